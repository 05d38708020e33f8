//! Routes a gRPC request to the handler of its RPC, and limits the request's size.

use std::convert::Infallible;
use std::task::{Context, Poll};

use bytes::Bytes;
use futures_util::future::BoxFuture;
use futures_util::{StreamExt, TryFutureExt};
use tonic::body::Body;
use tonic::server::{Grpc, ServerStreamingService, StreamingService};
use tonic::{Code, Request, Response, Status, Streaming};

use crate::daemon::{Error, Reason};
use crate::grpc::schema::BytesCodec;
use crate::grpc::service::{AccessQuestion, Call, EncodedReplies, Handle, Handler, Rpc, Service};

#[derive(Clone)]
pub(super) struct Dispatcher {
    pub service: Service,
    pub max_message_bytes: usize,
}

impl tower::Service<http::Request<Body>> for Dispatcher {
    type Response = http::Response<Body>;
    type Error = Infallible;
    type Future = BoxFuture<'static, Result<Self::Response, Infallible>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, mut request: http::Request<Body>) -> Self::Future {
        let Some(rpc) = Rpc::at_path(request.uri().path()) else {
            return Box::pin(async { Ok(Status::unimplemented("").into_http()) });
        };
        let call = self.service.begin_call(&request, rpc);
        let mut grpc = Grpc::new(BytesCodec)
            .max_decoding_message_size(rpc.request_limit(self.max_message_bytes));
        // On the wire, a unary reply is the same as a stream of one message. The futures of the rarer
        // kinds of call are boxed, so that the others need not allocate and copy their state.
        Box::pin(async move {
            let call = match call.await {
                Ok(call) => call,
                Err(error) => return Ok(Status::from(error).into_http()),
            };
            if let Some(question) = request.extensions_mut().remove() {
                return Ok(Box::pin(authorize(call, question)).await);
            }
            let response = match &rpc.handler {
                Handler::OneRequest(handle) => {
                    grpc.server_streaming(BoundHandler { call, handle }, request).await
                }
                Handler::RequestStream(handle) => {
                    Box::pin(grpc.streaming(BoundHandler { call, handle }, request)).await
                }
            };
            Ok(response)
        })
    }
}

/// Answers the bridge's AuthZEN evaluation. The question and the answer are no messages of the API,
/// so they travel as extensions, which only a caller in this process can set or read.
async fn authorize(call: Call, question: AccessQuestion) -> http::Response<Body> {
    match call.authorize(question).await {
        Ok(answer) => {
            let mut response = Status::ok("").into_http();
            response.extensions_mut().insert(answer);
            response
        }
        Err(error) => Status::from(error).into_http(),
    }
}

/// A handler together with its call, in the form that tonic invokes once it has the request.
struct BoundHandler<In: 'static> {
    call: Call,
    handle: &'static Handle<In>,
}

type PendingReplies = BoxFuture<'static, Result<Response<EncodedReplies>, Status>>;

impl<In> BoundHandler<In> {
    fn run(&self, request: Request<In>) -> PendingReplies {
        let replies = (self.handle)(self.call.clone(), request.into_inner());
        let lease = self.call.lease();
        Box::pin(replies.map_ok(|replies| match lease {
            // The stream owns the lease, so the tenant stays open until the reply ends.
            Some(lease) => Response::new(replies.inspect(move |_| _ = lease.database()).boxed()),
            None => Response::new(replies),
        }))
    }
}

impl ServerStreamingService<Bytes> for BoundHandler<Bytes> {
    type Response = Bytes;
    type ResponseStream = EncodedReplies;
    type Future = PendingReplies;

    fn call(&mut self, request: Request<Bytes>) -> PendingReplies {
        self.run(request)
    }
}

impl StreamingService<Bytes> for BoundHandler<Streaming<Bytes>> {
    type Response = Bytes;
    type ResponseStream = EncodedReplies;
    type Future = PendingReplies;

    fn call(&mut self, request: Request<Streaming<Bytes>>) -> PendingReplies {
        self.run(request)
    }
}

/// tonic refuses a large request with OUT_OF_RANGE, which in this API means that a revision is no
/// longer in the history. This function changes it to RESOURCE_EXHAUSTED, the code of every other limit.
pub(super) fn rename_oversize(mut response: http::Response<Body>) -> http::Response<Body> {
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
