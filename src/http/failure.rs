//! Converts a gRPC status to an HTTP status and a JSON error.

use std::fmt::Display;

use axum::Json;
use axum::response::{IntoResponse, Response};
use http::header::WWW_AUTHENTICATE;
use http::{HeaderValue, StatusCode};
use serde_json::{Value, json};
use tonic::{Code, Status};

use crate::daemon::{Error, Reason};
use crate::grpc::client::ClientError;
use crate::grpc::json;
use crate::theory::{Diagnostic, Position};

pub(super) const TOO_SLOW: &str = "TOO_SLOW";
pub(super) const NOT_JSON: &str = "NOT_JSON";
pub(super) const WRONG_METHOD: &str = "WRONG_METHOD";

pub(super) struct Failure {
    pub status: StatusCode,
    pub reason: String,
    pub message: String,
    pub diagnostics: Vec<Diagnostic>,
    /// How many more diagnostics there are.
    pub omitted: u64,
}

/// Follows the mapping of `google.rpc.Code`, unless HTTP has a more specific status for the reason.
fn http_status(code: Code, reason: &str) -> StatusCode {
    match (code, reason) {
        (_, "TOO_LARGE") => StatusCode::PAYLOAD_TOO_LARGE,
        (_, "INCONCLUSIVE") => StatusCode::UNPROCESSABLE_ENTITY,
        (_, TOO_SLOW) => StatusCode::REQUEST_TIMEOUT,
        (_, NOT_JSON) => StatusCode::UNSUPPORTED_MEDIA_TYPE,
        (_, WRONG_METHOD) => StatusCode::METHOD_NOT_ALLOWED,
        (Code::InvalidArgument | Code::FailedPrecondition | Code::OutOfRange, _) => {
            StatusCode::BAD_REQUEST
        }
        (Code::Unauthenticated, _) => StatusCode::UNAUTHORIZED,
        (Code::PermissionDenied, _) => StatusCode::FORBIDDEN,
        (Code::NotFound, _) => StatusCode::NOT_FOUND,
        (Code::AlreadyExists | Code::Aborted, _) => StatusCode::CONFLICT,
        (Code::ResourceExhausted, _) => StatusCode::TOO_MANY_REQUESTS,
        (Code::Unimplemented, _) => StatusCode::NOT_IMPLEMENTED,
        (Code::Unavailable, _) => StatusCode::SERVICE_UNAVAILABLE,
        (Code::DeadlineExceeded, _) => StatusCode::GATEWAY_TIMEOUT,
        (Code::Ok | Code::Cancelled | Code::Unknown | Code::Internal | Code::DataLoss, _) => {
            StatusCode::INTERNAL_SERVER_ERROR
        }
    }
}

impl From<Status> for Failure {
    fn from(status: Status) -> Self {
        let code = status.code();
        let ClientError { message, reason, diagnostics, omitted, .. } = status.into();
        let reason = reason.unwrap_or_else(|| "INTERNAL".into());
        Self { status: http_status(code, &reason), reason, message, diagnostics, omitted }
    }
}

impl Failure {
    pub fn to_json(&self) -> Value {
        let diagnostics: Value = self.diagnostics.iter().map(json::diagnostic).collect();
        let mut error =
            json!({ "reason": self.reason, "message": self.message, "diagnostics": diagnostics });
        if self.omitted > 0 {
            error["omitted"] = self.omitted.into();
        }
        json!({ "error": error })
    }

    /// A reply with this status and another body.
    pub fn with_body(&self, body: impl IntoResponse) -> Response {
        let mut response = (self.status, body).into_response();
        if self.status == StatusCode::UNAUTHORIZED {
            response.headers_mut().insert(WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
        }
        response
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        self.with_body(Json(self.to_json()))
    }
}

pub(super) fn internal(cause: impl Display) -> Status {
    Error::new(Reason::Internal, cause).into()
}

pub(super) fn too_large(cause: impl Display) -> Status {
    Error::new(Reason::TooLarge, cause).into()
}

/// Refuses a part of a request, such as a header or a parameter.
pub(super) fn invalid(place: &str, cause: impl Into<String>) -> Status {
    let error = Diagnostic::error("invalid-request", cause).at(place, Position::default());
    Error::refusal(Reason::InvalidInput, [error]).into()
}
