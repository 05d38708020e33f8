//! Tracks whether the node can reach the log. A node that cannot reach it refuses writes and fresh
//! reads at once.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use tokio::sync::watch;

use super::error::{LogError, Result};
use super::feed::Feed;
use super::peers::{HEARTBEAT_INTERVAL, Peers};
use super::stream::{ENTRY, LogStream, RETRY_PAUSE};
use super::{audit, barriers, checkpoints};

const PROBE_INTERVAL: Duration = Duration::from_millis(250);
const LONGEST_SILENCE: Duration = Duration::from_secs(3);

/// After it connects, a node waits this long for the heartbeats of nodes that are ahead of the log.
const LISTENING_TIME: Duration = HEARTBEAT_INTERVAL.saturating_mul(2);

pub(super) struct Connectivity {
    /// Why the log is out of reach, or `None` while it is reachable.
    error: watch::Sender<Option<LogError>>,
    stream_bytes: AtomicU64,
}

impl Connectivity {
    pub fn new() -> Self {
        let error = LogError::Missing("it has yet to join".into());
        Self { error: watch::Sender::new(Some(error)), stream_bytes: AtomicU64::new(0) }
    }

    pub fn check(&self) -> Result<()> {
        self.error.borrow().clone().map_or(Ok(()), Err)
    }

    pub fn changes(&self) -> watch::Receiver<Option<LogError>> {
        self.error.subscribe()
    }

    pub fn stream_bytes(&self) -> u64 {
        self.stream_bytes.load(Ordering::Relaxed)
    }

    /// Records the current state. A fatal error is never cleared.
    pub fn set(&self, error: Option<LogError>) {
        self.error.send_if_modified(|current| {
            match (&*current, &error) {
                (Some(LogError::Fatal(_)), _) | (None, None) => return false,
                (None, Some(error)) => tracing::error!("cut off from the cluster's log: {error}"),
                (Some(_), None) => tracing::info!("in touch with the cluster's log"),
                (Some(LogError::Lost(_)), Some(_)) => {}
                (Some(_), Some(error @ LogError::Lost(_))) => tracing::error!("{error}"),
                (Some(_), Some(_)) => {}
            }
            *current = error;
            true
        });
    }

    /// Polls the stream's state for ever. Polling also finds an entry whose pushed copy was lost.
    pub async fn probe(&self, log: &LogStream, feed: &Feed, peers: &Peers, history: &str) {
        let (mut heard, mut connected) = (Instant::now(), Instant::now());
        loop {
            if self.check().is_err() {
                match log.check_connection() {
                    Ok(()) if connected.elapsed() < LISTENING_TIME => {}
                    Ok(()) => self.set(reconnect(log, feed, peers, history).await.err()),
                    Err(error) => {
                        connected = Instant::now();
                        self.set(Some(error));
                    }
                }
                heard = Instant::now();
                tokio::time::sleep(RETRY_PAUSE * 2).await;
                continue;
            }
            match self.poll(log, feed, peers).await {
                Ok(()) => heard = Instant::now(),
                Err(error @ (LogError::Fatal(_) | LogError::Lost(_))) => self.set(Some(error)),
                Err(error) if heard.elapsed() >= LONGEST_SILENCE => self.set(Some(error)),
                Err(_) => {}
            }
            tokio::time::sleep(PROBE_INTERVAL).await;
        }
    }

    async fn poll(&self, log: &LogStream, feed: &Feed, peers: &Peers) -> Result<()> {
        let info = log.info().await?;
        self.stream_bytes.store(info.state.bytes, Ordering::Relaxed);
        feed.hint(info.state.last_sequence);
        audit::check_all(log, peers).await
    }
}

/// Checks that the log is usable again. Only a barrier shows that the stream can commit, and the
/// stream may belong to another database by now.
async fn reconnect(log: &LogStream, feed: &Feed, peers: &Peers, history: &str) -> Result<()> {
    log.info().await?;
    audit::check_all(log, peers).await?;
    barriers::append(log, feed).await?;
    // If the log lost barriers and then reused their sequence numbers, the feed skips entries.
    let progress = feed.progress();
    let next = log.first_from(ENTRY, progress.last_entry + 1).await?;
    if let Some(entry) = next.filter(|entry| entry.sequence <= progress.seen) {
        let sequence = entry.sequence;
        return Err(LogError::Fatal(format!("the log has replaced its message {sequence}")));
    }
    match checkpoints::latest(log).await? {
        Some((_, checkpoint)) if checkpoint.history == history => Ok(()),
        Some(_) => Err(LogError::Fatal("the log is now that of another database".into())),
        None => Err(LogError::Missing("the log is empty".into())),
    }
}
