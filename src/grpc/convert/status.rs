//! Converts errors to gRPC statuses, with a reason for programs and diagnostics for people.

use prost::Message;
use prost_types::Any;
use tonic::{Code, Status};
use tonic_types::{ErrorDetails, StatusExt, pb};

use crate::daemon::{Error, Reason, clip};
use crate::grpc::schema::proto;

// A status travels in headers, and some clients accept only 8 KiB of those. The message appears
// twice, and percent-encoding can triple the size of one copy.
const MESSAGE_BYTES: usize = 900;
const DIAGNOSTICS_BYTES: usize = 2400;

fn code_and_name(reason: Reason) -> (Code, &'static str) {
    match reason {
        Reason::InvalidInput => (Code::InvalidArgument, "INVALID_INPUT"),
        Reason::NotFound => (Code::NotFound, "NOT_FOUND"),
        Reason::NotAllowed => (Code::PermissionDenied, "NOT_ALLOWED"),
        Reason::UnknownTenant => (Code::NotFound, "UNKNOWN_TENANT"),
        Reason::TenantExists => (Code::AlreadyExists, "TENANT_EXISTS"),
        Reason::BaseRefused => (Code::FailedPrecondition, "BASE_REFUSED"),
        Reason::MissingInput => (Code::FailedPrecondition, "MISSING_INPUT"),
        Reason::Inconclusive => (Code::FailedPrecondition, "INCONCLUSIVE"),
        Reason::ConstraintViolated => (Code::FailedPrecondition, "CONSTRAINT_VIOLATED"),
        Reason::ConditionUnmet => (Code::FailedPrecondition, "CONDITION_UNMET"),
        Reason::OwnedByFile => (Code::FailedPrecondition, "OWNED_BY_FILE"),
        Reason::BudgetExceeded => (Code::ResourceExhausted, "BUDGET_EXCEEDED"),
        Reason::TooLarge => (Code::ResourceExhausted, "TOO_LARGE"),
        Reason::QueueFull => (Code::ResourceExhausted, "QUEUE_FULL"),
        Reason::TooManyWatchers => (Code::ResourceExhausted, "TOO_MANY_WATCHERS"),
        Reason::TooManyCopies => (Code::ResourceExhausted, "TOO_MANY_COPIES"),
        Reason::CopyFailed => (Code::ResourceExhausted, "COPY_FAILED"),
        Reason::DeadlinePassed => (Code::DeadlineExceeded, "DEADLINE_PASSED"),
        Reason::HistoryUnavailable => (Code::OutOfRange, "HISTORY_UNAVAILABLE"),
        Reason::PageExpired => (Code::Aborted, "PAGE_EXPIRED"),
        Reason::RequestIdReused => (Code::InvalidArgument, "REQUEST_ID_REUSED"),
        Reason::ClockBehind => (Code::Unavailable, "CLOCK_BEHIND"),
        Reason::LogUnavailable => (Code::Unavailable, "LOG_UNAVAILABLE"),
        Reason::Stopping => (Code::Unavailable, "STOPPING"),
        Reason::OutcomeUnknown => (Code::Unknown, "OUTCOME_UNKNOWN"),
        Reason::Internal => (Code::Internal, "INTERNAL"),
    }
}

/// Refuses a call before it reaches the daemon.
pub(crate) fn refusal(code: Code, reason: &str, message: impl Into<String>) -> Status {
    Status::with_error_details(code, message, ErrorDetails::with_error_info(reason, "ceteris", []))
}

fn detail(name: &str, message: &impl Message) -> Any {
    Any { type_url: format!("type.googleapis.com/{name}"), value: message.encode_to_vec() }
}

impl From<Error> for Status {
    fn from(Error { reason, mut message, diagnostics }: Error) -> Self {
        let (code, name) = code_and_name(reason);
        clip(&mut message, MESSAGE_BYTES);
        let info =
            pb::ErrorInfo { reason: name.into(), domain: "ceteris".into(), ..Default::default() };
        let mut details = vec![detail("google.rpc.ErrorInfo", &info)];
        if !diagnostics.is_empty() {
            let mut bytes = 0;
            let fits = |diagnostic: &proto::Diagnostic| {
                bytes += diagnostic.encoded_len();
                bytes <= DIAGNOSTICS_BYTES
            };
            let kept: Vec<_> = diagnostics.iter().map(Into::into).take_while(fits).collect();
            let omitted = (diagnostics.len() - kept.len()) as u64;
            let refusal = proto::Refusal { diagnostics: kept, omitted };
            details.push(detail("ceteris.v1.Refusal", &refusal));
        }
        let status = pb::Status { code: code.into(), message, details };
        Self::with_details(code, &status.message, status.encode_to_vec().into())
    }
}
