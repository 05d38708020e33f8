//! Access control: TLS, client certificates and bearer tokens.
//!
//! [`Access`] holds the daemon's credentials. [`tls`], [`tokens`], [`access_file`] and [`jwt`] read
//! them, and [`renewable`] reloads them when their files change. The [`authenticator`] turns a
//! call's token into a [`grant`], which the call's [`caller`] carries to the handler.

mod access_file;
mod authenticator;
mod caller;
mod error;
mod grant;
mod jwt;
mod renewable;
mod tls;
mod tokens;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use tokio::sync::watch;
use tokio_rustls::TlsAcceptor;

pub(super) use authenticator::{Authenticator, Credentials, TENANT_HEADER, tenant_in};
pub(super) use caller::Caller;
pub(crate) use error::AccessError;
pub(super) use error::root_cause;
pub(super) use grant::Right;
use jwt::JwtValidator;
pub(crate) use jwt::{JwtOptions, KeySource};
use renewable::Renewable;
pub(crate) use tls::IdentityFiles;
pub(super) use tls::read_certificates;
pub(crate) use tokens::TokenFiles;
use tokens::Tokens;
pub(super) use tokens::read_tokens;

/// How often the files of tokens and certificates are checked for changes.
const POLL_INTERVAL: Duration = Duration::from_millis(500);

/// Where the daemon finds its certificates and tokens.
pub(crate) struct AccessFiles {
    pub identity: Option<IdentityFiles>,
    /// The authorities whose certificates clients must show.
    pub client_ca: Option<PathBuf>,
    pub tokens: TokenFiles,
    pub jwt: Option<JwtOptions>,
}

/// The daemon's credentials, read and checked before it opens anything else.
pub(crate) struct Access {
    tls: Option<watch::Receiver<TlsAcceptor>>,
    checks_certificates: bool,
    authenticator: Option<Authenticator>,
}

impl Access {
    /// Reads the files. A thread reads them again when they change, and whenever `reloads` gets a
    /// message.
    pub fn follow(files: AccessFiles, reloads: Receiver<()>) -> Result<Self, AccessError> {
        let AccessFiles { identity, client_ca, tokens, jwt } = files;
        let checks_certificates = identity.is_some() && client_ca.is_some();
        let mut tls = identity.map(|identity| renewable_tls(identity, client_ca)).transpose()?;
        let mut tokens = renewable_tokens(tokens)?;
        let (jwt, key_file) = jwt.map(JwtValidator::new).transpose()?.unzip();
        let mut key_file = key_file.flatten();
        let authenticator = (tokens.is_some() || jwt.is_some()).then(|| Authenticator {
            tokens: tokens.as_ref().map(Renewable::subscribe),
            jwt: jwt.map(Arc::new),
        });
        let access = Self {
            tls: tls.as_ref().map(Renewable::subscribe),
            checks_certificates,
            authenticator,
        };
        let follow = move || {
            loop {
                let is_forced = match reloads.recv_timeout(POLL_INTERVAL) {
                    Err(RecvTimeoutError::Disconnected) => return,
                    outcome => outcome.is_ok(),
                };
                if is_forced {
                    tracing::info!("asked to reload tokens and certificates");
                }
                tls.iter_mut().for_each(|tls| tls.poll(is_forced));
                tokens.iter_mut().for_each(|tokens| tokens.poll(is_forced));
                key_file.iter_mut().for_each(|keys| keys.poll(is_forced));
            }
        };
        thread::Builder::new().name("access".into()).spawn(follow)?;
        Ok(access)
    }

    /// Refuses an address beyond loopback, unless callers are both encrypted and authenticated.
    pub fn check_exposure(&self, address: SocketAddr) -> Result<(), AccessError> {
        let authenticates = self.checks_certificates || self.authenticator.is_some();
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

    pub(super) fn tls(&self) -> Option<watch::Receiver<TlsAcceptor>> {
        self.tls.clone()
    }

    pub(super) fn authenticator(&self) -> Option<Authenticator> {
        self.authenticator.clone()
    }
}

fn renewable_tls(
    identity: IdentityFiles,
    client_ca: Option<PathBuf>,
) -> Result<Renewable<TlsAcceptor>, AccessError> {
    let files =
        [&identity.certificate, &identity.key].into_iter().chain(&client_ca).cloned().collect();
    let load = move || tls::acceptor(&identity, client_ca.as_deref());
    Renewable::new("certificates", files, Box::new(load))
}

fn renewable_tokens(files: TokenFiles) -> Result<Option<Renewable<Tokens>>, AccessError> {
    let paths = files.paths();
    if paths.is_empty() {
        return Ok(None);
    }
    Renewable::new("tokens", paths, Box::new(move || Tokens::load(&files))).map(Some)
}
