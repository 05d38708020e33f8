//! The second door to the service: JSON, AuthZEN and the console. All of it calls the RPCs through
//! an [`Entrance`], so it has no rights, limits or reasoning of its own.

mod api;
mod authzen;
mod body;
mod browsers;
mod console;
mod failure;
mod json;

use std::convert::Infallible;
use std::net::SocketAddr;
use std::sync::Arc;

use axum::extract::{FromRequestParts, State};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::{Json, Router, middleware};
use http::request::Parts;
use http::{Method, StatusCode, Uri};
use serde_json::json;
use tonic::{Code, Status};

use crate::daemon::Config;
use crate::engine::explain::Explanation;
use crate::grpc::{Entrance, Visitor, Wire, proto, refusal};
use browsers::Browsers;
pub(crate) use browsers::Origin;
use console::Outlines;
use failure::Failure;

/// Up to this many bytes are converted where they arrive; a hop to another thread would cost more.
const MOST_BYTES_IN_PLACE: usize = 32 << 10;

/// What all requests share.
struct Door {
    entrance: Entrance,
    browsers: Browsers,
    outlines: Outlines,
}

type Shared = Arc<Door>;

/// Answers all that is not gRPC. The pages of the `origins` may call it too.
pub(crate) fn router(
    entrance: Entrance,
    address: SocketAddr,
    origins: Vec<Origin>,
    config: &Config,
) -> Router {
    let browsers = Browsers::new(&entrance, address, origins);
    let outlines = Outlines::new(config.parse_options, config.memory);
    let door = Arc::new(Door { entrance, browsers, outlines });
    Router::new()
        .route("/healthz", get(health))
        .merge(api::routes())
        .merge(authzen::routes())
        .merge(console::routes())
        .fallback(unknown_path)
        .method_not_allowed_fallback(wrong_method)
        .layer(middleware::from_fn_with_state(Arc::clone(&door), browsers::screen))
        .with_state(door)
}

impl FromRequestParts<Shared> for Visitor {
    type Rejection = Infallible;

    async fn from_request_parts(request: &mut Parts, door: &Shared) -> Result<Self, Infallible> {
        Ok(door.entrance.visitor(request))
    }
}

async fn health(State(door): State<Shared>) -> Response {
    let (status, word) = match door.entrance.is_serving().await {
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

fn read_explanation(message: Option<proto::Explanation>) -> Result<Explanation, Status> {
    message.and_then(Wire::decode).ok_or_else(|| failure::internal("the explanation is unreadable"))
}

/// Runs work that may take long on a thread where it holds up no other request.
async fn aside<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Status> + Send + 'static,
) -> Result<T, Status> {
    tokio::task::spawn_blocking(work).await.map_err(failure::internal)?
}

/// Runs work that takes as long as its input of so many bytes.
async fn convert<T: Send + 'static>(
    bytes: usize,
    work: impl FnOnce() -> Result<T, Status> + Send + 'static,
) -> Result<T, Status> {
    if bytes <= MOST_BYTES_IN_PLACE { work() } else { aside(work).await }
}
