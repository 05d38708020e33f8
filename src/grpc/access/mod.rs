//! Access control: TLS, client certificates and bearer tokens.
//!
//! [`Access`] holds the daemon's credentials. [`tls`] and [`tokens`] read them, and [`renewable`]
//! reloads them when their files change. [`caller`] names the sender of a call.

mod caller;
mod error;
mod renewable;
mod tls;
mod tokens;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use tokio::sync::watch;
use tokio_rustls::TlsAcceptor;

pub(super) use caller::Caller;
pub(crate) use error::AccessError;
pub(super) use error::root_cause;
use renewable::Renewable;
pub(crate) use tls::IdentityFiles;
pub(super) use tls::read_certificates;
pub(super) use tokens::{Right, Tokens, read_tokens};

/// How often the files of tokens and certificates are checked for changes.
const POLL_INTERVAL: Duration = Duration::from_millis(500);

/// Where the daemon finds its certificates and tokens.
pub(crate) struct AccessFiles {
    pub identity: Option<IdentityFiles>,
    /// The authorities whose certificates clients must show.
    pub client_ca: Option<PathBuf>,
    pub read_tokens: Option<PathBuf>,
    pub write_tokens: Option<PathBuf>,
}

/// The daemon's credentials, read and checked before it opens anything else.
pub(crate) struct Access {
    tls: Option<watch::Receiver<TlsAcceptor>>,
    checks_certificates: bool,
    tokens: Option<watch::Receiver<Tokens>>,
}

impl Access {
    /// Reads the files. A thread reads them again when they change, and whenever `reloads` gets a
    /// message.
    pub fn follow(files: AccessFiles, reloads: Receiver<()>) -> Result<Self, AccessError> {
        let AccessFiles { identity, client_ca, read_tokens, write_tokens } = files;
        let checks_certificates = identity.is_some() && client_ca.is_some();
        let mut tls = identity.map(|identity| renewable_tls(identity, client_ca)).transpose()?;
        let mut tokens = (read_tokens.is_some() || write_tokens.is_some())
            .then(|| renewable_tokens(read_tokens, write_tokens))
            .transpose()?;
        let access = Self {
            tls: tls.as_ref().map(Renewable::subscribe),
            checks_certificates,
            tokens: tokens.as_ref().map(Renewable::subscribe),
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
            }
        };
        thread::Builder::new().name("access".into()).spawn(follow)?;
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

    pub(super) fn tls(&self) -> Option<watch::Receiver<TlsAcceptor>> {
        self.tls.clone()
    }

    pub(super) fn tokens(&self) -> Option<watch::Receiver<Tokens>> {
        self.tokens.clone()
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

fn renewable_tokens(
    read: Option<PathBuf>,
    write: Option<PathBuf>,
) -> Result<Renewable<Tokens>, AccessError> {
    let files = read.iter().chain(&write).cloned().collect();
    let load = move || Tokens::load(read.as_deref(), write.as_deref());
    Renewable::new("tokens", files, Box::new(load))
}
