//! Calls from within the process. They pass the same metrics, guard and limits as those from outside.

use std::convert::Infallible;
use std::sync::Arc;
use std::task::{Context, Poll};

use bytes::{Buf, Bytes};
use http::header::AUTHORIZATION;
use http::request::Parts;
use http::{HeaderValue, Request, Response};
use http_body::Frame;
use http_body_util::StreamBody;
use tonic::body::Body;
use tonic::codec::{DecodeBuf, Decoder};
use tonic::{Code, Status, Streaming};
use tower::util::{BoxCloneSyncService, Oneshot};
use tower::{Service, ServiceExt};

use super::access::{self, Access, Caller, GuardLayer};
use super::proto::reasoner_client::ReasonerClient;
use super::proto::reasoner_server::SERVICE_NAME;
use super::{Health, Limits, message_limit};

type Calls = BoxCloneSyncService<Request<Body>, Response<Body>, Infallible>;

fn path_of(method: &str) -> String {
    ["/", SERVICE_NAME, "/", method].concat()
}

#[derive(Clone)]
pub(crate) struct Entrance(Arc<Inside>);

struct Inside {
    calls: Calls,
    guard: GuardLayer,
    has_tls: bool,
    limits: Limits,
    health: Health,
}

impl Entrance {
    pub(super) fn new<S>(calls: S, access: &Access, limits: Limits, health: Health) -> Self
    where
        S: Service<Request<Body>, Response = Response<Body>, Error = Infallible, Future: Send>,
        S: Clone + Send + Sync + 'static,
    {
        let (calls, guard, has_tls) = (Calls::new(calls), access.guard(), access.tls().is_some());
        Self(Arc::new(Inside { calls, guard, has_tls, limits, health }))
    }

    /// Whoever sent this request, with their token and certificate.
    pub fn visitor(&self, request: &Parts) -> Visitor {
        Visitor {
            entrance: self.clone(),
            authorization: request.headers.get(AUTHORIZATION).cloned(),
            caller: request.extensions.get().cloned().unwrap_or_default(),
        }
    }

    pub fn has_tokens(&self) -> bool {
        self.0.guard.has_tokens()
    }

    pub fn has_tls(&self) -> bool {
        self.0.has_tls
    }

    pub async fn is_serving(&self) -> bool {
        self.0.health.is_serving().await
    }

    /// Whether an RPC takes the right to write.
    pub fn is_write(method: &str) -> bool {
        access::is_write(&path_of(method))
    }
}

/// Calls the service with the rights of one request.
#[derive(Clone)]
pub(crate) struct Visitor {
    entrance: Entrance,
    authorization: Option<HeaderValue>,
    caller: Caller,
}

impl Visitor {
    /// Asks the guard ahead of a call, so that nothing is read for one that it would refuse.
    /// Returns the most bytes that the request may have.
    pub fn admit(&self, method: &str) -> Result<usize, Status> {
        let Inside { guard, limits, .. } = &*self.entrance.0;
        guard.admit(&path_of(method), self.authorization.as_ref())?;
        Ok(message_limit::limit_of(method, limits.max_message_bytes))
    }

    pub fn client(&self) -> ReasonerClient<Self> {
        ReasonerClient::new(self.clone())
    }

    /// Makes a call with an encoded request, and returns its encoded replies. A request that could
    /// not be read takes the same way, so the metrics count its refusal.
    pub async fn call_encoded(
        &self,
        method: &str,
        request: Result<Bytes, Status>,
    ) -> Result<Streaming<Bytes>, Status> {
        let frames = match request {
            Ok(message) => {
                // The limit then refuses one that is too long to say so.
                let [a, b, c, d] = u32::try_from(message.len()).unwrap_or(u32::MAX).to_be_bytes();
                vec![Ok(Frame::data(vec![0, a, b, c, d].into())), Ok(Frame::data(message))]
            }
            Err(refusal) => vec![Err(refusal)],
        };
        let body = Body::new(StreamBody::new(futures_util::stream::iter(frames)));
        let request = Request::post(path_of(method)).body(body);
        let request = request.map_err(|error| Status::internal(error.to_string()))?;
        let Ok(response) = self.send(request).await;
        if let Some(status) = Status::from_header_map(response.headers())
            && status.code() != Code::Ok
        {
            return Err(status);
        }
        let (head, body) = response.into_parts();
        Ok(Streaming::new_response(Undecoded, body, head.status, None, None))
    }

    fn send(&self, mut request: Request<Body>) -> Oneshot<Calls, Request<Body>> {
        request.headers_mut().extend(self.authorization.clone().map(|it| (AUTHORIZATION, it)));
        request.extensions_mut().insert(self.caller.clone());
        self.entrance.0.calls.clone().oneshot(request)
    }
}

impl Service<Request<Body>> for Visitor {
    type Response = Response<Body>;
    type Error = Infallible;
    type Future = Oneshot<Calls, Request<Body>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: Request<Body>) -> Self::Future {
        self.send(request)
    }
}

struct Undecoded;

impl Decoder for Undecoded {
    type Item = Bytes;
    type Error = Status;

    fn decode(&mut self, message: &mut DecodeBuf<'_>) -> Result<Option<Bytes>, Status> {
        Ok(Some(message.copy_to_bytes(message.remaining())))
    }
}
