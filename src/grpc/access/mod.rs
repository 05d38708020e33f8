//! Who may call what: TLS, client certificates and bearer tokens.

mod guard;
mod tokens;

use std::fs;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use tonic::transport::{Certificate, Identity, Server, ServerTlsConfig};

pub(super) use guard::GuardLayer;
use tokens::Tokens;
pub(super) use tokens::read_tokens;

/// A peer that takes longer over its handshake gives up its place among the connections.
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);

/// A certificate chain and its private key, both in PEM.
pub(crate) struct IdentityFiles {
    pub certificate: PathBuf,
    pub key: PathBuf,
}

/// Where the daemon finds its certificates and tokens.
pub(crate) struct AccessFiles {
    pub identity: Option<IdentityFiles>,
    /// The authorities whose certificates clients must show.
    pub client_ca: Option<PathBuf>,
    pub read_tokens: Option<PathBuf>,
    pub write_tokens: Option<PathBuf>,
}

/// Why access cannot be set up. No message holds a token or a key.
#[derive(Debug, thiserror::Error)]
pub(crate) enum AccessError {
    #[error("cannot use {}: {cause}", path.display())]
    File { path: PathBuf, cause: String },
    #[error("cannot set up TLS: {0}")]
    Tls(String),
    #[error("one token is both a read token and a write token")]
    SharedToken,
    #[error(
        "{address} can be reached from other machines, so it needs {missing}; \
         give --insecure to listen without"
    )]
    Exposed { address: SocketAddr, missing: &'static str },
}

impl AccessError {
    fn file(path: &Path, cause: impl ToString) -> Self {
        Self::File { path: path.to_owned(), cause: cause.to_string() }
    }
}

/// The daemon's credentials, read and checked before it opens anything else.
pub(crate) struct Access {
    tls: Option<ServerTlsConfig>,
    checks_certificates: bool,
    tokens: Option<Tokens>,
}

impl Access {
    pub fn load(files: &AccessFiles) -> Result<Self, AccessError> {
        let tls = (files.identity.as_ref())
            .map(|identity| server_tls(identity, files.client_ca.as_deref()))
            .transpose()?;
        let access = Self {
            checks_certificates: tls.is_some() && files.client_ca.is_some(),
            tls,
            tokens: Tokens::load(files.read_tokens.as_deref(), files.write_tokens.as_deref())?,
        };
        access.server()?;
        Ok(access)
    }

    /// Refuses an address beyond loopback, unless callers are both encrypted and authenticated.
    pub fn check_exposure(&self, address: SocketAddr) -> Result<(), AccessError> {
        let authenticates = self.checks_certificates || self.tokens.is_some();
        let missing = match (self.tls.is_some(), authenticates) {
            _ if address.ip().to_canonical().is_loopback() => return Ok(()),
            (true, true) => return Ok(()),
            (true, false) => "authentication (--write-token-file or --tls-client-ca)",
            (false, true) => "TLS (--tls-cert and --tls-key)",
            (false, false) => {
                "TLS (--tls-cert and --tls-key) and authentication \
                 (--write-token-file or --tls-client-ca)"
            }
        };
        Err(AccessError::Exposed { address, missing })
    }

    /// A server that speaks TLS if there is a certificate. It still needs [`Access::guard`].
    pub(super) fn server(&self) -> Result<Server, AccessError> {
        match self.tls.clone() {
            Some(tls) => Server::builder().tls_config(tls),
            None => Ok(Server::builder()),
        }
        .map_err(|error| AccessError::Tls(root_cause(&error)))
    }

    pub(super) fn guard(&self) -> GuardLayer {
        GuardLayer::new(self.tokens.clone())
    }
}

fn server_tls(
    identity: &IdentityFiles,
    client_ca: Option<&Path>,
) -> Result<ServerTlsConfig, AccessError> {
    let tls = ServerTlsConfig::new().identity(identity.read()?).timeout(HANDSHAKE_TIMEOUT);
    Ok(match client_ca {
        Some(path) => tls.client_ca_root(read_certificates(path)?),
        None => tls,
    })
}

impl IdentityFiles {
    pub(super) fn read(&self) -> Result<Identity, AccessError> {
        let certificate = read_certificates(&self.certificate)?;
        Ok(Identity::from_pem(certificate, read_pem(&self.key, "PRIVATE KEY")?))
    }
}

pub(super) fn read_certificates(path: &Path) -> Result<Certificate, AccessError> {
    read_pem(path, "CERTIFICATE").map(Certificate::from_pem)
}

/// Checks the kind of content here, where the message can still name the file.
fn read_pem(path: &Path, label: &str) -> Result<Vec<u8>, AccessError> {
    let bytes = fs::read(path).map_err(|error| AccessError::file(path, error))?;
    match String::from_utf8_lossy(&bytes).contains(&format!("{label}-----")) {
        true => Ok(bytes),
        false => Err(AccessError::file(path, format!("no {} in PEM form", label.to_lowercase()))),
    }
}

/// The transport's own errors say no more than "transport error".
pub(super) fn root_cause(error: &dyn std::error::Error) -> String {
    error.source().map_or_else(|| error.to_string(), root_cause)
}
