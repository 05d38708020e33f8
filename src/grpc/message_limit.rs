//! Limits the size of requests.
//!
//! A decoded message can take fifty times its size in memory, so only the RPCs that carry theories or
//! facts may be large. A client that may only read then cannot exhaust the daemon with one request.

use std::convert::Infallible;
use std::task::{Context, Poll};

use tonic::body::Body;
use tonic::server::NamedService;
use tonic::{Code, Status};

use super::proto::reasoner_server::ReasonerServer;
use super::service::Service;
use crate::daemon::{Error, Reason};

const BULK_RPCS: [&str; 6] = ["Assert", "Retract", "PutTheory", "Apply", "Import", "WhatIf"];
const OTHER_REQUEST_BYTES: usize = 8 << 20;

/// The most bytes that a request to this RPC may have.
pub(super) fn limit_of(method: &str, max_message_bytes: usize) -> usize {
    match BULK_RPCS.contains(&method) {
        true => max_message_bytes,
        false => max_message_bytes.min(OTHER_REQUEST_BYTES),
    }
}

type Server = ReasonerServer<Service>;

#[derive(Clone)]
pub(super) struct Limited {
    server: Server,
    max_message_bytes: usize,
}

impl Limited {
    pub fn new(service: Service, max_message_bytes: usize) -> Self {
        Self { server: Server::new(service), max_message_bytes }
    }
}

impl NamedService for Limited {
    const NAME: &str = Server::NAME;
}

impl tower::Service<http::Request<Body>> for Limited {
    type Response = http::Response<Body>;
    type Error = Infallible;
    type Future = <Server as tower::Service<http::Request<Body>>>::Future;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: http::Request<Body>) -> Self::Future {
        let method = request.uri().path().rsplit('/').next().unwrap_or_default();
        let limit = limit_of(method, self.max_message_bytes);
        self.server.clone().max_decoding_message_size(limit).call(request)
    }
}

/// tonic refuses a large request with OUT_OF_RANGE, which here means that a watch cannot resume.
/// This makes it RESOURCE_EXHAUSTED, like every other limit.
pub(super) fn rename_oversize<B>(mut response: http::Response<B>) -> http::Response<B> {
    if let Some(status) = Status::from_header_map(response.headers())
        && status.code() == Code::OutOfRange
        && let Some(sizes) =
            status.message().strip_prefix("Error, decoded message length too large")
    {
        let error = Error::new(Reason::TooLarge, format_args!("the request is too large{sizes}"));
        Status::from(error).add_header(response.headers_mut()).ok();
    }
    response
}
