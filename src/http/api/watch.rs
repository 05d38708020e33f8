//! Serves Watch as server-sent events. An event's id is the history id and the revision.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use axum::extract::RawQuery;
use axum::response::sse::{Event, KeepAlive, Sse};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use futures_util::StreamExt;
use http::header::ACCEPT;
use http::{HeaderMap, StatusCode};
use tokio::sync::{AcquireError, OwnedSemaphorePermit, Semaphore};
use tonic::Status;

use crate::grpc::json::{self, RawJson};
use crate::grpc::{BridgeClient, proto, schema};
use crate::http::support::run_by_size;
use crate::http::{Failure, failure};

/// A periodic comment keeps proxies from closing an idle stream, and detects a peer that has gone.
const COMMENT_INTERVAL: Duration = Duration::from_secs(15);

/// How long an `EventSource` waits before it reconnects after an error.
const RETRY_DELAY: Duration = Duration::from_secs(1);
const LAST_EVENT_ID: &str = "last-event-id";

fn read_request(query: &str, headers: &HeaderMap) -> Result<Bytes, Status> {
    let message = schema::descriptor_of::<proto::WatchRequest>();
    let mut request = super::query::fields(&message, query)?;
    if let Some(id) = headers.get(LAST_EVENT_ID).filter(|id| !id.is_empty()) {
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
    Ok(event.data(json::to_text(&update)))
}

fn error_event(failure: &Failure) -> Event {
    Event::default().event("error").data(failure.to_json().to_string())
}

/// An `EventSource` never reconnects after a status other than 200. A client that asks for an event
/// stream therefore gets a temporary refusal as a stream of one event.
fn refuse(failure: Failure, headers: &HeaderMap) -> Response {
    let text = |name: &str| headers.get(name).and_then(|value| value.to_str().ok());
    let is_temporary =
        matches!(failure.status, StatusCode::SERVICE_UNAVAILABLE | StatusCode::TOO_MANY_REQUESTS);
    if !is_temporary || text(ACCEPT.as_str()) != Some("text/event-stream") {
        return failure.into_response();
    }
    // By the standard, a first event without an id would clear the client's position.
    let event = error_event(&failure).retry(RETRY_DELAY).id(text(LAST_EVENT_ID).unwrap_or(""));
    Sse::new(futures_util::stream::iter([Ok::<_, Infallible>(event)])).into_response()
}

pub(super) async fn events(
    client: BridgeClient,
    RawQuery(query): RawQuery,
    headers: HeaderMap,
) -> Response {
    let request = read_request(&query.unwrap_or_default(), &headers);
    let messages = match client.call_encoded("Watch", request).await {
        Ok(messages) => messages,
        Err(status) => return refuse(status.into(), &headers),
    };
    let events = futures_util::stream::unfold(Some(messages), async |messages| {
        let mut messages = messages?;
        let next = match messages.next().await? {
            Ok(message) => run_by_size(message.len(), move || event(&message)).await,
            Err(status) => Err(status),
        };
        Some(match next {
            Ok(event) => (event, Some(messages)),
            Err(status) => (error_event(&status.into()), None),
        })
    });
    let keep_alive = KeepAlive::new().interval(COMMENT_INTERVAL);
    Sse::new(events.map(Ok::<_, Infallible>)).keep_alive(keep_alive).into_response().map(paced)
}

/// An event on its way to the socket. The connection drops it once it has been written.
struct PendingEvent {
    bytes: Bytes,
    _permit: Result<OwnedSemaphorePermit, AcquireError>,
}

impl AsRef<[u8]> for PendingEvent {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

/// Makes each event only after the previous one has been written. The connection would otherwise
/// buffer about 400 kB for every client that does not read.
fn paced(body: Body) -> Body {
    let state = (body.into_data_stream(), Arc::new(Semaphore::new(1)));
    Body::from_stream(futures_util::stream::unfold(state, |(mut events, turn)| async move {
        let permit = Arc::clone(&turn).acquire_owned().await;
        let event = events.next().await?;
        let event = event.map(|bytes| Bytes::from_owner(PendingEvent { bytes, _permit: permit }));
        Some((event, (events, turn)))
    }))
}
