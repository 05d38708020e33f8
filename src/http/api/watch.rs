//! Serves Watch as server-sent events. An event's id is the history id and the revision.

use std::convert::Infallible;
use std::time::Duration;

use axum::extract::RawQuery;
use axum::response::sse::{Event, KeepAlive, Sse};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use futures_util::StreamExt;
use http::HeaderMap;
use prost_reflect::Kind;
use serde_json::{Value, json};
use tonic::Status;

use crate::grpc::json::{self, RawJson};
use crate::grpc::{BridgeClient, proto, schema};
use crate::http::support::run_by_size;
use crate::http::{Failure, failure};

/// A periodic comment keeps proxies from closing an idle stream, and detects a peer that has gone.
const COMMENT_INTERVAL: Duration = Duration::from_secs(15);

fn read_request(query: &str, headers: &HeaderMap) -> Result<Bytes, Status> {
    let (message, mut request) = (schema::descriptor_of::<proto::WatchRequest>(), json!({}));
    for (name, text) in form_urlencoded::parse(query.as_bytes()) {
        let field = json::find_field(&message, &name)?;
        let flag = text.parse().ok().filter(|_| field.kind() == Kind::Bool).map(Value::Bool);
        let value = flag.unwrap_or_else(|| text.into());
        match &mut request[field.name()] {
            Value::Array(values) => values.push(value),
            slot @ Value::Null => *slot = if field.is_list() { json!([value]) } else { value },
            _ => return Err(failure::invalid(&name, "it is given twice")),
        }
    }
    if let Some(id) = headers.get("last-event-id").filter(|id| !id.is_empty()) {
        let read = || {
            let (history_id, revision) = id.to_str().ok()?.split_once(':')?;
            Some((history_id, revision.parse::<u64>().ok()?))
        };
        let (history_id, revision) =
            read().ok_or_else(|| failure::invalid("Last-Event-ID", "this is no id of an event"))?;
        request["history_id"] = history_id.into();
        request["after_revision"] = revision.into();
        request["send_initial"] = false.into();
    }
    Ok(json::encode_request(&message, RawJson::parse(request.to_string().as_bytes())?)?)
}

fn event(message: &[u8]) -> Result<Event, Status> {
    let update = json::decode_to_json(schema::descriptor_of::<proto::WatchResponse>(), message)
        .map_err(failure::internal)?;
    let event = match (update.get("partial"), update["history_id"].as_str()) {
        (None, Some(history_id)) => {
            Event::default().id(format!("{history_id}:{}", update["revision"]))
        }
        // A partial message has no id, so a client that resumes receives the whole revision again.
        _ => Event::default(),
    };
    Ok(event.data(update.to_string()))
}

pub(super) async fn events(
    client: BridgeClient,
    RawQuery(query): RawQuery,
    headers: HeaderMap,
) -> Result<Response, Failure> {
    let request = read_request(&query.unwrap_or_default(), &headers);
    let messages = client.call_encoded("Watch", request).await?;
    let events = futures_util::stream::unfold(Some(messages), async |messages| {
        let mut messages = messages?;
        let next = match messages.next().await? {
            Ok(message) => run_by_size(message.len(), move || event(&message)).await,
            Err(status) => Err(status),
        };
        Some(match next {
            Ok(event) => (event, Some(messages)),
            Err(status) => {
                let error = Failure::from(status).to_json().to_string();
                (Event::default().event("error").data(error), None)
            }
        })
    });
    let keep_alive = KeepAlive::new().interval(COMMENT_INTERVAL);
    Ok(Sse::new(events.map(Ok::<_, Infallible>)).keep_alive(keep_alive).into_response())
}
