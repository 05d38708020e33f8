//! Accepts connections, and serves HTTP/1 or HTTP/2 on each.
//!
//! This file drives hyper directly, because tonic's server has a fixed idle timeout for HTTP/1 and
//! cannot close a chosen connection.

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use futures_util::TryFutureExt;
use http::Request;
use http_body_util::BodyExt;
use hyper::body::Incoming;
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use hyper_util::server::conn::auto::Builder;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{OwnedSemaphorePermit, watch};
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};
use tokio_rustls::TlsAcceptor;
use tokio_util::sync::CancellationToken;
use tonic::body::Body;
use tower::ServiceExt;

use super::bridge::GrpcService;
use super::handshake::{Connection, HANDSHAKE_TIMEOUT};
use super::slots::{Slot, Slots};

pub(crate) type ServeError = Box<dyn std::error::Error + Send + Sync>;

/// The pause after a failed accept. Without it, the loop would spin while no file descriptor is
/// free.
const PAUSE_AFTER_FAILURE: Duration = Duration::from_millis(100);
/// How often the server pings a silent peer, so that a dead peer's connection is closed.
const KEEPALIVE_INTERVAL: Duration = Duration::from_secs(30);
const MAX_CALLS_PER_CONNECTION: u32 = 4096;
/// How long the peer of an idle connection gets to acknowledge that the connection closes.
const CLOSING_GRACE: Duration = Duration::from_millis(500);
/// A health check needs no token and may stream for ever, so it must not keep its connection open.
const HEALTH_PATHS: &str = "/grpc.health.v1.Health/";

#[derive(Clone, Copy)]
pub(crate) struct ConnectionLimits {
    pub max_connections: usize,
    /// How long an HTTP/1 connection may wait for its next request.
    pub http_idle_timeout: Duration,
}

/// Serves until `shutdown` is cancelled and every connection has closed. With `tls`, each handshake
/// uses the certificates that are current when it starts.
pub(super) async fn serve(
    listener: TcpListener,
    limits: ConnectionLimits,
    tls: Option<watch::Receiver<TlsAcceptor>>,
    service: GrpcService,
    shutdown: CancellationToken,
) {
    let (limit, protocols) = (limits.max_connections, protocols(limits));
    let (mut slots, mut tasks) = (Slots::new(limit, shutdown.clone()), JoinSet::new());
    let mut is_full = false;
    while let Some(stream) = shutdown.run_until_cancelled(accept(&listener)).await {
        while tasks.try_join_next().is_some() {}
        let admitted = slots.admit();
        if admitted.is_none() && !is_full {
            tracing::warn!("refusing connections, since {limit} are in use; see --max-connections");
        }
        is_full = admitted.is_none();
        let Some((slot, permit)) = admitted else { continue };
        let opening = open(stream, permit, tls.as_ref().map(|tls| tls.borrow().clone()));
        let (protocols, service) = (protocols.clone(), service.clone());
        tasks.spawn(async move {
            let outcome = match slot.closing.run_until_cancelled(opening).await {
                Some(Ok((connection, _permit))) => run(connection, slot, protocols, service).await,
                Some(Err(error)) => Err(error),
                None => Ok(()),
            };
            if let Err(error) = outcome {
                tracing::debug!("a connection failed: {error}");
            }
        });
    }
    // A client that connects from now on must be refused, so that it tries another address.
    drop(listener);
    while tasks.join_next().await.is_some() {}
}

fn protocols(limits: ConnectionLimits) -> Builder<TokioExecutor> {
    let mut builder = Builder::new(TokioExecutor::new());
    builder.http1().timer(TokioTimer::new()).header_read_timeout(limits.http_idle_timeout);
    builder
        .http2()
        .timer(TokioTimer::new())
        .keep_alive_interval(KEEPALIVE_INTERVAL)
        .max_concurrent_streams(MAX_CALLS_PER_CONNECTION)
        // By default, calls that are given up or reset would end their connection and all its other
        // calls.
        .max_pending_accept_reset_streams(MAX_CALLS_PER_CONNECTION as usize)
        .max_local_error_reset_streams(None);
    builder
}

async fn accept(listener: &TcpListener) -> TcpStream {
    loop {
        match listener.accept().await {
            Ok((stream, _)) => return stream,
            Err(error) => tracing::warn!("cannot accept a connection: {error}"),
        }
        sleep(PAUSE_AFTER_FAILURE).await;
    }
}

async fn open(
    stream: TcpStream,
    permit: impl Future<Output = Option<OwnedSemaphorePermit>>,
    tls: Option<TlsAcceptor>,
) -> Result<(Connection, OwnedSemaphorePermit), ServeError> {
    let permit = timeout(HANDSHAKE_TIMEOUT, permit).await.ok().flatten();
    let permit = permit.ok_or("no slot became free")?;
    Ok((Connection::open(stream, tls).await?, permit))
}

/// Serves requests until the connection ends. A connection that is told to close takes no new calls,
/// and finishes those that are in progress.
async fn run(
    connection: Connection,
    slot: Arc<Slot>,
    protocols: Builder<TokioExecutor>,
    service: GrpcService,
) -> Result<(), ServeError> {
    let (peer, calls) = (connection.peer(), Arc::clone(&slot));
    let service = hyper::service::service_fn(move |mut request: Request<Incoming>| {
        let call = (!request.uri().path().starts_with(HEALTH_PATHS)).then(|| calls.begin_call());
        request.extensions_mut().insert(peer.clone());
        // The reply's body owns the call, so a stream keeps its connection in use.
        let hold_call = move |error: tonic::Status| {
            let _held = &call;
            error
        };
        let reply = service.clone().oneshot(request.map(Body::new));
        reply.map_ok(|reply| reply.map(|body| Body::new(body.map_err(hold_call))))
    });
    let mut serving = pin!(protocols.serve_connection(TokioIo::new(connection), service));
    tokio::select! {
        outcome = &mut serving => return outcome,
        () = slot.closing.cancelled() => serving.as_mut().graceful_shutdown(),
    }
    loop {
        if let Ok(outcome) = timeout(CLOSING_GRACE, &mut serving).await {
            return outcome;
        }
        if slot.idle_since().is_some_and(|since| since.elapsed() >= CLOSING_GRACE) {
            return Ok(());
        }
    }
}
