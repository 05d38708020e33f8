//! Reaching a daemon: its address, TLS and the bearer token.

use std::net::IpAddr;
use std::path::PathBuf;
use std::time::Duration;

use tonic::metadata::AsciiMetadataValue;
use tonic::service::Interceptor;
use tonic::transport::{ClientTlsConfig, Endpoint};
use tonic::{Request, Status};

use super::{Client, ClientError, ReasonerClient, Reply};
use crate::grpc::access::{self, AccessError, IdentityFiles, root_cause};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// Pings tell a daemon that is gone from one that has nothing to say.
const PING_INTERVAL: Duration = Duration::from_secs(15);
/// For both, where there is another node to turn to.
const FAILOVER_TIMEOUT: Duration = Duration::from_secs(2);

pub(crate) enum TokenSource {
    /// Its first token is used.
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

impl Client {
    pub fn connect(options: &ConnectOptions) -> Reply<Self> {
        let bearer = Bearer(options.token.as_ref().map(TokenSource::header).transpose()?);
        // The worker answers pings while the caller waits for a slow reader of its output.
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
                    let stub = |channel| ReasonerClient::with_interceptor(channel, bearer.clone());
                    let (stubs, current) =
                        (channels.into_iter().map(stub).collect(), current.into());
                    return Ok(Self {
                        stubs,
                        current,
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

/// Puts the token, if there is one, on every call.
#[derive(Clone)]
pub(super) struct Bearer(Option<AsciiMetadataValue>);

impl Interceptor for Bearer {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        if let Some(header) = &self.0 {
            request.metadata_mut().insert("authorization", header.clone());
        }
        Ok(request)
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
