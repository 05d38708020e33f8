//! Checks the token of every call before its request is read, and again if the tokens change or
//! its token expires while its reply is streamed.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use bytes::Bytes;
use http::HeaderMap;
use http_body::Frame;
use tonic::Status;
use tonic::body::Body;
use tower::{Layer, Service};

use crate::grpc::access::{Authenticator, Caller, Credentials, Right};
use crate::grpc::service::Rpc;

type Pending<T> = Pin<Box<dyn Future<Output = T> + Send>>;

/// A path that is not known needs every right.
fn right_needed(path: &str) -> Right {
    match path.rsplit_once('/') {
        // Probes and load balancers carry no token.
        Some(("/grpc.health.v1.Health", _)) => Right::Nothing,
        Some((
            "/grpc.reflection.v1.ServerReflection" | "/grpc.reflection.v1alpha.ServerReflection",
            _,
        )) => Right::AnyToken,
        _ => Rpc::at_path(path).map_or(Right::Admin, |rpc| rpc.right),
    }
}

#[derive(Clone)]
pub(super) struct GuardLayer(Option<Arc<Authenticator>>);

impl GuardLayer {
    pub fn new(authenticator: Option<Authenticator>) -> Self {
        Self(authenticator.map(Arc::new))
    }

    pub fn has_tokens(&self) -> bool {
        self.0.is_some()
    }

    /// Checks a call's token now, without making the call.
    pub fn admit(&self, path: &str, headers: &HeaderMap) -> Result<(), Status> {
        let Some(authenticator) = &self.0 else { return Ok(()) };
        authenticator.check(&Credentials::new(headers, right_needed(path))).map(drop)
    }
}

impl<S> Layer<S> for GuardLayer {
    type Service = Guard<S>;

    fn layer(&self, inner: S) -> Guard<S> {
        Guard { authenticator: self.0.clone(), inner }
    }
}

#[derive(Clone)]
pub(super) struct Guard<S> {
    authenticator: Option<Arc<Authenticator>>,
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
        let needed = self.authenticator.as_ref().map(|it| (it, right_needed(request.uri().path())));
        let Some((authenticator, right)) = needed.filter(|(_, right)| *right != Right::Nothing)
        else {
            return Box::pin(self.inner.call(request));
        };
        let credentials = Credentials::new(request.headers(), right);
        let grant = match authenticator.check(&credentials) {
            Ok(grant) => grant,
            Err(status) => return Box::pin(async { Ok(status.into_http()) }),
        };
        let caller: Caller = request.extensions_mut().remove().unwrap_or_default();
        request.extensions_mut().insert(caller.with_grant(grant));
        let revocation = Box::pin(Arc::clone(authenticator).revocation(credentials));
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
        let mut trailers = HeaderMap::new();
        Poll::Ready(Some(status.add_header(&mut trailers).map(|()| Frame::trailers(trailers))))
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }
}
