//! The errors of the cluster's log.

use std::fmt::Display;

use crate::daemon::Error;

pub(super) type Result<T> = std::result::Result<T, LogError>;

#[derive(Clone, Debug, thiserror::Error)]
pub(crate) enum LogError {
    /// The log cannot be reached at the moment.
    #[error("{0}")]
    Unreachable(String),
    /// The log seems to lack a message. A deposed leader may say so wrongly, so the report counts
    /// only if it lasts.
    #[error("{0}")]
    Missing(String),
    /// The log lacks an entry that some node has applied. Nodes refuse to serve, but keep running:
    /// the heartbeat of that node is what stops the others from continuing without its writes.
    #[error("{0}")]
    Lost(String),
    /// The node must stop.
    #[error("{0}")]
    Fatal(String),
    #[error("the daemon is stopping")]
    Stopped,
}

impl LogError {
    pub(super) fn unreachable(cause: impl Display) -> Self {
        Self::Unreachable(cause.to_string())
    }
}

impl From<LogError> for Error {
    fn from(error: LogError) -> Self {
        Self::log_unavailable(error)
    }
}
