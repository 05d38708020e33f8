//! The HTTP interface. Every route calls the gRPC service through a [`GrpcBridge`], so this folder has
//! no access rules, limits or reasoning of its own.
//!
//! | Part | Job |
//! | --- | --- |
//! | [`api`] | The RPCs as JSON, Watch as server-sent events, and the OpenAPI document |
//! | [`authzen`] | The OpenID AuthZEN endpoints |
//! | [`console`] | The web console |
//! | [`browsers`] | Refuses requests from foreign web pages, and adds security headers |
//! | [`body`], [`failure`], [`support`] | Request bodies, error replies, and shared state |

mod api;
mod authzen;
mod body;
mod browsers;
mod console;
mod failure;
mod support;

use std::net::SocketAddr;
use std::sync::Arc;

use axum::extract::State;
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::{Json, Router, middleware};
use http::{Method, StatusCode, Uri};
use serde_json::json;
use tonic::Code;

use crate::daemon::Config;
use crate::grpc::{GrpcBridge, refusal};
use browsers::Browsers;
pub(crate) use browsers::Origin;
pub(crate) use console::ConsoleOptions;
use failure::Failure;
use support::HttpState;

/// Answers all that is not gRPC. The pages of the `origins` may call it too.
pub(crate) fn router(
    bridge: GrpcBridge,
    address: SocketAddr,
    origins: Vec<Origin>,
    config: &Config,
    console: ConsoleOptions,
) -> Router {
    let browsers = Arc::new(Browsers::new(&bridge, address, origins));
    Router::new()
        .route("/healthz", get(health))
        .merge(api::routes())
        .merge(authzen::routes())
        .merge(console::routes(bridge.clone(), config, console))
        .fallback(unknown_path)
        .method_not_allowed_fallback(wrong_method)
        .layer(middleware::from_fn_with_state(Arc::clone(&browsers), browsers::check_origin))
        .with_state(HttpState { bridge, browsers })
}

async fn health(State(state): State<HttpState>) -> Response {
    let (status, word) = match state.bridge.is_serving().await {
        true => (StatusCode::OK, "serving"),
        false => (StatusCode::SERVICE_UNAVAILABLE, "not_serving"),
    };
    (status, Json(json!({ "status": word }))).into_response()
}

async fn unknown_path(uri: Uri) -> Failure {
    let message = format!("there is nothing at {:.200}; /openapi.json lists the paths", uri.path());
    refusal(Code::NotFound, "NOT_FOUND", message).into()
}

async fn wrong_method(method: Method, uri: Uri) -> Failure {
    let message = format!("{} does not take {:.20}", uri.path(), method.as_str());
    refusal(Code::InvalidArgument, failure::WRONG_METHOD, message).into()
}
