//! Reads the body of a request, with limits on its size and on its slowness.

use std::time::Duration;

use axum::body::Body;
use http::HeaderMap;
use http::header::CONTENT_TYPE;
use http_body::Body as _;
use http_body_util::BodyExt;
use tokio::time::{Instant, timeout_at};
use tonic::{Code, Status};

use super::failure::{self, NOT_JSON, TOO_SLOW};
use crate::grpc::refusal;

/// A body may pause for this long, and may fall this far behind the minimum speed.
const MAX_PAUSE: Duration = Duration::from_secs(5);
const MIN_BYTES_PER_SECOND: f64 = 16_384.0;

pub(super) async fn read(mut body: Body, limit: usize) -> Result<Vec<u8>, Status> {
    let (mut bytes, started) = (Vec::new(), Instant::now());
    while (bytes.len() as u64).saturating_add(body.size_hint().lower()) <= limit as u64 {
        if body.is_end_stream() {
            return Ok(bytes);
        }
        let due = started + Duration::from_secs_f64(bytes.len() as f64 / MIN_BYTES_PER_SECOND);
        match timeout_at(due.min(Instant::now()) + MAX_PAUSE, body.frame()).await {
            Ok(Some(Ok(frame))) => bytes.extend_from_slice(frame.data_ref().map_or(&[], |it| it)),
            Ok(Some(Err(_))) => {
                return Err(failure::invalid("body", "it is cut short or malformed"));
            }
            Ok(None) => return Ok(bytes),
            Err(_) => {
                let message = format!("the body comes too slowly: {} bytes so far", bytes.len());
                return Err(refusal(Code::DeadlineExceeded, TOO_SLOW, message));
            }
        }
    }
    Err(failure::too_large(format_args!("the request has more than {limit} bytes")))
}

/// Requires the JSON content type, which a web page cannot send to another origin without a CORS
/// preflight.
pub(super) fn require_json(headers: &HeaderMap) -> Result<(), Status> {
    require_type(headers, "application/json")
}

pub(super) fn require_type(headers: &HeaderMap, wanted: &str) -> Result<(), Status> {
    let content_type = headers.get(CONTENT_TYPE).and_then(|value| value.to_str().ok());
    let essence = content_type.and_then(|it| it.split(';').next()).unwrap_or_default();
    if essence.trim().eq_ignore_ascii_case(wanted) {
        return Ok(());
    }
    let message = format!("this call needs the header `Content-Type: {wanted}`");
    Err(refusal(Code::InvalidArgument, NOT_JSON, message))
}
