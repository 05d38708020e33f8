//! Answers a call whose deadline passes. tonic would say CANCELLED, and do so past the metrics.

use std::time::Duration;

use http::{HeaderMap, Response};
use tonic::Status;
use tonic::body::Body;

use crate::daemon::{Error, Reason};

/// The time that the caller allows, if it says so in a way that gRPC defines.
pub(super) fn time_allowed(headers: &HeaderMap) -> Option<Duration> {
    let text = headers.get("grpc-timeout")?.to_str().ok()?;
    let (digits, unit) = text.split_at(text.len().checked_sub(1).filter(|&count| count <= 8)?);
    let unit = match unit {
        "H" => Duration::from_secs(3600),
        "M" => Duration::from_secs(60),
        "S" => Duration::from_secs(1),
        "m" => Duration::from_millis(1),
        "u" => Duration::from_micros(1),
        "n" => Duration::from_nanos(1),
        _ => return None,
    };
    unit.checked_mul(digits.parse().ok()?)
}

/// Gives up on `reply` once the time is over. That time runs from this call, so it ends no later than
/// tonic's own.
pub(super) fn within<E>(
    allowed: Option<Duration>,
    reply: impl Future<Output = Result<Response<Body>, E>>,
) -> impl Future<Output = Result<Response<Body>, E>> {
    let timer = allowed.map(tokio::time::sleep);
    async move {
        let Some(timer) = timer else { return reply.await };
        tokio::select! {
            biased;
            outcome = reply => outcome,
            () = timer => {
                let message = "the deadline passed; a write that had begun may still take effect";
                Ok(Status::from(Error::new(Reason::DeadlinePassed, message)).into_http())
            }
        }
    }
}
