//! Connects to the NATS servers.

use std::error::Error;
use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{fs, io};

use async_nats::{Client, ConnectError, ConnectErrorKind, ConnectOptions, Event, ServerAddr};

use super::error::{LogError, Result};

/// The client moves to another server after three unanswered pings.
const PING_INTERVAL: Duration = Duration::from_millis(700);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);
const RECONNECT_PAUSE: Duration = Duration::from_millis(100);

/// This bounds the memory of a lagging node. The node fetches dropped messages later.
const MOST_WAITING_MESSAGES: usize = 512;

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
        match self.settings()?.connect(&servers).await {
            Err(error) if is_outage(&error) => {
                tracing::warn!("cannot reach NATS yet: {error}");
                self.settings()?.retry_on_initial_connect().connect(servers).await.map_err(refused)
            }
            outcome => outcome.map_err(refused),
        }
    }

    fn settings(&self) -> Result<ConnectOptions> {
        let mut settings = ConnectOptions::new()
            .name(format!("ceteris {} {}", self.name, self.node))
            .no_echo()
            .ping_interval(PING_INTERVAL)
            .connection_timeout(CONNECT_TIMEOUT)
            .reconnect_delay_callback(|tries| RECONNECT_PAUSE * u32::from(tries > 1))
            .subscription_capacity(MOST_WAITING_MESSAGES)
            .require_tls(self.ca.is_some() || self.identity.is_some())
            .event_callback(async |event| match event {
                Event::ServerError(_) | Event::Disconnected => tracing::warn!("NATS: {event}"),
                _ => tracing::debug!("NATS: {event}"),
            });
        if let Some(path) = &self.credentials {
            settings = settings.credentials(&read(path)?).map_err(|error| bad_file(path, error))?;
        }
        if let Some((user, path)) = &self.user {
            let password = read(path)?.trim_end_matches(['\r', '\n']).into();
            settings = settings.user_and_password(user.clone(), password);
        }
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

fn read(path: &Path) -> Result<String> {
    fs::read_to_string(path).map_err(|error| bad_file(path, error))
}

fn bad_file(path: &Path, error: io::Error) -> LogError {
    LogError::Fatal(format!("cannot read {}: {error}", path.display()))
}
