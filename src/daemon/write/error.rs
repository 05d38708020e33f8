//! Why the writer cannot go on, for a while or for good.

use super::machine::ResumeError;
use crate::daemon::{Error, Reason};
use crate::store::StoreError;

/// Why the writer ends.
#[derive(Clone)]
pub(crate) enum WriterExit {
    Stopped,
    Failed(String),
}

/// Why what was staged is not kept, or nothing can be begun. Alone, that is always a halt.
#[derive(Clone)]
pub(crate) enum CommitError {
    /// Another node wrote first. The work is taken back, and can be done again.
    Conflict,
    Refused(Error),
    Exit(WriterExit),
}

impl CommitError {
    /// Drops a setback that has already been dealt with, unless it ends the writer.
    pub fn unless_fatal<T>(outcome: Result<T, Self>) -> Result<Option<T>, WriterExit> {
        match outcome {
            Err(Self::Exit(exit)) => Err(exit),
            outcome => Ok(outcome.ok()),
        }
    }

    /// The answer to a request that was never begun.
    pub fn refusal(&self) -> Error {
        match self {
            Self::Refused(error) => error.clone(),
            Self::Conflict => Error::new(Reason::LogUnavailable, "another node wrote first"),
            Self::Exit(_) => Error::stopping(),
        }
    }
}

impl From<StoreError> for WriterExit {
    fn from(error: StoreError) -> Self {
        Self::Failed(error.to_string())
    }
}

impl From<ResumeError> for WriterExit {
    fn from(error: ResumeError) -> Self {
        Self::Failed(error.to_string())
    }
}

impl<T: Into<WriterExit>> From<T> for CommitError {
    fn from(exit: T) -> Self {
        Self::Exit(exit.into())
    }
}
