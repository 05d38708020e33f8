//! The state that a database's writer shares with its readers.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use tokio::sync::watch;

use super::error::WriterExit;
use super::machine::StateMachine;
use crate::daemon::clock::Clock;
use crate::daemon::config::Config;
use crate::daemon::metrics::Metrics;
use crate::store::{Batch, Snapshot, Store, StoreError};

/// The phases of a database. A database only ever moves down this list.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Phase {
    /// Reads are served from the store, and writes wait.
    Rebuilding,
    Ready,
    Stopping,
    /// The writer or the file has become unusable, for the given cause.
    Failed(String),
}

/// Moves to a later phase. After several failures the first one is kept, because it is the cause.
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

pub(crate) struct SharedState {
    config: Config,
    /// The lock is held for the length of a commit. The store is `None` once it is closed.
    store: Mutex<Option<Store>>,
    snapshots: watch::Sender<Arc<Snapshot>>,
    phase: watch::Sender<Phase>,
    clock: Clock,
    /// Why the tick that is due cannot be made. Every failed attempt sends a value.
    clock_problem: watch::Sender<Option<String>>,
    metrics: Arc<Metrics>,
}

impl SharedState {
    pub fn new(store: Store, config: Config, metrics: Arc<Metrics>) -> Result<Self, StoreError> {
        let phase = watch::Sender::new(Phase::Rebuilding);
        let failing = phase.clone();
        store.on_read_failure(move |cause| {
            enter(&failing, Phase::Failed(format!("cannot read the file: {cause}")));
        });
        let snapshots = watch::Sender::new(Arc::new(store.snapshot()?));
        let clock = Clock::new(config.system_time, snapshots.borrow().state.head.time);
        let store = Mutex::new(Some(store));
        let clock_problem = watch::Sender::new(None);
        Ok(Self { config, store, snapshots, phase, clock, clock_problem, metrics })
    }

    pub fn config(&self) -> &Config {
        &self.config
    }

    pub fn now(&self) -> i64 {
        self.clock.now()
    }

    pub fn clock_problems(&self) -> watch::Receiver<Option<String>> {
        self.clock_problem.subscribe()
    }

    pub(super) fn set_clock_problem(&self, problem: Option<String>) {
        self.clock_problem.send_replace(problem);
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

    /// Runs `change` on the store and publishes a new snapshot, unless the database is stopping.
    pub fn change_store<T>(
        &self,
        change: impl FnOnce(&mut Store) -> Result<T, StoreError>,
    ) -> Result<T, WriterExit> {
        let mut store = self.store();
        let store = store.as_mut().filter(|_| !self.is_ending()).ok_or(WriterExit::Stopped)?;
        let outcome = change(store)?;
        let snapshot = store.snapshot()?;
        self.clock.observe(snapshot.state.head.time.unwrap_or(i64::MIN));
        self.snapshots.send_replace(Arc::new(snapshot));
        Ok(outcome)
    }

    /// Has the store verify the pages of its file.
    pub fn check_pages(&self) -> Result<(), WriterExit> {
        self.store().as_mut().ok_or(WriterExit::Stopped)?.check_pages()?;
        Ok(())
    }

    /// When the store will have been idle long enough for [`Self::checkpoint_if_idle`].
    pub fn idle_deadline(&self) -> Option<Instant> {
        self.store().as_ref()?.idle_deadline()
    }

    /// Has an idle store move its write-ahead log into the database file.
    pub fn checkpoint_if_idle(&self) -> Result<(), WriterExit> {
        self.change_store(|store| store.checkpoint_if_idle(Instant::now()))
    }

    /// Builds a state machine from the latest revision.
    pub fn resume(&self) -> Result<StateMachine, WriterExit> {
        Ok(StateMachine::resume(&self.snapshot(), &self.config, self.now())?)
    }

    pub fn commit(&self, batch: &Batch) -> Result<(), WriterExit> {
        let (revision, started) = (batch.head.revision, Instant::now());
        let stored = self.change_store(|store| {
            store.commit(batch, self.config.retention).map_err(|error| {
                StoreError::Other(format!("cannot store revision {revision}: {error}"))
            })
        });
        let (keys, took) = (stored?, started.elapsed());
        self.metrics.note_commit(took);
        tracing::debug!(revision, keys, ?took, "committed");
        Ok(())
    }

    pub fn store_staged(&self, machine: &mut StateMachine) -> Result<(), WriterExit> {
        match machine.take_staged() {
            Some(batch) => self.commit(&batch)?,
            None if self.is_ending() => return Err(WriterExit::Stopped),
            None => {}
        }
        self.metrics.note_dropped(machine.take_dropped());
        Ok(())
    }

    /// Erases the history through a revision. The state machine must have nothing staged.
    pub fn forget(&self, machine: &mut StateMachine, through: u64) -> Result<(), WriterExit> {
        self.change_store(|store| store.forget(through))?;
        machine.reload_records(&self.snapshot())?;
        tracing::info!(through, "forgot revisions");
        Ok(())
    }

    pub fn phases(&self) -> watch::Receiver<Phase> {
        self.phase.subscribe()
    }

    pub fn enter(&self, next: Phase) {
        enter(&self.phase, next);
    }

    pub async fn ending(&self) {
        self.phases().wait_for(|phase| *phase >= Phase::Stopping).await.ok();
    }

    pub fn is_ending(&self) -> bool {
        *self.phase.borrow() >= Phase::Stopping
    }
}
