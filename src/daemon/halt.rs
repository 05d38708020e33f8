//! Why the writer cannot go on, for a while or for good.

use super::machine::ResumeError;
use super::{Error, Reason};
use crate::store::StoreError;

/// Why the writer ends.
#[derive(Clone)]
pub(super) enum Halt {
    Stopped,
    Failed(String),
}

/// Why what was staged is not kept, or nothing can be begun. Alone, that is always a halt.
#[derive(Clone)]
pub(super) enum Setback {
    /// Another node wrote first. The work is taken back, and can be done again.
    Overtaken,
    Refused(Error),
    Halt(Halt),
}

impl Setback {
    /// Drops a setback that has already been dealt with, unless it ends the writer.
    pub fn unless_fatal<T>(outcome: Result<T, Self>) -> Result<Option<T>, Halt> {
        match outcome {
            Err(Self::Halt(halt)) => Err(halt),
            outcome => Ok(outcome.ok()),
        }
    }

    /// The answer to a request that was never begun.
    pub fn refusal(&self) -> Error {
        match self {
            Self::Refused(error) => error.clone(),
            Self::Overtaken => Error::new(Reason::LogUnavailable, "another node wrote first"),
            Self::Halt(_) => Error::stopping(),
        }
    }
}

impl From<StoreError> for Halt {
    fn from(error: StoreError) -> Self {
        Self::Failed(error.to_string())
    }
}

impl From<ResumeError> for Halt {
    fn from(error: ResumeError) -> Self {
        Self::Failed(error.to_string())
    }
}

impl<T: Into<Halt>> From<T> for Setback {
    fn from(halt: T) -> Self {
        Self::Halt(halt.into())
    }
}
