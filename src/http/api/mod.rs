//! The RPCs as JSON. Routes, conversions and the OpenAPI document all follow from the descriptors.

mod openapi;
mod replies;
mod requests;
mod schema;
mod watch;
mod wire;

use axum::Router;
use axum::extract::Request;
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use bytes::Bytes;
use http::HeaderValue;
use http::header::CONTENT_TYPE;
use tonic::Status;

use super::json::Json;
use super::threads::convert;
use super::{Door, Failure, body, failure};
use crate::grpc::{Entrance, Visitor};
use schema::{API, Rpc};

pub(super) fn routes() -> Router<Door> {
    let fixed = Router::new()
        .route("/v1/watch", get(watch::events))
        .route("/openapi.json", get(async || json_reply(openapi::document().to_string())));
    API.posted().fold(fixed, |router, rpc| {
        router.route(&rpc.path, post(move |visitor, request| call(rpc, visitor, request)))
    })
}

fn json_reply(text: String) -> Response {
    ([(CONTENT_TYPE, HeaderValue::from_static("application/json"))], text).into_response()
}

async fn read_request(
    rpc: &'static Rpc,
    visitor: &Visitor,
    request: Request,
) -> Result<Bytes, Status> {
    let limit = visitor.admit(&rpc.name)?;
    // A context that was given there would otherwise be dropped in silence.
    if request.uri().query().is_some_and(|it| !it.is_empty()) {
        return Err(failure::invalid("query", "this call takes its fields in the body, as JSON"));
    }
    if Entrance::is_write(&rpc.name) {
        body::require_json(request.headers())?;
    }
    let body = body::read(request.into_body(), limit).await?;
    convert(body.len(), move || Ok(requests::encode(rpc.request(), Json::parse(&body)?)?)).await
}

async fn call(rpc: &'static Rpc, visitor: Visitor, request: Request) -> Result<Response, Failure> {
    let request = read_request(rpc, &visitor, request).await;
    let mut pieces = visitor.call_encoded(&rpc.name, request.clone()).await?;
    let (request, mut reply) = (request?, Vec::new());
    while let Some(piece) = pieces.message().await? {
        reply.extend_from_slice(&piece);
    }
    let bytes = request.len() + reply.len();
    let render = move || Ok(replies::reply(rpc, &request, &reply)?.to_string() + "\n");
    Ok(json_reply(convert(bytes, render).await?))
}
