//! Checks the token of every call before its request is read, and again if the tokens change while
//! its reply is streamed.

use std::pin::Pin;
use std::task::{Context, Poll};

use bytes::Bytes;
use http::HeaderValue;
use http::header::AUTHORIZATION;
use http_body::Frame;
use tokio::sync::watch;
use tonic::body::Body;
use tonic::{Code, Status};
use tower::{Layer, Service};

use crate::grpc::access::{Caller, Right, Tokens};
use crate::grpc::refusal;
use crate::grpc::service::Rpc;

type Pending<T> = Pin<Box<dyn Future<Output = T> + Send>>;

/// A path that is not known needs a write token.
fn right_needed(path: &str) -> Right {
    match path.rsplit_once('/') {
        // Probes and load balancers carry no token.
        Some(("/grpc.health.v1.Health", _)) => Right::Nothing,
        Some((
            "/grpc.reflection.v1.ServerReflection" | "/grpc.reflection.v1alpha.ServerReflection",
            _,
        )) => Right::Read,
        _ => Rpc::at_path(path).map_or(Right::Write, |rpc| rpc.right),
    }
}

fn token_in(authorization: Option<&HeaderValue>) -> Option<&[u8]> {
    authorization
        .and_then(|value| value.to_str().ok()?.split_once(' '))
        .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"))
        .map(|(_, token)| token.trim().as_bytes())
}

fn check(
    tokens: &Tokens,
    authorization: Option<&HeaderValue>,
    needed: Right,
) -> Result<(), Status> {
    let presented = token_in(authorization);
    let right = presented.map_or(Right::Nothing, |token| tokens.right_of(token));
    let (code, reason, message) = match (right, presented) {
        _ if right >= needed => return Ok(()),
        (Right::Nothing, None) => (Code::Unauthenticated, "NO_TOKEN", "this call needs a token"),
        (Right::Nothing, _) => (Code::Unauthenticated, "UNKNOWN_TOKEN", "the token is not known"),
        _ => (Code::PermissionDenied, "READ_ONLY_TOKEN", "this call needs a write token"),
    };
    Err(refusal(code, reason, message))
}

#[derive(Clone)]
pub(super) struct GuardLayer(Option<watch::Receiver<Tokens>>);

impl GuardLayer {
    pub fn new(tokens: Option<watch::Receiver<Tokens>>) -> Self {
        Self(tokens)
    }

    pub fn has_tokens(&self) -> bool {
        self.0.is_some()
    }

    /// Checks a call's token now, without making the call.
    pub fn admit(&self, path: &str, authorization: Option<&HeaderValue>) -> Result<(), Status> {
        let Some(tokens) = &self.0 else { return Ok(()) };
        check(&tokens.borrow(), authorization, right_needed(path))
    }
}

impl<S> Layer<S> for GuardLayer {
    type Service = Guard<S>;

    fn layer(&self, inner: S) -> Guard<S> {
        Guard { tokens: self.0.clone(), inner }
    }
}

#[derive(Clone)]
pub(super) struct Guard<S> {
    tokens: Option<watch::Receiver<Tokens>>,
    inner: S,
}

impl<S, B> Service<http::Request<B>> for Guard<S>
where
    S: Service<http::Request<B>, Response = http::Response<Body>, Future: Send + 'static>,
{
    type Response = S::Response;
    type Error = S::Error;
    type Future = Pending<Result<S::Response, S::Error>>;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(context)
    }

    fn call(&mut self, mut request: http::Request<B>) -> Self::Future {
        let Some(mut tokens) = self.tokens.clone() else {
            return Box::pin(self.inner.call(request));
        };
        let authorization = request.headers().get(AUTHORIZATION).cloned();
        let needed = right_needed(request.uri().path());
        // A token's name takes precedence over the name in the certificate.
        if let Some(presented) = token_in(authorization.as_ref())
            && let Some(name) = tokens.borrow().name_of(presented)
        {
            request.extensions_mut().insert(Caller::named(name));
        }
        let check = move |tokens: &Tokens| check(tokens, authorization.as_ref(), needed);
        if let Err(status) = check(&tokens.borrow_and_update()) {
            return Box::pin(async { Ok(status.into_http()) });
        }
        let revocation = Box::pin(async move {
            while tokens.changed().await.is_ok() {
                if let Err(status) = check(&tokens.borrow_and_update()) {
                    return status;
                }
            }
            std::future::pending().await
        });
        let reply = self.inner.call(request);
        Box::pin(async {
            Ok(reply.await?.map(|body| Body::new(Revocable { body, revocation: Some(revocation) })))
        })
    }
}

/// A reply that ends with a refusal once its token is withdrawn.
struct Revocable {
    body: Body,
    /// Completes when the token is revoked. It is `None` afterwards.
    revocation: Option<Pending<Status>>,
}

impl http_body::Body for Revocable {
    type Data = Bytes;
    type Error = Status;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Status>>> {
        // A frame that is ready is sent first, so that a committed write is never reported as
        // refused.
        if let Poll::Ready(frame) = Pin::new(&mut self.body).poll_frame(context) {
            return Poll::Ready(frame);
        }
        let Some(revocation) = &mut self.revocation else { return Poll::Ready(None) };
        let status = std::task::ready!(revocation.as_mut().poll(context));
        (self.body, self.revocation) = (Body::empty(), None);
        let mut trailers = http::HeaderMap::new();
        Poll::Ready(Some(status.add_header(&mut trailers).map(|()| Frame::trailers(trailers))))
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }
}
