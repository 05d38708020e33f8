//! Keeps web pages from using the daemon, unless they are its own or the operator lists them.

use std::net::{IpAddr, SocketAddr};
use std::str::FromStr;
use std::sync::Arc;

use axum::extract::{Request, State};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use http::header::{self, HeaderName};
use http::uri::Authority;
use http::{HeaderValue, Method, StatusCode};
use tonic::{Code, Status};

use super::Failure;
use crate::grpc::{GrpcBridge, refusal};

const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");

const ON_EVERY_REPLY: [(HeaderName, &str); 3] = [
    (
        header::CONTENT_SECURITY_POLICY,
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
         connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    ),
    (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    (header::CACHE_CONTROL, "no-store"),
];

const ON_PREFLIGHT: [(HeaderName, &str); 3] = [
    (header::ACCESS_CONTROL_ALLOW_METHODS, "GET, POST"),
    (
        header::ACCESS_CONTROL_ALLOW_HEADERS,
        "authorization, ceteris-tenant, content-type, last-event-id, traceparent, x-request-id",
    ),
    (header::ACCESS_CONTROL_MAX_AGE, "600"),
];

/// A scheme and a host, spelled as browsers send them.
#[derive(Clone)]
pub(crate) struct Origin(String);

impl Origin {
    fn host(&self) -> &str {
        self.0.split_once("://").unwrap_or_default().1
    }
}

impl FromStr for Origin {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const EXPECTED: &str = "expected an origin such as https://app.example.com, without a path";
        let text = text.trim().to_ascii_lowercase();
        let (scheme, host) = text.split_once("://").ok_or(EXPECTED)?;
        let usual_port = match scheme {
            "http" => ":80",
            "https" => ":443",
            _ => return Err(EXPECTED),
        };
        let host = host.strip_suffix('/').unwrap_or(host);
        let host = host.strip_suffix(usual_port).unwrap_or(host);
        if host.parse::<Authority>().is_err() || host.contains(['*', '@']) {
            return Err(EXPECTED);
        }
        Ok(Self(format!("{scheme}://{host}")))
    }
}

pub(super) struct Browsers {
    scheme: &'static str,
    /// Whether to refuse foreign `Host` headers. A daemon on loopback without tokens needs this,
    /// because a page can point its own DNS name at loopback (DNS rebinding).
    checks_host: bool,
    origins: Vec<Origin>,
}

fn host_of(request: &Request) -> &str {
    let header = || request.headers().get(header::HOST).map(|it| it.to_str().unwrap_or("?"));
    request.uri().authority().map(Authority::as_str).or_else(header).unwrap_or_default()
}

/// Whether a host always means this machine, regardless of DNS.
fn is_local(host: &str) -> bool {
    let Ok(authority) = host.parse::<Authority>() else { return false };
    let name = authority.host().trim_matches(['[', ']']);
    let is_loopback = name.parse().is_ok_and(|ip: IpAddr| ip.to_canonical().is_loopback());
    !host.contains('@') && (is_loopback || name.eq_ignore_ascii_case("localhost"))
}

impl Browsers {
    pub fn new(bridge: &GrpcBridge, address: SocketAddr, origins: Vec<Origin>) -> Self {
        let scheme = if bridge.has_tls() { "https://" } else { "http://" };
        let checks_host = address.ip().to_canonical().is_loopback() && !bridge.has_tokens();
        Self { scheme, checks_host, origins }
    }

    fn listed_with_host(&self, host: &str) -> Option<&Origin> {
        self.origins.iter().find(|origin| origin.host().eq_ignore_ascii_case(host))
    }

    /// The daemon's origin, as this request names it.
    pub fn own_origin(&self, request: &Request) -> String {
        let host = host_of(request);
        self.listed_with_host(host).map_or_else(|| [self.scheme, host].concat(), |it| it.0.clone())
    }

    /// Returns the request's origin if the operator has listed it.
    fn check(&self, request: &Request) -> Result<Option<HeaderValue>, Status> {
        let (host, headers) = (host_of(request), request.headers());
        // Browsers always send a host, so a request without one does not come from a page.
        if self.checks_host
            && !host.is_empty()
            && !is_local(host)
            && self.listed_with_host(host).is_none()
        {
            let message = format!(
                "without tokens the daemon answers only to localhost, not to {host:.200}; see --allow-origin"
            );
            return Err(refusal(Code::PermissionDenied, "FOREIGN_HOST", message));
        }
        let says = |name, value| headers.get(name).is_some_and(|it| it == value);
        let is_foreign = match headers.get(header::ORIGIN) {
            Some(origin) if self.origins.iter().any(|it| it.0 == *origin) => {
                return Ok(Some(origin.clone()));
            }
            Some(origin) => *origin != [self.scheme, host].concat(),
            // A page sends no origin when it loads an image or a frame. Only a link to the console
            // is allowed.
            None => {
                (says("sec-fetch-site", "cross-site") || says("sec-fetch-site", "same-site"))
                    && !(says("sec-fetch-dest", "document") && request.method() == Method::GET)
            }
        };
        if is_foreign {
            let message = "a page of another origin may not call the daemon; see --allow-origin";
            return Err(refusal(Code::PermissionDenied, "FOREIGN_ORIGIN", message));
        }
        Ok(None)
    }
}

/// The middleware in front of every route. It refuses foreign pages, and adds the headers that all
/// replies have.
pub(super) async fn check_origin(
    State(browsers): State<Arc<Browsers>>,
    request: Request,
    next: Next,
) -> Response {
    let request_id = request.headers().get(REQUEST_ID).cloned();
    let (mut response, origin) = match browsers.check(&request) {
        Ok(Some(origin)) if request.method() == Method::OPTIONS => {
            ((StatusCode::NO_CONTENT, ON_PREFLIGHT).into_response(), Some(origin))
        }
        Ok(origin) => (next.run(request).await, origin),
        Err(refusal) => (Failure::from(refusal).into_response(), None),
    };
    let headers = response.headers_mut();
    headers.extend(ON_EVERY_REPLY.map(|(name, value)| (name, HeaderValue::from_static(value))));
    headers.extend(request_id.map(|id| (REQUEST_ID, id)));
    if let Some(origin) = origin {
        headers.insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, origin);
        headers.insert(header::ACCESS_CONTROL_EXPOSE_HEADERS, REQUEST_ID.into());
        headers.insert(header::VARY, header::ORIGIN.into());
    }
    response
}
