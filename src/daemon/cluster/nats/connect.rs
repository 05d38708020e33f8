//! Connects to the NATS servers.

use std::collections::BTreeSet;
use std::error::Error;
use std::future::ready;
use std::io;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use async_nats::{
    AuthError, Client, ClientError, ConnectError, ConnectErrorKind, ConnectOptions, Event,
    ServerAddr,
};

use super::credentials::{Credentials, read};
use super::error::{LogError, Result};

/// The client moves to another server after three unanswered pings.
const PING_INTERVAL: Duration = Duration::from_millis(700);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);
const RECONNECT_PAUSE: Duration = Duration::from_millis(100);
/// Each refused attempt also adds a line to the server's log.
const PAUSE_AFTER_REFUSAL: Duration = Duration::from_secs(1);

/// This bounds the memory of a lagging node. The node fetches dropped messages later.
const MAX_WAITING_MESSAGES: usize = 512;

#[derive(Clone)]
pub(crate) struct NatsOptions {
    pub servers: Vec<String>,
    /// The name of the cluster.
    pub name: String,
    /// The name of this node, as the status shows it.
    pub node: String,
    /// The number of replicas, if this node has to create the stream.
    pub replicas: Option<usize>,
    /// How far the log may grow beyond its checkpoint.
    pub log_bytes: u64,
    pub credentials: Option<PathBuf>,
    /// A user name, and the file that holds the password.
    pub user: Option<(String, PathBuf)>,
    pub ca: Option<PathBuf>,
    /// A certificate and its key.
    pub identity: Option<(PathBuf, PathBuf)>,
}

impl NatsOptions {
    /// Fails only for errors that the operator must fix. Servers that are down are retried for
    /// ever.
    pub(super) async fn connect(&self) -> Result<Client> {
        let servers = self.servers.iter().map(|it| address(it)).collect::<Result<Vec<_>>>()?;
        let refused = |error| LogError::Fatal(format!("cannot connect to NATS: {error}"));
        let credentials = self.credentials()?;
        match self.settings(credentials.clone())?.connect(&servers).await {
            Err(error) if is_outage(&error) => {
                tracing::warn!("cannot reach NATS yet: {error}");
                let settings = self.settings(credentials)?.retry_on_initial_connect();
                settings.connect(servers).await.map_err(refused)
            }
            outcome => outcome.map_err(refused),
        }
    }

    fn credentials(&self) -> Result<Option<Arc<Credentials>>> {
        let loaded = match (&self.user, &self.credentials) {
            (Some((user, path)), _) => Credentials::load(Some(user.clone()), path),
            (None, Some(path)) => Credentials::load(None, path),
            (None, None) => return Ok(None),
        };
        Ok(Some(Arc::new(loaded?)))
    }

    fn settings(&self, credentials: Option<Arc<Credentials>>) -> Result<ConnectOptions> {
        let signed_in = credentials.map_or_else(ConnectOptions::new, |credentials| {
            ConnectOptions::with_auth_callback(move |nonce| {
                ready(credentials.sign_in(&nonce).map_err(AuthError::new))
            })
        });
        let outage = Outage::default();
        let pauses = outage.clone();
        let mut settings = signed_in
            .name(format!("ceteris {} {}", self.name, self.node))
            .no_echo()
            .ping_interval(PING_INTERVAL)
            .connection_timeout(CONNECT_TIMEOUT)
            .reconnect_delay_callback(move |tries| pauses.pause_before(tries))
            .subscription_capacity(MAX_WAITING_MESSAGES)
            .require_tls(self.ca.is_some() || self.identity.is_some())
            .event_callback(move |event| {
                outage.note(&event);
                ready(())
            });
        if let Some(path) = &self.ca {
            settings = read(path).map(|_| settings.add_root_certificates(path.clone()))?;
        }
        if let Some((certificate, key)) = &self.identity {
            read(certificate).and(read(key))?;
            settings = settings.add_client_certificate(certificate.clone(), key.clone());
        }
        Ok(settings)
    }
}

/// What has gone wrong since the client last connected.
#[derive(Clone, Default)]
struct Outage(Arc<Mutex<OutageState>>);

#[derive(Default)]
struct OutageState {
    logged: BTreeSet<String>,
    /// Whether a server refused the credentials in the latest attempt.
    is_refused: bool,
}

impl Outage {
    fn state(&self) -> MutexGuard<'_, OutageState> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Logs each cause once for each outage, however often the client tries to connect.
    fn note(&self, event: &Event) {
        let mut state = self.state();
        match event {
            Event::Connected => {
                tracing::info!("NATS: {event}");
                *state = OutageState::default();
            }
            Event::Disconnected | Event::ServerError(_) | Event::ClientError(_) => {
                let refusal = ConnectErrorKind::AuthorizationViolation.to_string();
                state.is_refused = *event == Event::ClientError(ClientError::Other(refusal));
                if state.logged.insert(event.to_string()) {
                    tracing::warn!("NATS: {event}");
                }
            }
            _ => tracing::debug!("NATS: {event}"),
        }
    }

    fn pause_before(&self, attempt: usize) -> Duration {
        match attempt {
            ..=1 => Duration::ZERO,
            _ if self.state().is_refused => PAUSE_AFTER_REFUSAL,
            _ => RECONNECT_PAUSE,
        }
    }
}

fn is_outage(error: &ConnectError) -> bool {
    // A certificate that either side rejects comes as invalid data.
    let cause = error.source().and_then(|it| it.downcast_ref::<io::Error>());
    match error.kind() {
        ConnectErrorKind::Io => cause.is_none_or(|it| it.kind() != io::ErrorKind::InvalidData),
        kind => matches!(kind, ConnectErrorKind::TimedOut | ConnectErrorKind::Dns),
    }
}

fn address(text: &str) -> Result<ServerAddr> {
    // Other users can read a command line. This check comes first so that no message repeats a
    // password.
    if text.contains('@') {
        let message =
            "--cluster takes no password; give --cluster-user and --cluster-password-file";
        return Err(LogError::Fatal(message.into()));
    }
    let address = text.parse().ok().filter(|it: &ServerAddr| !it.is_websocket());
    address.ok_or_else(|| LogError::Fatal(format!("--cluster: {text:?} is not nats://HOST:PORT")))
}
