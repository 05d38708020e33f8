//! Makes the checkpoints that keep the log bounded, and loads one into a node that needs it.

use std::io::Read;
use std::sync::{Arc, Mutex, PoisonError};
use std::thread;
use std::time::Duration;

use super::nats::{Checkpoint, LogError, Node};
use crate::daemon::write::SharedState;
use crate::store::{ClusterPosition, Snapshot, SpoolSpace, StoreError};

const INTERVAL: Duration = Duration::from_secs(1);

#[derive(Clone)]
pub(in crate::daemon) struct Checkpoints {
    node: Arc<Node>,
    shared: Arc<SharedState>,
    /// The latest checkpoint that this node has seen. The lock is held while the node makes a new
    /// one.
    known: Arc<Mutex<Option<Checkpoint>>>,
}

/// A failed copy is a temporary error, because the disk may have room later.
fn no_copy(error: StoreError) -> LogError {
    LogError::Unreachable(format!("cannot copy the database: {error}"))
}

fn unlimited() -> SpoolSpace {
    SpoolSpace::new(u64::MAX)
}

impl Checkpoints {
    pub(super) fn new(node: Arc<Node>, shared: Arc<SharedState>) -> Self {
        Self { node, shared, known: Arc::default() }
    }

    /// Publishes the snapshot as the checkpoint at `place`, and returns the log's latest
    /// checkpoint.
    pub(super) fn publish(
        &self,
        snapshot: Arc<Snapshot>,
        place: ClusterPosition,
    ) -> Result<Checkpoint, LogError> {
        let replica = snapshot.spool(&unlimited(), |out| snapshot.write_replica(out));
        let state = snapshot.state;
        drop(snapshot);
        self.node.publish(&state, place, replica.map_err(no_copy)?)
    }

    pub(super) fn download(&self, checkpoint: &Checkpoint) -> Result<impl Read + use<>, LogError> {
        let mut downloaded = Ok(());
        let replica = self.shared.snapshot().spool(&unlimited(), |out| {
            downloaded = self.node.download(checkpoint, out);
            Ok(())
        });
        replica.map_err(no_copy).and_then(|replica| downloaded.map(|()| replica))
    }

    /// Makes a checkpoint of this node's present state, and trims everything before it from the
    /// log.
    pub fn renew(&self) -> Result<(), LogError> {
        let mut known = self.known.lock().unwrap_or_else(PoisonError::into_inner);
        let (latest, snapshot) = (self.node.checkpoint()?, self.shared.snapshot());
        let Some(place) = snapshot.state.head.place else { return Ok(()) };
        let checkpoint = match latest.filter(|it| it.place.sequence >= place.sequence) {
            Some(latest) => latest,
            None => self.publish(snapshot, place)?,
        };
        self.node.trim(known.insert(checkpoint.clone()))?;
        tracing::info!(revision = checkpoint.outcome.revision, "trimmed the log to a checkpoint");
        Ok(())
    }

    pub(super) fn keep_log_bounded(self) {
        while !self.shared.is_ending() {
            thread::sleep(INTERVAL);
            if let Err(error) = self.is_due().and_then(|it| if it { self.renew() } else { Ok(()) })
            {
                tracing::warn!("cannot trim the log: {error}");
            }
        }
    }

    /// Whether this node should make a checkpoint now. Among the nodes that are ahead of the latest
    /// checkpoint, the one with the lowest id does so.
    fn is_due(&self) -> Result<bool, LogError> {
        let mut known = self.known.lock().unwrap_or_else(PoisonError::into_inner);
        let is_outgrown = |it: &Checkpoint| self.node.is_checkpoint_due(it);
        if self.node.check_contact().is_err() || !known.as_ref().is_none_or(is_outgrown) {
            return Ok(false);
        }
        *known = self.node.checkpoint()?;
        let Some(latest) = known.as_ref().filter(|it| is_outgrown(it)) else { return Ok(false) };
        let (own, others) = (self.node.peers().own(), self.node.peers().others());
        let nodes = others.iter().chain([&own]).filter(|it| it.sequence > latest.place.sequence);
        Ok(nodes.map(|it| it.id).min() == Some(own.id))
    }
}
