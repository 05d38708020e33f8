//! The connection to a daemon, or to the nodes of a cluster: addresses, TLS, the token and failover.

use std::cell::Cell;
use std::error::Error;
use std::net::IpAddr;
use std::path::PathBuf;
use std::thread;
use std::time::{Duration, Instant};

use bytes::Bytes;
use futures_util::stream::BoxStream;
use http::uri::PathAndQuery;
use tokio::runtime::Runtime;
use tonic::client::Grpc;
use tonic::metadata::AsciiMetadataValue;
use tonic::transport::{Channel, ClientTlsConfig, Endpoint};
use tonic::{Request, Status, Streaming};

use super::error::{ClientError, Reply};
use crate::daemon::TenantName;
use crate::grpc::access::{self, AccessError, IdentityFiles, TENANT_HEADER, root_cause};
use crate::grpc::schema::{BytesCodec, path_of};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// Pings distinguish a daemon that has gone from one that is idle.
const PING_INTERVAL: Duration = Duration::from_secs(15);
/// The timeout for connecting and for pings, if there is another node to try.
const FAILOVER_TIMEOUT: Duration = Duration::from_secs(2);
/// Outlasts the election of a new leader among the NATS servers.
const MAX_FAILOVER_TIME: Duration = Duration::from_secs(15);
const PAUSE_BETWEEN_ROUNDS: Duration = Duration::from_millis(200);

pub(crate) enum TokenSource {
    /// A file whose first token is used.
    File(PathBuf),
    Text(String),
}

pub(crate) struct ConnectOptions {
    /// Each is `HOST:PORT`, with or without `http://` or `https://`.
    pub servers: Vec<String>,
    /// Use TLS even if no other option implies it.
    pub tls: bool,
    /// The authorities to trust, in place of the system's.
    pub ca: Option<PathBuf>,
    /// The name to expect in the daemon's certificate, if it is not the host's.
    pub server_name: Option<String>,
    pub identity: Option<IdentityFiles>,
    pub token: Option<TokenSource>,
    /// Send the token beyond loopback even without TLS.
    pub insecure: bool,
    /// How long to wait for a reply to begin.
    pub timeout: Option<Duration>,
}

/// Produces the encoded messages of a request. Each attempt of a call needs them anew.
type Requests<'a> = &'a dyn Fn() -> BoxStream<'static, Bytes>;

/// Sends encoded messages to one daemon or to any node of a cluster. If a channel is lost, the next
/// call connects it again.
pub(super) struct Connection {
    channels: Vec<Channel>,
    /// The index of the channel to try first.
    current: Cell<usize>,
    authorization: Option<AsciiMetadataValue>,
    tenant: Option<AsciiMetadataValue>,
    runtime: Runtime,
    /// The likely reasons if the daemon closes the connection during the first call. The daemon
    /// cannot report those itself.
    first_call_hint: Cell<Option<&'static str>>,
}

impl Connection {
    pub fn open(options: &ConnectOptions) -> Reply<Self> {
        let authorization = options.token.as_ref().map(TokenSource::header).transpose()?;
        // A worker thread answers pings while the main thread is blocked on a slow reader of its
        // output.
        let runtime = (tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all())
            .build()
            .map_err(ClientError::setup)?;
        let endpoints = options.servers.iter().map(|server| options.endpoint(server));
        let (endpoints, mut failures) = (endpoints.collect::<Reply<Vec<_>>>()?, Vec::new());
        for (current, (endpoint, server)) in endpoints.iter().zip(&options.servers).enumerate() {
            let hint = match endpoint.uri().scheme_str() {
                Some("https") => "it may need another --client-cert, or have stopped",
                _ => "it may need --tls, be at its limit of connections, or have stopped",
            };
            match runtime.block_on(endpoint.connect()) {
                Ok(channel) => {
                    let lazy =
                        async { Vec::from_iter(endpoints.iter().map(Endpoint::connect_lazy)) };
                    let mut channels = runtime.block_on(lazy);
                    channels[current] = channel;
                    return Ok(Self {
                        channels,
                        current: current.into(),
                        authorization,
                        tenant: None,
                        runtime,
                        first_call_hint: Some(hint).into(),
                    });
                }
                Err(error) => failures.push(format!("{server}: {}", root_cause(&error))),
            }
        }
        Err(ClientError::unreachable(format!(
            "cannot reach a daemon at {}",
            failures.join(", or at ")
        )))
    }

    pub fn set_tenant(&mut self, tenant: &TenantName) -> Reply<()> {
        self.tenant = Some(tenant.as_str().parse().map_err(ClientError::setup)?);
        Ok(())
    }

    pub fn has_several_nodes(&self) -> bool {
        self.channels.len() > 1
    }

    /// Calls an RPC whose reply is one message.
    pub fn call(&self, method: &str, requests: Requests<'_>) -> Reply<Bytes> {
        self.with_failover(|| {
            self.runtime.block_on(async {
                let (mut grpc, request, path) = self.prepare(method, requests).await?;
                Ok(grpc.client_streaming(request, path, BytesCodec).await?.into_inner())
            })
        })
    }

    /// Calls an RPC whose reply is a stream. Failover applies only until the stream has begun.
    pub fn open_stream(&self, method: &str, requests: Requests<'_>) -> Reply<Streaming<Bytes>> {
        self.with_failover(|| {
            self.runtime.block_on(async {
                let (mut grpc, request, path) = self.prepare(method, requests).await?;
                Ok(grpc.streaming(request, path, BytesCodec).await?.into_inner())
            })
        })
    }

    pub fn next_message(&self, stream: &mut Streaming<Bytes>) -> Reply<Option<Bytes>> {
        Ok(self.runtime.block_on(stream.message())?)
    }

    async fn prepare(
        &self,
        method: &str,
        requests: Requests<'_>,
    ) -> Result<(Grpc<Channel>, Request<BoxStream<'static, Bytes>>, PathAndQuery), Status> {
        let mut grpc = Grpc::new(self.channels[self.current.get()].clone());
        (grpc.ready().await)
            .map_err(|error| Status::unknown(format!("Service was not ready: {error}")))?;
        let mut request = Request::new(requests());
        if let Some(header) = &self.authorization {
            request.metadata_mut().insert("authorization", header.clone());
        }
        if let Some(tenant) = &self.tenant {
            request.metadata_mut().insert(TENANT_HEADER, tenant.clone());
        }
        let path = PathAndQuery::try_from(path_of(method));
        Ok((grpc, request, path.map_err(|error| Status::internal(error.to_string()))?))
    }

    /// Tries one node after another, so the call must be safe to repeat.
    fn with_failover<T>(&self, attempt: impl Fn() -> Result<T, Status>) -> Reply<T> {
        let (started, mut last_error) = (Instant::now(), None::<ClientError>);
        loop {
            let mut is_any_up = false;
            for _ in &self.channels {
                let hint = self.first_call_hint.take();
                let status = match attempt() {
                    Ok(reply) => return Ok(reply),
                    Err(status) => status,
                };
                let hint = hint.filter(|_| status.source().is_some());
                let error = ClientError::from(status).with_hint(hint);
                if !error.is_transient() {
                    return Err(error);
                }
                let tries_next_node = error.is_interruption() && self.has_several_nodes();
                is_any_up |= error.reason.is_some();
                // A later refusal does not show whether an earlier attempt took effect, so the
                // earlier error is kept.
                let error =
                    last_error.take().filter(ClientError::leaves_outcome_open).unwrap_or(error);
                if !tries_next_node {
                    return Err(error);
                }
                self.current.set((self.current.get() + 1) % self.channels.len());
                last_error = Some(error);
            }
            if let Some(error) =
                last_error.take_if(|_| !is_any_up || started.elapsed() > MAX_FAILOVER_TIME)
            {
                return Err(error);
            }
            thread::sleep(PAUSE_BETWEEN_ROUNDS);
        }
    }
}

impl ConnectOptions {
    fn endpoint(&self, server: &str) -> Reply<Endpoint> {
        let malformed = || ClientError::setup(format!("{server:?} is not HOST:PORT"));
        let wants_tls =
            self.tls || self.ca.is_some() || self.server_name.is_some() || self.identity.is_some();
        let (uses_tls, authority) = match server.split_once("://") {
            Some(("https", authority)) => (true, authority),
            Some(("http", authority)) => (wants_tls, authority),
            Some(_) => return Err(malformed()),
            None => (wants_tls, server),
        };
        let scheme = if uses_tls { "https" } else { "http" };
        let mut endpoint = Endpoint::from_shared(format!("{scheme}://{authority}"))
            .map_err(|_| malformed())?
            .connect_timeout(CONNECT_TIMEOUT)
            .http2_keep_alive_interval(PING_INTERVAL);
        if self.servers.len() > 1 {
            endpoint = (endpoint.connect_timeout(FAILOVER_TIMEOUT))
                .http2_keep_alive_interval(FAILOVER_TIMEOUT / 2)
                .keep_alive_timeout(FAILOVER_TIMEOUT);
        }
        if let Some(timeout) = self.timeout {
            endpoint = endpoint.timeout(timeout);
        }
        let uri = endpoint.uri();
        let host = uri.host().ok_or_else(malformed)?.trim_matches(['[', ']']).to_owned();
        if host.is_empty() || (uri.port().is_none() && !server.contains("://")) {
            return Err(malformed());
        }
        if uses_tls {
            return (endpoint.tls_config(self.tls_config(host)?))
                .map_err(|error| AccessError::Tls(root_cause(&error)).into());
        }
        if self.token.is_some() && !self.insecure && !is_loopback(&host) {
            return Err(ClientError::setup(format!(
                "the token would travel to {host} in the clear; give --tls, or else --insecure"
            )));
        }
        Ok(endpoint)
    }

    fn tls_config(&self, host: String) -> Result<ClientTlsConfig, AccessError> {
        let name = self.server_name.clone().unwrap_or(host);
        let config = ClientTlsConfig::new().domain_name(name).timeout(CONNECT_TIMEOUT);
        let config = match &self.ca {
            Some(path) => config.ca_certificate(access::read_certificates(path)?),
            None => config.with_native_roots(),
        };
        Ok(match &self.identity {
            Some(files) => config.identity(files.read()?),
            None => config,
        })
    }
}

fn is_loopback(host: &str) -> bool {
    host.eq_ignore_ascii_case("localhost")
        || host.parse().is_ok_and(|address: IpAddr| address.to_canonical().is_loopback())
}

impl TokenSource {
    fn header(&self) -> Reply<AsciiMetadataValue> {
        let token = match self {
            Self::File(path) => access::read_tokens(path)?.swap_remove(0).secret,
            Self::Text(token) => token.trim().to_owned(),
        };
        let mut header = AsciiMetadataValue::try_from(format!("Bearer {token}"))
            .map_err(|_| ClientError::setup("the token is not printable ASCII"))?;
        header.set_sensitive(true);
        Ok(header)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The address that a token would be sent to. Nothing is connected.
    fn destination(server: &str, insecure: bool) -> Result<String, String> {
        let options = ConnectOptions {
            servers: vec![server.into()],
            tls: false,
            ca: None,
            server_name: None,
            identity: None,
            token: Some(TokenSource::Text("secret".into())),
            insecure,
            timeout: None,
        };
        options
            .endpoint(server)
            .map(|endpoint| endpoint.uri().to_string())
            .map_err(|error| error.message)
    }

    #[test]
    fn a_token_leaves_the_machine_in_the_clear_only_on_request() {
        for local in ["127.0.0.1:1", "localhost:1", "[::1]:1"] {
            assert_eq!(destination(local, false), Ok(format!("http://{local}/")));
        }
        assert!(destination("db.invalid:1", false).unwrap_err().contains("in the clear"));
        assert_eq!(destination("db.invalid:1", true), Ok("http://db.invalid:1/".into()));
    }

    #[test]
    fn a_malformed_address_is_named() {
        for address in ["", "50051", ":50051", "localhost", "ftp://localhost:1", "a b:1"] {
            assert!(destination(address, true).unwrap_err().contains("HOST:PORT"), "{address}");
        }
    }
}
