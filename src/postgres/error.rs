//! Why following or publishing was interrupted.

use std::fmt::Display;
use std::io;

use crate::grpc::client::ClientError;

pub(super) type Result<T, E = Error> = std::result::Result<T, E>;

/// PostgreSQL's SQLSTATE for a missing privilege.
const INSUFFICIENT_PRIVILEGE: &str = "42501";

/// What has to happen before another attempt can succeed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ErrorKind {
    /// A server is unreachable or busy, so waiting may be enough.
    Unavailable,
    /// The copy can no longer be updated incrementally, and must be made again.
    Diverged,
    /// Somebody must change the data, a declaration or the configuration.
    Refused,
}

#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub(crate) struct Error {
    pub kind: ErrorKind,
    message: String,
    lacks_privilege: bool,
}

impl Error {
    fn new(kind: ErrorKind, message: impl Display) -> Self {
        Self { kind, message: message.to_string(), lacks_privilege: false }
    }

    pub(super) fn unavailable(message: impl Display) -> Self {
        Self::new(ErrorKind::Unavailable, message)
    }

    pub(super) fn diverged(message: impl Display) -> Self {
        Self::new(ErrorKind::Diverged, message)
    }

    pub(super) fn refused(message: impl Display) -> Self {
        Self::new(ErrorKind::Refused, message)
    }

    pub(super) fn unexpected_reply() -> Self {
        Self::refused("PostgreSQL sent a message that was not expected")
    }

    /// An error that PostgreSQL reported with this SQLSTATE.
    pub(super) fn of_server(code: &str, message: &str) -> Self {
        // Lost connections, deadlocks, exhausted resources, shutdowns, and objects that are in use.
        let is_transient =
            ["08", "40", "53", "57", "55006", "55P03"].iter().any(|it| code.starts_with(it));
        let kind = if is_transient { ErrorKind::Unavailable } else { ErrorKind::Refused };
        let lacks_privilege = code == INSUFFICIENT_PRIVILEGE;
        Self { kind, message: format!("PostgreSQL: {message}"), lacks_privilege }
    }

    pub(super) fn with_hint(self, hint: impl Display) -> Self {
        Self { message: format!("{}; {hint}", self.message), ..self }
    }

    /// If a privilege is missing, adds the SQL that solves the problem.
    pub(super) fn with_remedy(self, sql: impl Display) -> Self {
        match self.lacks_privilege {
            true => self.with_hint(format_args!("have an administrator run: {sql}")),
            false => self,
        }
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        Self::unavailable(format_args!("the connection to PostgreSQL failed: {error}"))
    }
}

impl From<bytes::TryGetError> for Error {
    fn from(_: bytes::TryGetError) -> Self {
        Self::unexpected_reply()
    }
}

impl From<ClientError> for Error {
    fn from(error: ClientError) -> Self {
        let kind = match error.reason.as_deref() {
            _ if error.is_unanswered() => ErrorKind::Unavailable,
            // A condition is unmet if the stored position has moved. The next attempt reads it.
            Some("CONDITION_UNMET" | "QUEUE_FULL" | "TOO_MANY_COPIES" | "TOO_MANY_WATCHERS") => {
                ErrorKind::Unavailable
            }
            Some("HISTORY_UNAVAILABLE") => ErrorKind::Diverged,
            _ => ErrorKind::Refused,
        };
        Self::new(kind, format_args!("Ceteris: {}", error.message))
    }
}
