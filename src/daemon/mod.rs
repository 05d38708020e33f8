//! The running database: one writer, the watched folder and subscriptions.
//!
//! Writes queue for the writer thread. After each commit it publishes a snapshot of the store, and
//! reads take the latest one, so they never wait for it and never see what the disk lacks.

mod copies;
mod error;
mod files;
pub(crate) mod folder;
mod ledger;
pub(crate) mod memory;
mod metrics;
mod rebuild;
mod records;
mod sink;
mod subscription;
#[cfg(test)]
mod tests;
mod warnings;
mod write;
mod writer;

use std::sync::mpsc::{self, SyncSender, TrySendError};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;
use std::{panic, thread};

use tokio::sync::{Semaphore, oneshot, watch};

use crate::engine::{Budget, Engine, Options, Transaction};
use crate::store::{Retention, Settings, Snapshot, Store, StoreError};
use crate::syntax::ParseOptions;
use crate::theory::Diagnostic;
pub(crate) use copies::Copies;
pub(crate) use error::{Error, Reason, clip};
use ledger::Ledger;
use memory::Memory;
use metrics::Metrics;
pub(crate) use rebuild::recompute;
pub(crate) use subscription::{Start, Subscription, is_selected};
pub(crate) use warnings::fact_warnings;
pub(crate) use write::{Commit, Conditions, Draft, Write};
use writer::Job;

#[derive(Clone, Copy)]
pub(crate) struct Config {
    pub options: Options,
    pub parse_options: ParseOptions,
    pub budget: Budget,
    pub memory: Memory,
    pub max_spool_bytes: u64,
    pub retention: Retention,
    pub max_queued_writes: usize,
    pub max_watchers: usize,
    /// No more writes join a commit once the first has been kept waiting this long.
    pub longest_gathering: Duration,
    /// Whether files own their theories.
    pub follows_folder: bool,
}

impl Config {
    pub fn settings(&self) -> Settings {
        Settings { options: self.options, negation: self.parse_options.negation }
    }
}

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

/// What the writer shares with everyone else.
struct Shared {
    config: Config,
    /// Locked for the length of a commit, and `None` once closed.
    store: Mutex<Option<Store>>,
    snapshots: watch::Sender<Arc<Snapshot>>,
    phase: watch::Sender<Phase>,
    folder_problem: watch::Sender<Option<String>>,
    watcher_seats: Arc<Semaphore>,
    copies: Copies,
    metrics: Metrics,
}

impl Shared {
    fn store(&self) -> MutexGuard<'_, Option<Store>> {
        self.store.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn enter(&self, next: Phase) {
        enter(&self.phase, next);
    }

    fn is_ending(&self) -> bool {
        *self.phase.borrow() >= Phase::Stopping
    }
}

/// A handle on the running database.
#[derive(Clone)]
pub(crate) struct Daemon {
    shared: Arc<Shared>,
    jobs: SyncSender<Job>,
}

impl Daemon {
    /// Serves what the store holds at once, and rebuilds the engine behind it.
    pub fn start(store: Store, config: Config) -> Result<Self, StoreError> {
        let phase = watch::Sender::new(Phase::Rebuilding);
        let failing = phase.clone();
        store.on_read_failure(move |cause| {
            enter(&failing, Phase::Failed(format!("cannot read the file: {cause}")));
        });
        let shared = Arc::new(Shared {
            config,
            snapshots: watch::Sender::new(Arc::new(store.snapshot()?)),
            store: Mutex::new(Some(store)),
            phase,
            folder_problem: watch::Sender::new(None),
            watcher_seats: Arc::new(Semaphore::new(config.max_watchers)),
            copies: Copies::new(config.max_spool_bytes),
            metrics: Metrics::new(),
        });
        let (jobs, queue) = mpsc::sync_channel(config.max_queued_writes);
        let daemon = Self { shared: Arc::clone(&shared), jobs };
        thread::Builder::new().name("writers".into()).spawn(move || writer::run(&shared, queue))?;
        Ok(daemon)
    }

    pub fn config(&self) -> &Config {
        &self.shared.config
    }

    pub fn copies(&self) -> &Copies {
        &self.shared.copies
    }

    /// The latest revision. Hold it for one piece of work, and never across a client.
    pub fn snapshot(&self) -> Arc<Snapshot> {
        Arc::clone(&self.shared.snapshots.borrow())
    }

    pub fn phase(&self) -> Phase {
        self.shared.phase.borrow().clone()
    }

    /// Waits until the daemon is in this phase or a later one.
    pub async fn reached(&self, phase: Phase) {
        self.shared.phase.subscribe().wait_for(|current| *current >= phase).await.ok();
    }

    pub fn folder_problem(&self) -> Option<String> {
        self.shared.folder_problem.borrow().clone()
    }

    /// Returns once the write is on disk. Dropping the future withdraws a write that still
    /// waits, but not one that has begun.
    pub async fn write(&self, write: Write) -> Result<Commit, Error> {
        let (reply, outcome) = oneshot::channel();
        self.enqueue(Job::Write(Box::new(write), reply))?;
        outcome.await.unwrap_or_else(|_| Err(Error::outcome_unknown("the writer failed")))
    }

    /// Runs `look` on the writer's thread, with the engine and its committed revision. Writes wait
    /// meanwhile.
    pub async fn inspect<T: Send + 'static>(
        &self,
        look: impl FnOnce(&Engine, u64) -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        self.look(move |ledger| {
            // It cannot have changed the engine, so its panic need not stop the daemon.
            let look = panic::AssertUnwindSafe(|| look(ledger.engine(), ledger.revision()));
            let failure = || Error::new(Reason::Internal, "the request met a fault in the daemon");
            panic::catch_unwind(look).unwrap_or_else(|_| Err(failure()))
        })
        .await
    }

    /// Shows `look` a write in force, its warnings and the revision under it, and takes it back.
    pub async fn what_if<T: Send + 'static>(
        &self,
        write: Write,
        look: impl FnOnce(&Transaction<'_>, Vec<Diagnostic>, u64) -> T + Send + 'static,
    ) -> Result<T, Error> {
        self.look(move |ledger| {
            let revision = ledger.revision();
            ledger.try_out(write, |transaction, warnings| look(transaction, warnings, revision))
        })
        .await
    }

    async fn look<T: Send + 'static>(
        &self,
        look: impl FnOnce(&mut Ledger) -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        let (reply, outcome) = oneshot::channel();
        self.enqueue(Job::Look(Box::new(move |ledger| {
            if !reply.is_closed() {
                reply.send(look(ledger)).ok();
            }
        })))?;
        outcome.await.unwrap_or_else(|_| Err(Error::stopping()))
    }

    fn enqueue(&self, job: Job) -> Result<(), Error> {
        if self.shared.is_ending() {
            return Err(Error::stopping());
        }
        self.jobs.try_send(job).map_err(|error| match error {
            TrySendError::Full(_) => {
                let limit = self.config().max_queued_writes;
                let message = format!("{limit} requests wait for the writer already; try again");
                Error::new(Reason::QueueFull, message)
            }
            TrySendError::Disconnected(_) => Error::stopping(),
        })
    }

    /// Lets no more commits begin. Reads go on.
    pub fn stop(&self) {
        self.shared.enter(Phase::Stopping);
    }

    /// Waits for the commit in progress, if there is one.
    pub fn finish_commit(&self) {
        drop(self.shared.store());
    }

    /// Stops, and closes the file. It does not wait for the engine, whose work is lost anyway.
    pub fn close(&self) -> Result<(), StoreError> {
        self.stop();
        self.shared.store().take().map_or(Ok(()), Store::close)
    }
}
