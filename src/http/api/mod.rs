//! Serves the RPCs as JSON. The routes follow from the service's descriptors, so a new unary RPC
//! needs no code here. [`watch`] serves Watch, [`decisions`] gives each decision a path, and
//! [`openapi`] describes all routes. [`lists`] writes the two replies that are often long.

mod decisions;
mod lists;
mod openapi;
mod query;
mod watch;

use axum::Router;
use axum::extract::Request;
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use bytes::Bytes;
use http::HeaderValue;
use http::header::CONTENT_TYPE;
use prost_reflect::MethodDescriptor;
use tonic::Status;

use super::support::{HttpState, run_by_size};
use super::{Failure, body, failure};
use crate::grpc::json::{self, RawJson};
use crate::grpc::{BridgeClient, GrpcBridge, proto, schema};

/// The only streaming RPC that has a POST route. Its messages are joined into one reply.
const GET_THEORY: &str = "GetTheory";

pub(super) fn routes() -> Router<HttpState> {
    let describe = async |client: BridgeClient| {
        let mut document = openapi::document(post_routes());
        decisions::describe(&client, &mut document).await;
        json_reply(document.to_string())
    };
    let fixed = Router::new()
        .route("/v1/watch", get(watch::events))
        .route("/openapi.json", get(describe))
        .route(decisions::ROUTE, post(decisions::decide));
    post_routes().into_iter().fold(fixed, |router, (path, rpc)| {
        router.route(&path, post(move |client, request| call(rpc, client, request)))
    })
}

/// Each RPC that is served by POST, with its path: `WhatIf` is at `/v1/what-if`.
fn post_routes() -> Vec<(String, MethodDescriptor)> {
    let is_posted = |rpc: &MethodDescriptor| {
        !(rpc.is_client_streaming() || rpc.is_server_streaming()) || rpc.name() == GET_THEORY
    };
    let dashed = |it: char| it.is_uppercase().then_some('-').into_iter().chain(it.to_lowercase());
    let route = |rpc: MethodDescriptor| {
        (format!("/v1/{}", String::from_iter(rpc.name().chars().flat_map(dashed).skip(1))), rpc)
    };
    schema::methods().into_iter().filter(is_posted).map(route).collect()
}

fn json_reply(text: String) -> Response {
    ([(CONTENT_TYPE, HeaderValue::from_static("application/json"))], text).into_response()
}

async fn call(
    rpc: MethodDescriptor,
    client: BridgeClient,
    request: Request,
) -> Result<Response, Failure> {
    let request = read_request(&rpc, &client, request).await;
    if rpc.name() == GET_THEORY {
        let theory = client.get_theory(request).await?;
        let bytes = theory.text.len();
        let render = move || Ok(json::to_json(&theory).to_string() + "\n");
        return Ok(json_reply(run_by_size(bytes, render).await?));
    }
    let mut replies = client.call_encoded(rpc.name(), request.clone()).await?;
    let (request, reply) = (request?, replies.message().await?.unwrap_or_default());
    let bytes = request.len() + reply.len();
    let render = move || Ok(reply_text(&rpc, request, reply)? + "\n");
    Ok(json_reply(run_by_size(bytes, render).await?))
}

async fn read_request(
    rpc: &MethodDescriptor,
    client: &BridgeClient,
    request: Request,
) -> Result<Bytes, Status> {
    let limit = client.admit(rpc.name())?;
    // A context in the query string would otherwise be ignored silently.
    if request.uri().query().is_some_and(|it| !it.is_empty()) {
        return Err(failure::invalid("query", "this call takes its fields in the body, as JSON"));
    }
    if GrpcBridge::is_write(rpc.name()) {
        body::require_json(request.headers())?;
    }
    let (body, message) = (body::read(request.into_body(), limit).await?, rpc.input());
    let bytes = body.len();
    run_by_size(bytes, move || Ok(json::encode_request(&message, RawJson::parse(&body)?)?)).await
}

fn reply_text(rpc: &MethodDescriptor, request: Bytes, reply: Bytes) -> Result<String, Status> {
    let asked = match rpc.name() {
        "Query" => return Ok(lists::query_text(schema::decode(reply)?)),
        "Check" => {
            let asked = schema::decode::<proto::CheckRequest>(request)?.literals;
            return Ok(lists::check_text(schema::decode(reply)?, &asked));
        }
        "WhatIf" => schema::decode::<proto::WhatIfRequest>(request)?.checks,
        _ => Vec::new(),
    };
    let mut reply = json::decode_to_json(rpc.output(), &reply).map_err(failure::internal)?;
    json::label_answers(&mut reply, &asked);
    Ok(json::to_text(&reply))
}
