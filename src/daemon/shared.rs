//! What the writer shares with everyone else.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use tokio::sync::watch;

use super::clock::Clock;
use super::config::Config;
use super::metrics::Metrics;
use crate::store::{Snapshot, Store, StoreError};

/// A daemon's life, which only moves down this list.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Phase {
    /// Reads are served from the store, and writes wait.
    Rebuilding,
    Ready,
    Stopping,
    /// The writer or the file is of no more use, for this cause.
    Failed(String),
}

/// Moves on to a later phase. Of several failures the first is the cause, and stays.
fn enter(phase: &watch::Sender<Phase>, next: Phase) {
    phase.send_modify(|phase| {
        if !matches!(phase, Phase::Failed(_)) && next > *phase {
            if let Phase::Failed(cause) = &next {
                tracing::error!("the daemon cannot go on: {cause}");
            }
            *phase = next;
        }
    });
}

pub(super) struct Shared {
    config: Config,
    /// Locked for the length of a commit, and `None` once closed.
    store: Mutex<Option<Store>>,
    snapshots: watch::Sender<Arc<Snapshot>>,
    phase: watch::Sender<Phase>,
    clock: Clock,
    metrics: Metrics,
}

impl Shared {
    pub fn new(store: Store, config: Config) -> Result<Self, StoreError> {
        let phase = watch::Sender::new(Phase::Rebuilding);
        let failing = phase.clone();
        store.on_read_failure(move |cause| {
            enter(&failing, Phase::Failed(format!("cannot read the file: {cause}")));
        });
        let snapshots = watch::Sender::new(Arc::new(store.snapshot()?));
        let clock = Clock::new(config.system_time, snapshots.borrow().state.head.time);
        let store = Mutex::new(Some(store));
        Ok(Self { config, store, snapshots, phase, clock, metrics: Metrics::new() })
    }

    pub fn config(&self) -> &Config {
        &self.config
    }

    pub fn now(&self) -> i64 {
        self.clock.now()
    }

    pub fn metrics(&self) -> &Metrics {
        &self.metrics
    }

    pub fn store(&self) -> MutexGuard<'_, Option<Store>> {
        self.store.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn snapshot(&self) -> Arc<Snapshot> {
        Arc::clone(&self.snapshots.borrow())
    }

    pub fn snapshots(&self) -> watch::Receiver<Arc<Snapshot>> {
        self.snapshots.subscribe()
    }

    pub fn publish(&self, snapshot: Snapshot) {
        self.snapshots.send_replace(Arc::new(snapshot));
    }

    pub fn phases(&self) -> watch::Receiver<Phase> {
        self.phase.subscribe()
    }

    pub fn enter(&self, next: Phase) {
        enter(&self.phase, next);
    }

    pub fn is_ending(&self) -> bool {
        *self.phase.borrow() >= Phase::Stopping
    }
}
