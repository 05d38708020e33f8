//! Learns how far the log has come, for reads that must not be stale.
//!
//! Asking the stream for its last sequence would not do: a leader that was paused or cut off answers
//! too, until it learns of its successor. A *barrier* is an empty message, which only a leader with
//! a majority can commit. The reads that wait together share one.

use std::sync::Arc;

use bytes::Bytes;
use tokio::sync::{mpsc, oneshot};

use super::error::{LogError, Result};
use super::feed::Feed;
use super::stream::{BARRIER, LogStream, with_retries};

/// Old barriers are purged this often, so that a node that catches up has few of them to skip.
const BARRIERS_BETWEEN_SWEEPS: usize = 1024;

pub(super) struct Barriers(mpsc::UnboundedSender<oneshot::Sender<Result<u64>>>);

impl Barriers {
    pub fn start(log: LogStream, feed: Arc<Feed>) -> Self {
        let (sender, mut requests) = mpsc::unbounded_channel::<oneshot::Sender<_>>();
        // A tenant may be closed long before a sweep would be due, so it starts with one.
        let first_count = if log.is_scoped() { BARRIERS_BETWEEN_SWEEPS - 1 } else { 0 };
        tokio::spawn(async move {
            let (mut waiting, mut count) = (Vec::new(), first_count);
            while requests.recv_many(&mut waiting, usize::MAX).await > 0 {
                let outcome = with_retries(|| append(&log, &feed)).await;
                // Requests that arrived meanwhile get the same error, instead of waiting for a
                // second one.
                while outcome.is_err()
                    && let Ok(reply) = requests.try_recv()
                {
                    waiting.push(reply);
                }
                waiting.drain(..).for_each(|reply| drop(reply.send(outcome.clone())));
                count += 1;
                if let (0, Ok(sequence)) = (count % BARRIERS_BETWEEN_SWEEPS, outcome) {
                    let log = log.clone();
                    tokio::spawn(async move { log.remove_before(BARRIER, sequence).await });
                }
            }
        });
        Self(sender)
    }

    /// Returns a sequence number that is greater than that of every entry committed before this
    /// call.
    pub async fn pass(&self) -> Result<u64> {
        let (reply, outcome) = oneshot::channel();
        self.0.send(reply).ok();
        outcome.await.unwrap_or_else(|_| Err(LogError::Fatal("the log's client has failed".into())))
    }
}

pub(super) async fn append(log: &LogStream, feed: &Feed) -> Result<u64> {
    let seen = feed.progress().seen;
    let sequence = log.append(BARRIER, Bytes::new()).await?;
    if sequence <= seen {
        return Err(LogError::Fatal(format!(
            "the log has lost messages: it had {seen}, and now has {sequence}"
        )));
    }
    feed.hint(sequence);
    Ok(sequence)
}
