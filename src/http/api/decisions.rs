//! Serves each decision at a path of its own, with the input document as the body.

use axum::extract::rejection::PathRejection;
use axum::extract::{Path, Request};
use axum::response::Response;
use bytes::Bytes;
use prost::Message;
use serde_json::{Value, json};
use tonic::Status;

use super::{json_reply, query};
use crate::grpc::json::{self, RawJson};
use crate::grpc::schema::{self, RpcRequest};
use crate::grpc::{BridgeClient, proto};
use crate::http::{Failure, body, failure};

pub(super) const ROUTE: &str = "/v1/decisions/{name}";

async fn read_request(
    client: &BridgeClient,
    name: Result<Path<String>, PathRejection>,
    request: Request,
) -> Result<proto::DecideRequest, Status> {
    let limit = client.admit(proto::DecideRequest::METHOD)?;
    let Path(decision) = name.map_err(|cause| failure::invalid("path", cause.body_text()))?;
    let message = schema::descriptor_of::<proto::DecideRequest>();
    let fields = query::fields(&message, request.uri().query().unwrap_or_default())?;
    if let Some(name) = ["decision", "input"].into_iter().find(|it| fields.get(it).is_some()) {
        return Err(failure::invalid(
            name,
            "the path names the decision, and the body is its input",
        ));
    }
    let options = json::encode_request(&message, RawJson::parse(fields.to_string().as_bytes())?)?;
    let input = String::from_utf8(body::read(request.into_body(), limit).await?)
        .map_err(|_| failure::invalid("body", "it is not UTF-8"))?;
    Ok(proto::DecideRequest { decision, input, ..schema::decode(options)? })
}

pub(super) async fn decide(
    client: BridgeClient,
    name: Result<Path<String>, PathRejection>,
    request: Request,
) -> Result<Response, Failure> {
    let request = read_request(&client, name, request).await;
    let with_reasons = request.as_ref().is_ok_and(|it| it.reasons);
    let encoded = request.map(|it| Bytes::from(it.encode_to_vec()));
    let mut replies = client.call_encoded(proto::DecideRequest::METHOD, encoded).await?;
    let reply: proto::DecideResponse =
        schema::decode(replies.message().await?.unwrap_or_default())?;
    Ok(json_reply(reply.to_json_text(with_reasons)))
}

/// Adds a path for each decision in force to an OpenAPI document, if the caller may list them.
pub(super) async fn describe(client: &BridgeClient, document: &mut Value) {
    if client.admit(proto::ListDecisionsRequest::METHOD).is_err() {
        return;
    }
    let listed = client.call(proto::ListDecisionsRequest { allow_stale: true }).await;
    let content = |schema: Value| json!({ "application/json": { "schema": schema } });
    let parsed = |text: &str| serde_json::from_str::<Value>(text).unwrap_or_default();
    let parameter = |name, schema| json!({ "name": name, "in": "query", "schema": schema });
    for it in listed.map(|it| it.decisions).unwrap_or_default() {
        let reply = json!({
            "type": "object",
            "properties": {
                "revision": { "type": "integer", "format": "int64", "minimum": 0 },
                "output": parsed(&it.output_schema),
                "reasons": { "type": "array", "items": { "$ref": "#/components/schemas/Reason" } },
            },
            "required": ["revision", "output"],
            "additionalProperties": false,
        });
        // A form writes a space as `+`, which a path does not.
        let name = String::from_iter(form_urlencoded::byte_serialize(it.name.as_bytes()));
        document["paths"][ROUTE.replace("{name}", &name.replace('+', "%20"))]["post"] = json!({
            "operationId": format!("Decide-{}", it.name),
            "description": format!("The decision {} of {}.", it.name, it.source),
            "parameters": [
                parameter("reasons", json!({ "type": "boolean" })),
                parameter("context", json!({ "type": "array", "items": { "type": "string" } })),
                parameter("without", json!({ "type": "array", "items": { "type": "string" } })),
                parameter("at_revision", json!({ "type": "integer", "format": "int64" })),
                parameter("at_time", json!({ "type": "integer", "format": "int64" })),
                parameter("allow_stale", json!({ "type": "boolean" })),
            ],
            "requestBody": { "required": true, "content": content(parsed(&it.input_schema)) },
            "responses": {
                "200": { "description": "The output.", "content": content(reply) },
                "default": { "$ref": "#/components/responses/Error" },
            },
        });
    }
}
