//! Why a call failed.

use std::error::Error;
use std::fmt::Display;

use prost::Message;
use tonic::{Code, Status};
use tonic_types::StatusExt;

use crate::grpc::access::{AccessError, root_cause};
use crate::grpc::proto;
use crate::theory::Diagnostic;

pub(super) type Reply<T> = Result<T, ClientError>;

#[derive(Debug)]
pub(crate) struct ClientError {
    code: Code,
    pub message: String,
    /// The daemon's name for the cause, such as `INVALID_INPUT`.
    pub reason: Option<String>,
    pub diagnostics: Vec<Diagnostic>,
    /// How many more diagnostics did not fit in the status.
    pub omitted: u64,
}

impl ClientError {
    fn new(code: Code, message: String) -> Self {
        Self { code, message, reason: None, diagnostics: Vec::new(), omitted: 0 }
    }

    /// An error in the options, found before any call was made.
    pub(super) fn setup(message: impl Display) -> Self {
        Self::new(Code::InvalidArgument, message.to_string())
    }

    pub(super) fn unreachable(message: String) -> Self {
        Self::new(Code::Unavailable, message)
    }

    pub(super) fn malformed_reply(cause: impl Display) -> Self {
        Self::new(Code::DataLoss, format!("cannot read the daemon's reply: {cause}"))
    }

    pub(super) fn with_hint(mut self, hint: Option<&str>) -> Self {
        if let Some(hint) = hint.filter(|_| self.code == Code::Unavailable) {
            self.message = format!("{} ({hint})", self.message);
        }
        self
    }

    /// Adds to the message that a write without a reply may have taken effect.
    pub(super) fn for_write(mut self) -> Self {
        if self.is_unanswered() && self.reason.is_none() {
            self.message.push_str("; the write may or may not have been made");
        }
        self
    }

    /// Whether the daemon was out of reach or out of service, as opposed to refusing the request.
    pub fn is_unanswered(&self) -> bool {
        matches!(
            self.code,
            Code::Unavailable | Code::Cancelled | Code::DeadlineExceeded | Code::Unknown
        )
    }

    /// Whether the daemon went away before its answer, as it does in a restart.
    pub(super) fn is_interruption(&self) -> bool {
        matches!(self.code, Code::Unavailable | Code::Unknown)
    }

    /// Whether a write may have taken effect despite this error.
    pub(super) fn leaves_outcome_open(&self) -> bool {
        self.is_unanswered() && (self.code != Code::Unavailable || self.reason.is_none())
    }

    /// Whether the same request may succeed later.
    pub(super) fn is_transient(&self) -> bool {
        self.is_unanswered() || self.code == Code::ResourceExhausted
    }
}

impl From<Status> for ClientError {
    fn from(status: Status) -> Self {
        // Only a status that the local transport created has a source.
        if let Some(source) = status.source() {
            return match status.message() == tonic::TimeoutExpired(()).to_string() {
                true => Self::new(Code::DeadlineExceeded, "no reply within --timeout".into()),
                false => Self::unreachable(format!(
                    "the connection to the daemon failed: {}",
                    root_cause(source)
                )),
            };
        }
        let details = tonic_types::Status::decode(status.details()).unwrap_or_default().details;
        let refusal = (details.iter())
            .find(|detail| detail.type_url.ends_with("/ceteris.v1.Refusal"))
            .and_then(|detail| proto::Refusal::decode(detail.value.as_slice()).ok())
            .unwrap_or_default();
        Self {
            reason: status.get_details_error_info().map(|info| info.reason),
            diagnostics: refusal.diagnostics.into_iter().map(Diagnostic::from).collect(),
            omitted: refusal.omitted,
            ..Self::new(status.code(), status.message().to_owned())
        }
    }
}

impl From<AccessError> for ClientError {
    fn from(error: AccessError) -> Self {
        Self::setup(error)
    }
}
