//! Receives the log's entries and barriers in order and without gaps, and queues the entries.

use std::sync::Arc;

use async_nats::Subscriber;
use futures_util::StreamExt;
use tokio::sync::{mpsc, watch};

use super::error::Result;
use super::messages::Entry;
use super::stream::{LogStream, ORDERED, StoredMessage};

const MAX_QUEUED_ENTRIES: usize = 256;

#[derive(Clone, Copy, Default)]
pub(super) struct FeedProgress {
    /// Every entry and barrier up to this sequence has been taken, or is trimmed.
    pub seen: u64,
    pub last_entry: u64,
    /// The revision that the last entry results in.
    pub revision: u64,
}

#[derive(Default)]
pub(super) struct Feed {
    progress: watch::Sender<FeedProgress>,
    /// The highest sequence that the stream is known to have.
    known: watch::Sender<u64>,
}

/// The writer's end of the queue of entries.
pub(crate) struct EntryQueue {
    queue: mpsc::Receiver<Result<Entry>>,
    first: Option<Result<Entry>>,
}

impl Feed {
    /// Follows the log from the entry after `after`, and calls `wake` each time it has queued an
    /// entry.
    pub fn start(
        self: &Arc<Self>,
        (log, pushes): (LogStream, Subscriber),
        after: u64,
        wake: impl Fn() + Send + Sync + 'static,
    ) -> EntryQueue {
        self.progress.send_replace(FeedProgress { seen: after, last_entry: after, revision: 0 });
        let ((sender, queue), feed) = (mpsc::channel(MAX_QUEUED_ENTRIES), Arc::clone(self));
        log.clone().spawn(async move { feed.run(&log, pushes, &sender, &wake).await });
        EntryQueue { queue, first: None }
    }

    pub fn progress(&self) -> FeedProgress {
        *self.progress.borrow()
    }

    /// Makes the feed try once to fetch the messages that it lacks up to this sequence number.
    pub fn hint(&self, sequence: u64) {
        self.known.send_modify(|known| *known = sequence.max(*known));
    }

    /// Waits until the feed has reached `sequence`, and returns the sequence number of its last
    /// entry.
    pub async fn last_entry_by(&self, sequence: u64) -> u64 {
        let mut progress = self.progress.subscribe();
        progress.wait_for(|it| it.seen >= sequence).await.map_or(u64::MAX, |it| it.last_entry)
    }

    async fn run(
        &self,
        log: &LogStream,
        mut pushes: Subscriber,
        entries: &mpsc::Sender<Result<Entry>>,
        wake: &(impl Fn() + Sync),
    ) -> Option<()> {
        let mut known = self.known.subscribe();
        loop {
            let (mut pushed, wanted) = tokio::select! {
                biased;
                push = pushes.next() => {
                    let message = StoredMessage::of_push(push?);
                    let sequence = message.as_ref().map_or(0, |it| it.sequence);
                    (message, sequence)
                }
                _ = known.changed() => (None, *known.borrow()),
            };
            while let mut progress = self.progress()
                && progress.seen < wanted
            {
                let next = match pushed.take_if(|it| it.sequence == progress.seen + 1) {
                    Some(message) => Some(message),
                    None => log.first_from(ORDERED, progress.seen + 1).await.unwrap_or_default(),
                };
                let Some(StoredMessage { sequence, is_entry, payload }) = next else { break };
                progress.seen = sequence;
                if is_entry {
                    let entry = Entry::read(sequence, payload);
                    progress.last_entry = sequence;
                    progress.revision = entry.as_ref().map_or(0, |it| it.header.outcome.revision);
                    entries.send(entry).await.ok()?;
                    wake();
                }
                self.progress.send_replace(progress);
            }
        }
    }
}

impl EntryQueue {
    /// Takes the next entry, if it has arrived.
    pub fn take(&mut self) -> Result<Option<Entry>> {
        self.first.take().or_else(|| self.queue.try_recv().ok()).transpose()
    }

    pub(super) fn is_empty(&self) -> bool {
        self.first.is_none() && self.queue.is_empty()
    }

    /// Makes [`EntryQueue::take`] return this entry again.
    pub fn put_back(&mut self, entry: Entry) {
        self.first = Some(Ok(entry));
    }

    /// Waits for the next entry without taking it. Returns `None` if the entry cannot be decoded.
    pub(super) async fn peek(&mut self) -> Option<&Entry> {
        if self.first.is_none() {
            self.first = self.queue.recv().await;
        }
        self.first.as_ref()?.as_ref().ok()
    }
}
