//! One node's client of the log. The client has its own thread, so that busy readers cannot delay a
//! heartbeat. Its methods block unless they are `async`.

use std::io::{Read, Write};
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use bytes::Bytes;
use tokio::runtime::{self, Handle};
use tokio::sync::OnceCell;

use super::barriers::Barriers;
use super::blobs::Blob;
use super::connectivity::Connectivity;
use super::error::{LogError, Result};
use super::feed::{EntryQueue, Feed};
use super::messages::{self, Checkpoint, Entry, EntryHeader};
use super::peers::Peers;
use super::stream::{
    BLOBS, CHECKPOINT, ENTRY, HEARTBEAT, LogStream, ORDERED, PUSHED, RETRY_PAUSE, RETRY_TIMEOUT,
    with_retries,
};
use super::{NatsOptions, audit, checkpoints};
use crate::store::{ClusterPosition, Digest, StoreState};

/// Larger operations go into a blob, because a lagging node keeps hundreds of entries in memory.
const LARGEST_INLINE_BYTES: usize = 64 << 10;

/// How long a trim waits for nodes that would otherwise need the whole checkpoint.
const LONGEST_WAIT_FOR_PEERS: Duration = Duration::from_secs(5);

/// Tenants share a stream, whose size says nothing about one of them. An entry of a tenant therefore
/// counts as this many bytes, and a small tenant gets a checkpoint after at most this many entries.
const BYTES_A_TENANT_ENTRY: u64 = 1024;
const MAX_TENANT_ENTRIES: u64 = 1000;

/// Which database a node serves.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    /// The default database, or the catalogue of the tenants.
    Own,
    /// A tenant that this node is creating, and whose log it seeds.
    NewTenant,
    /// A tenant whose log must exist.
    Tenant,
}

pub(crate) struct Node {
    role: Role,
    options: NatsOptions,
    runtime: Handle,
    log: LogStream,
    feed: Arc<Feed>,
    barriers: Barriers,
    contact: Connectivity,
    peers: Peers,
    /// Set once the node exchanges heartbeats.
    announced: OnceCell<()>,
}

/// The outcome of an attempt to append an entry.
pub(crate) enum AppendOutcome {
    /// The entry was appended, and is next in the queue of entries.
    Appended,
    /// Another node's entry took its position, so this entry can never be appended.
    Conflict,
    /// The entry may have been appended, or may still be.
    Unknown(LogError),
}

impl Node {
    pub fn connect(options: NatsOptions) -> Result<Arc<Self>> {
        let fatal = |error: std::io::Error| LogError::Fatal(error.to_string());
        let runtime = runtime::Builder::new_current_thread().enable_all().build().map_err(fatal)?;
        let handle = runtime.handle().clone();
        let drive = move || runtime.block_on(std::future::pending::<()>());
        thread::Builder::new().name("cluster".into()).spawn(drive).map_err(fatal)?;
        let id = getrandom::u64().map_err(|error| LogError::Fatal(error.to_string()))?;
        handle.block_on(async {
            let log = LogStream::new(options.connect().await?, &options.name).await?;
            Ok(Self::on(log, Role::Own, options, id))
        })
    }

    /// Must be called on the client's runtime.
    fn on(log: LogStream, role: Role, options: NatsOptions, id: u64) -> Arc<Self> {
        let feed = Arc::<Feed>::default();
        Arc::new(Self {
            role,
            barriers: Barriers::start(log.clone(), Arc::clone(&feed)),
            contact: Connectivity::new(),
            peers: Peers::new(id, options.node.clone()),
            announced: OnceCell::new(),
            runtime: Handle::current(),
            options,
            log,
            feed,
        })
    }

    /// A node for one scope of the tenants' stream, which shares this node's connection and thread.
    /// The caller must [close](Node::close) it.
    pub fn scoped(&self, scope: &str, role: Role) -> Result<Arc<Self>> {
        let id = getrandom::u64().map_err(|error| LogError::Fatal(error.to_string()))?;
        self.runtime.block_on(async {
            Ok(Self::on(self.log.scoped(scope).await?, role, self.options.clone(), id))
        })
    }

    /// Removes every message of a scope. This node must have opened the tenants' stream.
    pub fn erase(&self, scope: &str) -> Result<()> {
        self.runtime.block_on(async {
            let log = self.log.scoped(scope).await?;
            for subject in [CHECKPOINT, ORDERED, BLOBS] {
                with_retries(|| log.remove(subject)).await?;
            }
            Ok(())
        })
    }

    /// Stops following the log and sending heartbeats.
    pub fn close(&self) {
        self.log.close();
    }

    pub fn role(&self) -> Role {
        self.role
    }

    pub fn cluster_name(&self) -> &str {
        &self.options.name
    }

    pub fn peers(&self) -> &Peers {
        &self.peers
    }

    /// The latest revision that this node has heard of.
    pub fn latest_revision(&self) -> u64 {
        let nodes = self.peers.others().into_iter().chain([self.peers.own()]);
        nodes.map(|node| node.revision).fold(self.feed.progress().revision, u64::max)
    }

    pub fn check_contact(&self) -> Result<()> {
        self.contact.check()
    }

    /// Records why the node has not joined yet.
    pub fn note_failure_to_join(&self, error: LogError) {
        self.contact.set(Some(error));
    }

    pub async fn cut_off(&self) -> LogError {
        let mut changes = self.contact.changes();
        let error = changes.wait_for(Option::is_some).await.ok().and_then(|it| it.clone());
        error.unwrap_or_else(|| LogError::unreachable("the node has stopped"))
    }

    /// Opens the stream, creating it if `may_create` is set, and returns its latest checkpoint.
    pub fn open(&self, may_create: bool) -> Result<Option<Checkpoint>> {
        self.runtime.block_on(self.log.open(may_create, self.options.replicas))?;
        self.checkpoint()
    }

    /// Starts to exchange heartbeats, unless the node does so already. The node's file must belong
    /// to the log's history, because its progress can stop the other nodes.
    pub fn announce(self: &Arc<Self>, place: ClusterPosition, revision: u64) -> Result<()> {
        self.peers.set_progress(place, revision);
        let start = || async {
            let (node, heartbeats) = (Arc::clone(self), self.log.subscribe(HEARTBEAT).await?);
            self.log.spawn(async move {
                let Self { log, peers, .. } = &*node;
                tokio::join!(peers.send_heartbeats(log), peers.receive_heartbeats(heartbeats))
            });
            Ok::<_, LogError>(())
        };
        self.runtime.block_on(self.announced.get_or_try_init(start)).copied()
    }

    /// Fails with [`LogError::Lost`] if the log lacks the last entry that this node has stored.
    pub fn check_own_entry(&self) -> Result<()> {
        self.runtime.block_on(audit::check(&self.log, &self.peers.own()))
    }

    /// Starts to follow the log after the entry that `state` is at. The node is in touch with the
    /// log once the probe has heard the other nodes.
    pub fn follow(
        self: &Arc<Self>,
        state: &StoreState,
        wake: impl Fn() + Send + Sync + 'static,
    ) -> Result<EntryQueue> {
        let (node, history) = (Arc::clone(self), state.history_id());
        let place = state.head.place.expect("a node that has joined has a place");
        self.announce(place, state.head.revision)?;
        self.runtime.block_on(async {
            let pushes = self.log.subscribe(PUSHED).await?;
            let entries = self.feed.start((self.log.clone(), pushes), place.sequence, wake);
            self.log.spawn(async move {
                let Self { log, feed, contact, peers, .. } = &*node;
                contact.probe(log, feed, peers, &history).await;
            });
            Ok(entries)
        })
    }

    /// Returns the sequence number of an entry at or after every write that was acknowledged before
    /// this call.
    pub async fn last_entry(&self) -> Result<u64> {
        Ok(self.feed.last_entry_by(self.pass_barrier().await?).await)
    }

    async fn pass_barrier(&self) -> Result<u64> {
        self.contact.check()?;
        let mut outcome = self.barriers.pass().await;
        // A node that holds lost entries must keep running.
        if let Err(LogError::Fatal(_)) = outcome {
            outcome = audit::check(&self.log, &self.peers.own()).await.and(outcome);
        }
        outcome.inspect_err(|error| self.contact.set(Some(error.clone())))
    }

    /// Whether the log has no entry after those that were taken from `entries`.
    pub fn is_current(&self, entries: &mut EntryQueue) -> Result<bool> {
        self.runtime.block_on(async {
            tokio::select! {
                biased;
                _ = entries.peek() => Ok(false),
                last = self.last_entry() => last.map(|_| true),
                error = self.cut_off() => Err(error),
            }
            .map(|is_current| is_current && entries.is_empty())
        })
    }

    /// Unless it is this node's turn, waits for an entry, a heartbeat or a short timeout.
    pub fn wait_for_turn(&self, entries: &mut EntryQueue) {
        let mut heartbeats = self.peers.changes();
        if !self.peers.is_own_turn() {
            self.runtime.block_on(async {
                tokio::select! {
                    _ = entries.peek() => {}
                    _ = heartbeats.changed() => {}
                    () = tokio::time::sleep(RETRY_PAUSE) => {}
                }
            });
        }
    }

    /// Appends an entry if its predecessor is still the last one. An error means that it was not
    /// sent.
    pub fn propose(
        &self,
        mut header: EntryHeader,
        body: &[u8],
        entries: &mut EntryQueue,
    ) -> Result<AppendOutcome> {
        self.contact.check()?;
        let (log, last) = (&self.log, header.previous.sequence);
        self.runtime.block_on(async {
            if body.len() > LARGEST_INLINE_BYTES.min(log.most_bytes()) {
                header.blob = Some((Blob::put(log, last, body).await?, Digest::of(body)));
            }
            let payload = messages::write(&header, if header.blob.is_some() { &[] } else { body })?;
            with_retries(|| async { log.check_connection() }).await?;
            let digest = Digest::of(&payload);
            // An acknowledgement may be lost, and NATS refuses a repeat of an entry that it has
            // stored. Only the log's next entry shows the outcome reliably.
            let proposed = tokio::select! {
                biased;
                next = entries.peek() => match next {
                    Some(next) if next.place.digest == digest => AppendOutcome::Appended,
                    Some(next) if next.header.previous == header.previous => AppendOutcome::Conflict,
                    _ => AppendOutcome::Unknown(LogError::unreachable("this node has fallen behind")),
                },
                error = self.send_until_given_up(last, payload) => AppendOutcome::Unknown(error),
            };
            if let (AppendOutcome::Conflict, Some((blob, _))) = (&proposed, &header.blob) {
                blob.discard(log).await;
            }
            Ok(proposed)
        })
    }

    /// Sends an entry repeatedly until the timeout. The append is conditional, so repeats are safe.
    async fn send_until_given_up(&self, last: u64, payload: Bytes) -> LogError {
        let mut error = LogError::unreachable("the log does not show what became of the write");
        let send = async {
            loop {
                match self.log.append_after(ENTRY, last, payload.clone()).await {
                    Ok(sequence) => {
                        self.feed.hint(sequence.unwrap_or(self.feed.progress().seen + 1));
                    }
                    Err(cause) => error = cause,
                }
                tokio::time::sleep(RETRY_PAUSE).await;
            }
        };
        tokio::time::timeout(RETRY_TIMEOUT, send).await.ok();
        self.contact.set(Some(error.clone()));
        error
    }

    /// Returns an entry's encoded operations, fetching its blob if it has one.
    pub fn body(&self, entry: &Entry) -> Result<Bytes> {
        let Some((blob, digest)) = &entry.header.blob else { return Ok(entry.body.clone()) };
        let mut body = Vec::new();
        self.runtime.block_on(blob.get(&self.log, &mut body))?;
        if Digest::of(&body) != *digest {
            let sequence = entry.place.sequence;
            return Err(LogError::Fatal(format!("entry {sequence} of the log is damaged")));
        }
        Ok(body.into())
    }

    /// Returns the position of the entry with this sequence number, if the log holds that entry.
    pub fn place_at(&self, sequence: u64) -> Result<Option<ClusterPosition>> {
        let first =
            self.runtime.block_on(with_retries(|| self.log.first_from(ENTRY, sequence.max(1))));
        let entry = first?.filter(|message| message.sequence == sequence);
        Ok(entry.map(|message| ClusterPosition { sequence, digest: Digest::of(message.payload) }))
    }

    pub fn checkpoint(&self) -> Result<Option<Checkpoint>> {
        Ok(self.runtime.block_on(checkpoints::latest(&self.log))?.map(|(_, checkpoint)| checkpoint))
    }

    /// Whether the log has outgrown both its limit and its checkpoint. `known` may be out of date.
    pub fn is_checkpoint_due(&self, known: &Checkpoint) -> bool {
        let replica = known.blob.bytes;
        if self.log.is_scoped() {
            let entries = self.peers.own().revision.saturating_sub(known.outcome.revision);
            let limit = self.options.log_bytes.min(MAX_TENANT_ENTRIES * BYTES_A_TENANT_ENTRY);
            return entries * BYTES_A_TENANT_ENTRY > limit.max(replica);
        }
        self.contact.stream_bytes().saturating_sub(replica) > self.options.log_bytes.max(replica)
    }

    /// Publishes a replica with this state as the checkpoint at `place`, and returns the latest
    /// checkpoint.
    pub fn publish(
        &self,
        state: &StoreState,
        place: ClusterPosition,
        replica: impl Read,
    ) -> Result<Checkpoint> {
        self.runtime.block_on(async {
            let blob = Blob::put(&self.log, place.sequence, replica).await?;
            let (history, outcome) = (state.history_id(), state.head.into());
            let settings = state.head.settings.to_string();
            let checkpoint = Checkpoint { history, place, outcome, settings, blob };
            checkpoints::publish(&self.log, &checkpoint).await
        })
    }

    pub fn download(&self, checkpoint: &Checkpoint, replica: impl Write) -> Result<()> {
        self.runtime.block_on(checkpoint.blob.get(&self.log, replica))
    }

    /// Removes all that comes before a checkpoint.
    pub fn trim(&self, checkpoint: &Checkpoint) -> Result<()> {
        let (entry, started) = (checkpoint.place.sequence, Instant::now());
        while self.peers.others().iter().any(|peer| peer.sequence < entry)
            && started.elapsed() < LONGEST_WAIT_FOR_PEERS
        {
            thread::sleep(RETRY_PAUSE);
        }
        self.runtime.block_on(checkpoints::trim(&self.log, entry))
    }
}
