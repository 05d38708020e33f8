//! The reasons why a commit fails or the writer ends.

use super::machine::ResumeError;
use crate::daemon::{Error, Reason};
use crate::store::StoreError;

/// Why the writer ends.
#[derive(Clone)]
pub(crate) enum WriterExit {
    Stopped,
    Failed(String),
}

/// Why staged work was not committed, or why no work can begin. A local log only ever gives `Exit`.
#[derive(Clone)]
pub(crate) enum CommitError {
    /// Another node wrote first. The staged work has been reverted, and can be retried.
    Conflict,
    Refused(Error),
    Exit(WriterExit),
}

impl CommitError {
    /// Discards an error that has already been handled, unless the error ends the writer.
    pub fn unless_fatal<T>(outcome: Result<T, Self>) -> Result<Option<T>, WriterExit> {
        match outcome {
            Err(Self::Exit(exit)) => Err(exit),
            outcome => Ok(outcome.ok()),
        }
    }

    /// Returns the reply to a request that this error kept from taking effect.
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
