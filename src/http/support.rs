//! What the HTTP routes share: their state, and helpers for slow work and for explanations.

use std::convert::Infallible;
use std::sync::Arc;

use axum::extract::FromRequestParts;
use http::request::Parts;
use tonic::Status;

use super::browsers::Browsers;
use super::failure;
use crate::engine::explain::Explanation;
use crate::grpc::{BridgeClient, GrpcBridge, Wire, proto};

/// Input of up to this size is converted on the async thread that received it, because moving it to
/// a blocking thread would cost more.
const MAX_INLINE_BYTES: usize = 32 << 10;

#[derive(Clone)]
pub(super) struct HttpState {
    pub bridge: GrpcBridge,
    pub browsers: Arc<Browsers>,
}

impl FromRequestParts<HttpState> for BridgeClient {
    type Rejection = Infallible;

    async fn from_request_parts(
        request: &mut Parts,
        state: &HttpState,
    ) -> Result<Self, Infallible> {
        Ok(state.bridge.client_for(request))
    }
}

/// Runs slow work on a blocking thread, where it delays no other request.
pub(super) async fn run_blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Status> + Send + 'static,
) -> Result<T, Status> {
    tokio::task::spawn_blocking(work).await.map_err(failure::internal)?
}

/// Runs work whose cost grows with the size of its input: inline if that is small, and otherwise on
/// a blocking thread.
pub(super) async fn run_by_size<T: Send + 'static>(
    input_bytes: usize,
    work: impl FnOnce() -> Result<T, Status> + Send + 'static,
) -> Result<T, Status> {
    if input_bytes <= MAX_INLINE_BYTES { work() } else { run_blocking(work).await }
}

pub(super) fn read_explanation(message: Option<proto::Explanation>) -> Result<Explanation, Status> {
    message.and_then(Wire::decode).ok_or_else(|| failure::internal("the explanation is unreadable"))
}
