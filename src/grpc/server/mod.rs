//! The server: one port for the gRPC API, standard health checking, reflection and HTTP.
//!
//! [`connections`] accepts a connection, for which [`slots`] makes room, and does its [`handshake`].
//! A gRPC request then passes
//! [`monitoring`] (metrics and its deadline) and the [`guard`] (its token), and [`dispatch`] routes it to its
//! handler. Any other request goes to the HTTP router, which calls the same stack through the
//! [`bridge`]. [`health`] holds the status that probes see.

mod bridge;
mod connections;
mod dispatch;
mod guard;
mod handshake;
mod health;
mod monitoring;
mod slots;

use std::sync::Arc;
use std::time::Duration;

use futures_util::TryFutureExt;
use futures_util::future::BoxFuture;
use http::header::{CONTENT_TYPE, ORIGIN};
use http::{Request, Version};
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;
use tonic::body::Body;
use tonic::service::Routes;
use tower::util::MapResponseLayer;
use tower::{Service as _, ServiceBuilder};

use super::access::Access;
use super::schema::{DESCRIPTORS, method_at};
use super::service::{DecisionLog, Service};
use crate::daemon::{Database, Phase, Tenants};
use bridge::GrpcService;
pub(crate) use bridge::{BridgeClient, GrpcBridge};
pub(crate) use connections::ConnectionLimits;
use connections::ServeError;
use dispatch::{Dispatcher, rename_oversize};
use guard::GuardLayer;
pub(crate) use health::Health;
use monitoring::TimedLayer;
pub(crate) use monitoring::serve_metrics;

/// How long calls in progress get to finish. A stream that is not read would never finish.
const SHUTDOWN_GRACE: Duration = Duration::from_secs(2);

/// The limits that the server puts on its clients.
#[derive(Clone, Copy)]
pub(crate) struct Limits {
    pub max_message_bytes: usize,
    /// The size limit of one theory's text, and of one import.
    pub max_input_bytes: u64,
    pub connections: ConnectionLimits,
}

/// tonic would treat every request as gRPC, even one that a web page can send without a CORS
/// preflight.
fn is_grpc(request: &Request<Body>) -> bool {
    let (headers, is_http2) = (request.headers(), request.version() == Version::HTTP_2);
    let content_type = headers.get(CONTENT_TYPE).map_or(&[][..], |value| value.as_bytes());
    is_http2 && content_type.starts_with(b"application/grpc") && !headers.contains_key(ORIGIN)
}

/// Serves until the daemon stops or fails and its last commit has been answered. `http` builds the
/// router for all requests that are not gRPC.
pub(crate) async fn serve(
    listener: TcpListener,
    (database, tenants): (Database, Option<Arc<Tenants>>),
    limits: Limits,
    access: Access,
    health: Health,
    decisions: Option<DecisionLog>,
    http: impl FnOnce(GrpcBridge) -> axum::Router,
) -> Result<(), ServeError> {
    let service =
        Service::new(database.clone(), tenants.clone(), limits.max_input_bytes, decisions);
    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
            .register_encoded_file_descriptor_set(tonic_types::pb::FILE_DESCRIPTOR_SET)
    };
    let service = Dispatcher { service, max_message_bytes: limits.max_message_bytes };
    let standard_services = Routes::new(health.service())
        .add_service(reflection().build_v1()?)
        .add_service(reflection().build_v1alpha()?);
    let layers = ServiceBuilder::new()
        .layer(TimedLayer(database.clone()))
        .layer(GuardLayer::new(access.authenticator()))
        .layer(MapResponseLayer::new(rename_oversize));
    let api = layers.service(service);
    let in_process = GrpcService::new(api.clone());
    let bridge = GrpcBridge::new(in_process, &access, limits.max_message_bytes, health.clone());
    let services = Arc::new((api, layers.service(standard_services.prepare()), http(bridge)));
    let by_protocol = tower::service_fn(move |request| -> BoxFuture<'static, _> {
        let (api, standard_services, http) = &*services;
        // These services are always ready, so they can be called without being polled first.
        match is_grpc(&request) {
            true if method_at(request.uri().path()).is_some() => api.clone().call(request),
            true => standard_services.clone().call(request),
            false => Box::pin(http.clone().call(request).map_ok(|it| it.map(Body::new))),
        }
    });
    let (all, draining) = (GrpcService::new(by_protocol), CancellationToken::new());
    let server =
        connections::serve(listener, limits.connections, access.tls(), all, draining.clone());
    let shutdown = async {
        database.reached(Phase::Stopping).await;
        health.set_serving(false).await;
        let database = database.clone();
        tokio::task::spawn_blocking(move || database.finish_commit()).await.ok();
        if let Some(tenants) = &tenants {
            tenants.close().await;
        }
        draining.cancel();
        tokio::time::sleep(SHUTDOWN_GRACE).await;
    };
    tokio::select! {
        () = server => Ok(()),
        () = shutdown => Ok(()),
    }
}
