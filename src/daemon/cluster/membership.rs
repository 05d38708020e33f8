//! The view of the cluster that reads, the status and the metrics use.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::watch;

use super::checkpoints::Checkpoints;
use super::nats::{Heartbeat, LogError, Node};
use crate::daemon::Error;
use crate::daemon::write::SharedState;

/// How long a read waits for the node to catch up. A read waits equally long for a tick.
const LONGEST_CATCHING_UP: Duration = Duration::from_secs(30);

pub(crate) struct Membership {
    node: Arc<Node>,
    shared: Arc<SharedState>,
    checkpoints: Checkpoints,
    /// While this node follows the folder, the sequence number of the entry by which it took over.
    folder_term: watch::Sender<Option<u64>>,
}

impl Membership {
    pub(in crate::daemon) fn new(node: Arc<Node>, shared: Arc<SharedState>) -> Self {
        let checkpoints = Checkpoints::new(Arc::clone(&node), Arc::clone(&shared));
        Self { node, shared, checkpoints, folder_term: watch::Sender::new(None) }
    }

    pub fn node(&self) -> &Arc<Node> {
        &self.node
    }

    pub(in crate::daemon) fn checkpoints(&self) -> &Checkpoints {
        &self.checkpoints
    }

    /// Returns this node and then the others that were heard recently, each with its lag in
    /// revisions.
    pub fn nodes(&self) -> Vec<(Heartbeat, u64)> {
        let (mut own, mut others) = (self.node.peers().own(), self.node.peers().others());
        own.revision = self.shared.snapshot().revision();
        others.sort_by(|one, other| one.name.cmp(&other.name));
        let latest = self.node.latest_revision();
        let with_lag = |node: Heartbeat| (node.clone(), latest.saturating_sub(node.revision));
        [own].into_iter().chain(others).map(with_lag).collect()
    }

    /// Whether the node has tried to use the log, and failed.
    pub fn is_stranded(&self) -> bool {
        matches!(self.node.check_contact(), Err(LogError::Unreachable(_) | LogError::Lost(_)))
    }

    pub fn folder_terms(&self) -> watch::Receiver<Option<u64>> {
        self.folder_term.subscribe()
    }

    pub(in crate::daemon) fn folder_term(&self) -> Option<u64> {
        *self.folder_term.borrow()
    }

    pub(super) fn set_folder_term(&self, term: Option<u64>) {
        if self.folder_term.send_replace(term).is_some() != term.is_some() {
            tracing::info!(follows_folder = term.is_some(), "the folder has changed hands");
            self.node.peers().set_follows_folder(term.is_some());
        }
    }

    /// Whether some node of the cluster follows a folder.
    pub fn has_folder(&self) -> bool {
        self.folder_term().is_some()
            || self.node.peers().others().iter().any(|it| it.follows_folder)
    }

    /// Waits until this node has every write that any node acknowledged before this call.
    pub async fn catch_up(&self) -> Result<(), Error> {
        let applied = async {
            let (last, mut snapshots) = (self.node.last_entry().await?, self.shared.snapshots());
            let has = |place: crate::store::ClusterPosition| place.sequence >= last;
            let found = snapshots.wait_for(|it| it.state.head.place.is_some_and(has)).await;
            found.map(drop).map_err(|_| Error::stopping())
        };
        tokio::select! {
            biased;
            outcome = applied => outcome,
            error = self.node.cut_off() => Err(error.into()),
            () = self.shared.ending() => Err(Error::stopping()),
            () = tokio::time::sleep(LONGEST_CATCHING_UP) => {
                Err(Error::log_unavailable("this node is still catching up"))
            }
        }
    }
}
