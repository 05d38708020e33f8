//! Watch as server-sent events. An event's id is its history and its revision.

use std::convert::Infallible;
use std::time::Duration;

use axum::extract::RawQuery;
use axum::response::sse::{Event, KeepAlive, Sse};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use futures_util::StreamExt;
use http::HeaderMap;
use prost_types::field_descriptor_proto::Type;
use serde_json::{Value, json};
use tonic::Status;

use super::schema::API;
use super::{replies, requests};
use crate::grpc::Visitor;
use crate::http::json::Json;
use crate::http::threads::convert;
use crate::http::{Failure, failure};

/// Writing now and then keeps proxies from closing the stream, and finds a peer that is gone.
const COMMENT_INTERVAL: Duration = Duration::from_secs(15);

fn read_request(query: &str, headers: &HeaderMap) -> Result<Bytes, Status> {
    let (message, mut request) = (API.message("WatchRequest"), json!({}));
    for (name, text) in form_urlencoded::parse(query.as_bytes()) {
        let field = message.fields.iter().find(|field| field.name == name);
        let field = field.ok_or_else(|| requests::unknown_field(message).under(&name))?;
        let flag = text.parse().ok().filter(|_| field.kind == Type::Bool).map(Value::Bool);
        let value = flag.unwrap_or_else(|| text.into());
        match &mut request[&field.name] {
            Value::Array(values) => values.push(value),
            slot @ Value::Null => *slot = if field.is_repeated { json!([value]) } else { value },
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
    Ok(requests::encode(message, Json::parse(request.to_string().as_bytes())?)?)
}

fn event(message: &[u8]) -> Result<Event, Status> {
    let update = replies::to_json(API.message("WatchResponse"), message)?;
    let event = match (update.get("partial"), update["history_id"].as_str()) {
        (None, Some(history_id)) => {
            Event::default().id(format!("{history_id}:{}", update["revision"]))
        }
        // A client that resumes gets all of this revision again.
        _ => Event::default(),
    };
    Ok(event.data(update.to_string()))
}

pub(super) async fn events(
    visitor: Visitor,
    RawQuery(query): RawQuery,
    headers: HeaderMap,
) -> Result<Response, Failure> {
    let request = read_request(&query.unwrap_or_default(), &headers);
    let messages = visitor.call_encoded("Watch", request).await?;
    let events = futures_util::stream::unfold(Some(messages), async |messages| {
        let mut messages = messages?;
        let next = match messages.next().await? {
            Ok(message) => convert(message.len(), move || event(&message)).await,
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
