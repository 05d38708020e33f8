//! The second door to the service: JSON, AuthZEN and the console. All of it calls the RPCs through
//! an [`Entrance`], so it has no rights, limits or reasoning of its own.

mod api;
mod authzen;
mod body;
mod browsers;
mod console;
mod door;
mod explanations;
mod failure;
mod json;
mod threads;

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
use crate::grpc::{Entrance, refusal};
use browsers::Browsers;
pub(crate) use browsers::Origin;
use door::Door;
use failure::Failure;

/// Answers all that is not gRPC. The pages of the `origins` may call it too.
pub(crate) fn router(
    entrance: Entrance,
    address: SocketAddr,
    origins: Vec<Origin>,
    config: &Config,
) -> Router {
    let browsers = Arc::new(Browsers::new(&entrance, address, origins));
    Router::new()
        .route("/healthz", get(health))
        .merge(api::routes())
        .merge(authzen::routes())
        .merge(console::routes(entrance.clone(), config))
        .fallback(unknown_path)
        .method_not_allowed_fallback(wrong_method)
        .layer(middleware::from_fn_with_state(Arc::clone(&browsers), browsers::screen))
        .with_state(Door::new(entrance, browsers))
}

async fn health(State(entrance): State<Entrance>) -> Response {
    let (status, word) = match entrance.is_serving().await {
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
