//! Measures and logs every call, and enforces its deadline. Also serves metrics and health on a
//! separate address.

use std::convert::Infallible;
use std::path::{Path, PathBuf};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use http::header::CONTENT_TYPE;
use http::{HeaderMap, HeaderValue, Request, Response, StatusCode};
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;
use tonic::Status;
use tonic::body::Body;
use tower::{Layer, Service, ServiceExt};

use super::bridge::GrpcService;
use super::connections::{self, ConnectionLimits};
use super::health::Health;
use crate::daemon::{Database, Error, Reason, Tenants};
use crate::grpc::service::{RequestIds, Rpc};

const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

/// gRPC's status codes, by number.
const CODES: [&str; 17] = [
    "OK",
    "CANCELLED",
    "UNKNOWN",
    "INVALID_ARGUMENT",
    "DEADLINE_EXCEEDED",
    "NOT_FOUND",
    "ALREADY_EXISTS",
    "PERMISSION_DENIED",
    "RESOURCE_EXHAUSTED",
    "FAILED_PRECONDITION",
    "ABORTED",
    "OUT_OF_RANGE",
    "UNIMPLEMENTED",
    "INTERNAL",
    "UNAVAILABLE",
    "DATA_LOSS",
    "UNAUTHENTICATED",
];

/// Notes each call's status and latency in the daemon's metrics.
pub(super) struct TimedLayer(pub Database);

impl<S> Layer<S> for TimedLayer {
    type Service = Timed<S>;

    fn layer(&self, inner: S) -> Timed<S> {
        Timed { inner, database: self.0.clone() }
    }
}

#[derive(Clone)]
pub(super) struct Timed<S> {
    inner: S,
    database: Database,
}

impl<S, B> Service<Request<B>> for Timed<S>
where
    S: Service<Request<B>, Response = Response<Body>, Error: 'static, Future: Send + 'static>,
{
    type Response = S::Response;
    type Error = S::Error;
    type Future = Pin<Box<dyn Future<Output = Result<S::Response, S::Error>> + Send>>;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(context)
    }

    fn call(&mut self, request: Request<B>) -> Self::Future {
        let method = Rpc::at_path(request.uri().path()).map_or("other", |rpc| rpc.name);
        let allowed = time_allowed(request.headers());
        let call = CallTimer {
            method,
            code: "CANCELLED",
            started: Instant::now(),
            ids: RequestIds::of(request.headers()),
            database: self.database.clone(),
        };
        let reply = with_deadline(allowed, self.inner.call(request));
        Box::pin(async move { reply.await.inspect(|response| call.end(code_of(response))) })
    }
}

/// The timeout in the request's `grpc-timeout` header, if that is present and valid.
fn time_allowed(headers: &HeaderMap) -> Option<Duration> {
    let text = headers.get("grpc-timeout")?.to_str().ok()?;
    let (digits, unit) = text.split_at(text.len().checked_sub(1).filter(|&count| count <= 8)?);
    let unit = match unit {
        "H" => Duration::from_secs(3600),
        "M" => Duration::from_secs(60),
        "S" => Duration::from_secs(1),
        "m" => Duration::from_millis(1),
        "u" => Duration::from_micros(1),
        "n" => Duration::from_nanos(1),
        _ => return None,
    };
    unit.checked_mul(digits.parse().ok()?)
}

/// Answers DEADLINE_EXCEEDED when the timeout ends. tonic would answer CANCELLED and bypass the
/// metrics. This timer starts before tonic's own, so it fires first.
fn with_deadline<E>(
    allowed: Option<Duration>,
    reply: impl Future<Output = Result<Response<Body>, E>>,
) -> impl Future<Output = Result<Response<Body>, E>> {
    let timer = allowed.map(tokio::time::sleep);
    async move {
        let Some(timer) = timer else { return reply.await };
        tokio::select! {
            biased;
            outcome = reply => outcome,
            () = timer => {
                let message = "the deadline passed; a write that had begun may still take effect";
                Ok(Status::from(Error::new(Reason::DeadlinePassed, message)).into_http())
            }
        }
    }
}

/// Records a call in the metrics and the log when it is dropped, which also covers a call whose
/// client disconnects.
struct CallTimer {
    method: &'static str,
    code: &'static str,
    started: Instant,
    ids: RequestIds,
    database: Database,
}

impl CallTimer {
    fn end(mut self, code: &'static str) {
        self.code = code;
    }
}

impl Drop for CallTimer {
    fn drop(&mut self) {
        self.database.metrics().note_call(self.method, self.code, self.started.elapsed());
        tracing::debug!(
            target: "ceteris::calls",
            rpc = self.method,
            code = self.code,
            elapsed = ?self.started.elapsed(),
            x_request_id = self.ids.x_request_id(),
            traceparent = self.ids.traceparent(),
            "call"
        );
    }
}

/// A refused call has its status in the headers. A reply without a status there counts as OK.
fn code_of(response: &Response<Body>) -> &'static str {
    let status = response.headers().get("grpc-status");
    let code = status.map_or(tonic::Code::Ok, |status| tonic::Code::from_bytes(status.as_bytes()));
    CODES[code as usize]
}

/// Serves `/metrics` over HTTP, and gRPC health for probes that speak no TLS, until it is dropped.
pub(crate) async fn serve_metrics(
    listener: TcpListener,
    limits: ConnectionLimits,
    (database, tenants): (Database, Option<Arc<Tenants>>),
    health: Health,
    database_path: PathBuf,
) {
    let database_path: Arc<Path> = database_path.into();
    let service = tower::service_fn(move |request: Request<Body>| {
        let (database, health, database_path) =
            (database.clone(), health.clone(), Arc::clone(&database_path));
        let tenants = tenants.clone();
        async move {
            match request.uri().path() {
                "/grpc.health.v1.Health/Check" => health.service().oneshot(request).await,
                "/metrics" => {
                    Ok::<_, Infallible>(metrics_page(&database, tenants.as_deref(), &database_path))
                }
                _ => Ok(empty(StatusCode::NOT_FOUND)),
            }
        }
    });
    let (service, never) = (GrpcService::new(service), CancellationToken::new());
    connections::serve(listener, limits, None, service, never).await;
}

fn metrics_page(database: &Database, tenants: Option<&Tenants>, path: &Path) -> Response<Body> {
    let gauges = Vec::from_iter(tenants.into_iter().flat_map(Tenants::gauges));
    let Ok(text) = database.metrics_text(path, &gauges) else {
        return empty(StatusCode::INTERNAL_SERVER_ERROR);
    };
    let mut response = Response::new(Body::new(text));
    response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(OPEN_METRICS));
    response
}

fn empty(status: StatusCode) -> Response<Body> {
    let mut response = Response::default();
    *response.status_mut() = status;
    response
}
