//! Lets the HTTP routes call the gRPC service inside the process. Such a call passes through the
//! same metrics, access check and limits as a call from the network.

use std::convert::Infallible;
use std::sync::Arc;

use bytes::Bytes;
use http::header::AUTHORIZATION;
use http::request::{Builder, Parts};
use http::{HeaderMap, HeaderName, Request, Response};
use http_body::Frame;
use http_body_util::StreamBody;
use tonic::body::Body;
use tonic::{Code, Status, Streaming};
use tower::ServiceExt;
use tower::util::{BoxCloneSyncService, Oneshot};

use super::guard::GuardLayer;
use super::health::Health;
use crate::daemon::authzen::Authorization;
use crate::grpc::access::{Access, Caller, TENANT_HEADER};
use crate::grpc::schema::{self, BytesCodec, RpcRequest, path_of, proto};
use crate::grpc::service::{AccessQuestion, RequestIds, Rpc};

pub(super) type GrpcService = BoxCloneSyncService<Request<Body>, Response<Body>, Infallible>;

/// A handle on the gRPC service, shared by all HTTP requests.
#[derive(Clone)]
pub(crate) struct GrpcBridge(Arc<BridgeState>);

struct BridgeState {
    service: GrpcService,
    guard: GuardLayer,
    has_tls: bool,
    max_message_bytes: usize,
    health: Health,
}

impl GrpcBridge {
    pub(super) fn new(
        service: GrpcService,
        access: &Access,
        max_message_bytes: usize,
        health: Health,
    ) -> Self {
        let (guard, has_tls) = (GuardLayer::new(access.authenticator()), access.tls().is_some());
        Self(Arc::new(BridgeState { service, guard, has_tls, max_message_bytes, health }))
    }

    /// A client that calls the service with the token, the tenant and the certificate of this HTTP
    /// request.
    pub fn client_for(&self, request: &Parts) -> BridgeClient {
        let mut headers = HeaderMap::new();
        for name in [AUTHORIZATION, HeaderName::from_static(TENANT_HEADER)] {
            request
                .headers
                .get_all(&name)
                .iter()
                .for_each(|it| _ = headers.append(&name, it.clone()));
        }
        BridgeClient {
            bridge: self.clone(),
            headers,
            caller: request.extensions.get().cloned().unwrap_or_default(),
            ids: RequestIds::of(&request.headers),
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

    /// Whether an RPC needs the right to write.
    pub fn is_write(method: &str) -> bool {
        Rpc::named(method).is_none_or(|rpc| !rpc.right.only_reads())
    }
}

/// Calls the service with the credentials of one HTTP request.
#[derive(Clone)]
pub(crate) struct BridgeClient {
    bridge: GrpcBridge,
    /// The headers that carry the token and the tenant.
    headers: HeaderMap,
    caller: Caller,
    ids: RequestIds,
}

impl BridgeClient {
    pub fn selects_tenant(&self) -> bool {
        self.headers.contains_key(TENANT_HEADER)
    }

    /// Checks the caller's rights ahead of a call, so that the server reads no body for a call that
    /// it would refuse. Returns the size limit of the request, in bytes.
    pub fn admit(&self, method: &str) -> Result<usize, Status> {
        let BridgeState { guard, max_message_bytes, .. } = &*self.bridge.0;
        guard.admit(&path_of(method), &self.headers)?;
        let rpc = Rpc::named(method).ok_or_else(|| Status::unimplemented(method))?;
        Ok(rpc.request_limit(*max_message_bytes))
    }

    /// Calls a unary RPC.
    pub async fn call<R: RpcRequest>(&self, request: R) -> Result<R::Response, Status> {
        let mut replies = self.call_encoded(R::METHOD, Ok(request.encode_to_vec().into())).await?;
        schema::decode(replies.message().await?.ok_or_else(|| Status::internal("no reply"))?)
    }

    /// Answers an AuthZEN evaluation.
    pub async fn authorize(&self, question: AccessQuestion) -> Result<Arc<Authorization>, Status> {
        let request = Request::post(path_of(question.rpc())).extension(question);
        let mut response = self.send(request, Body::empty()).await?;
        response.extensions_mut().remove().ok_or_else(|| Status::internal("no reply"))
    }

    /// Calls GetTheory, and joins the pieces of the text into one reply.
    pub async fn get_theory(
        &self,
        request: Result<Bytes, Status>,
    ) -> Result<proto::GetTheoryResponse, Status> {
        let mut pieces = self.call_encoded(proto::GetTheoryRequest::METHOD, request).await?;
        let mut whole = proto::GetTheoryResponse::default();
        while let Some(piece) = pieces.message().await? {
            whole.append(schema::decode(piece)?);
        }
        Ok(whole)
    }

    /// Makes a call with an encoded request, and returns its encoded replies. Pass the error of a
    /// request that could not be read: the call then fails with it, and the metrics count it.
    pub async fn call_encoded(
        &self,
        method: &str,
        request: Result<Bytes, Status>,
    ) -> Result<Streaming<Bytes>, Status> {
        let frames = match request {
            Ok(message) => {
                // A gRPC frame is a compression flag, a 32-bit length and the message. The size limit
                // refuses a message whose length does not fit.
                let [a, b, c, d] = u32::try_from(message.len()).unwrap_or(u32::MAX).to_be_bytes();
                vec![Ok(Frame::data(vec![0, a, b, c, d].into())), Ok(Frame::data(message))]
            }
            Err(refusal) => vec![Err(refusal)],
        };
        let body = Body::new(StreamBody::new(futures_util::stream::iter(frames)));
        let (head, body) = self.send(Request::post(path_of(method)), body).await?.into_parts();
        Ok(Streaming::new_response(BytesCodec, body, head.status, None, None))
    }

    /// Adds the caller's credentials to a request, and passes it to the service.
    async fn send(&self, request: Builder, body: Body) -> Result<Response<Body>, Status> {
        let request = request.extension(self.caller.clone()).body(body);
        let mut request = request.map_err(|error| Status::internal(error.to_string()))?;
        request.headers_mut().extend(self.headers.clone());
        request.headers_mut().extend(self.ids.headers());
        let Ok(response) = self.call_service(request).await;
        match Status::from_header_map(response.headers()) {
            Some(status) if status.code() != Code::Ok => Err(status),
            _ => Ok(response),
        }
    }

    fn call_service(&self, request: Request<Body>) -> Oneshot<GrpcService, Request<Body>> {
        self.bridge.0.service.clone().oneshot(request)
    }
}
