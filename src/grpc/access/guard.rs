//! Checks the token of every call, before its request is read.

use std::future::{Ready, ready};
use std::task::{Context, Poll};

use http::header::AUTHORIZATION;
use tokio_util::either::Either;
use tonic::body::Body;
use tonic::{Code, Status};
use tonic_types::{ErrorDetails, StatusExt};
use tower::{Layer, Service};

use super::tokens::{Right, Tokens};

/// Whatever is not listed needs a write token, so a new RPC starts out closed. `WhatIf` is left out
/// on purpose: it stores nothing, but may occupy the writer as long as any write.
const READS: [&str; 10] = [
    "Check",
    "Query",
    "Watch",
    "Explain",
    "ListTheories",
    "GetTheory",
    "ListPredicates",
    "ListInstances",
    "GetStatus",
    "Backup",
];

fn right_needed(path: &str) -> Right {
    match path.rsplit_once('/') {
        // Probes and load balancers carry no token.
        Some(("/grpc.health.v1.Health", _)) => Right::Nothing,
        Some((
            "/grpc.reflection.v1.ServerReflection" | "/grpc.reflection.v1alpha.ServerReflection",
            _,
        )) => Right::Read,
        Some(("/ceteris.v1.Reasoner", method)) if READS.contains(&method) => Right::Read,
        _ => Right::Write,
    }
}

fn check<B>(tokens: &Tokens, request: &http::Request<B>) -> Result<(), Status> {
    let shown = (request.headers().get(AUTHORIZATION))
        .and_then(|value| value.to_str().ok()?.split_once(' '))
        .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"))
        .map(|(_, token)| token.trim().as_bytes());
    let right = shown.map_or(Right::Nothing, |token| tokens.right_of(token));
    let (code, reason, message) = match (right, shown) {
        _ if right >= right_needed(request.uri().path()) => return Ok(()),
        (Right::Nothing, None) => (Code::Unauthenticated, "NO_TOKEN", "this call needs a token"),
        (Right::Nothing, _) => (Code::Unauthenticated, "UNKNOWN_TOKEN", "the token is not known"),
        _ => (Code::PermissionDenied, "READ_ONLY_TOKEN", "this call needs a write token"),
    };
    Err(Status::with_error_details(
        code,
        message,
        ErrorDetails::with_error_info(reason, "ceteris", []),
    ))
}

#[derive(Clone)]
pub(in crate::grpc) struct GuardLayer(Option<Tokens>);

impl GuardLayer {
    pub(super) fn new(tokens: Option<Tokens>) -> Self {
        Self(tokens)
    }
}

impl<S> Layer<S> for GuardLayer {
    type Service = Guard<S>;

    fn layer(&self, inner: S) -> Guard<S> {
        Guard { tokens: self.0.clone(), inner }
    }
}

#[derive(Clone)]
pub(in crate::grpc) struct Guard<S> {
    tokens: Option<Tokens>,
    inner: S,
}

impl<S, B> Service<http::Request<B>> for Guard<S>
where
    S: Service<http::Request<B>, Response = http::Response<Body>>,
{
    type Response = S::Response;
    type Error = S::Error;
    type Future = Either<S::Future, Ready<Result<S::Response, S::Error>>>;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(context)
    }

    fn call(&mut self, request: http::Request<B>) -> Self::Future {
        match self.tokens.as_ref().map_or(Ok(()), |tokens| check(tokens, &request)) {
            Ok(()) => Either::Left(self.inner.call(request)),
            Err(status) => Either::Right(ready(Ok(status.into_http()))),
        }
    }
}
