//! The handle through which every request reaches a database.

use std::panic;
use std::sync::{Arc, mpsc};
use std::time::Instant;

use tokio::sync::{OwnedSemaphorePermit, Semaphore, oneshot, watch};

use super::resources::SharedResources;
use crate::daemon::cluster::{Membership, NatsLog, Node};
use crate::daemon::metrics::Metrics;
use crate::daemon::read::{ChangeCache, ReadExecutor, SpoolQuota, Subscription, WatchStart};
use crate::daemon::write::{
    FileChanges, ForgetBefore, Job, JobSender, LocalLog, SharedState, StateMachine, Write,
    job_queue, spawn_writer,
};
use crate::daemon::{Commit, Config, Error, Phase, Reason};
use crate::engine::{Engine, SliceError, Transaction};
use crate::store::{Snapshot, Store, StoreError};
use crate::theory::{Diagnostic, FunctionBudget, Pattern, Signature};

/// After a throttled read, the next one waits this many times as long as the read held the writer.
const PAUSE_AFTER_WRITER_READ: u32 = 4;

/// A handle on one running database: one store, one engine and one writer. Clones share them.
///
/// 1. [`Database::open`] publishes a snapshot of the store, so reads work at once. The writer rebuilds
///    the engine in the background, and writes wait in its queue ([`Phase::Rebuilding`]).
/// 2. The writer takes jobs from the queue and publishes a new snapshot after each commit
///    ([`Phase::Ready`]).
/// 3. [`Database::stop`] lets no further commit begin, and [`Database::close`] closes the file.
///
/// The methods that answer a question differ in where the work runs and what it can delay:
///
/// | Method | Runs on | Delays |
/// | --- | --- | --- |
/// | [`Database::read_inline_first`] | The calling task for lookups, then the blocking pool | As `read_on_pool` |
/// | [`Database::read_on_pool`] | The blocking pool, with a read permit | Other reads that need a permit |
/// | [`Database::read_stored_on_pool`] | The blocking pool, with a permit only if it must reason | Nothing, without a permit |
/// | [`Database::read_on_writer`], [`Database::what_if`] | The writer | Every write |
#[derive(Clone)]
pub(crate) struct Database {
    /// One pointer, because every call clones the handle several times.
    pub(super) parts: Arc<Parts>,
    /// Why this handle refuses writes and fresh reads. See [`Database::only_stale`].
    refusal: Option<Arc<Error>>,
}

pub(super) struct Parts {
    pub shared: Arc<SharedState>,
    resources: Arc<SharedResources>,
    membership: Option<Arc<Membership>>,
    jobs: JobSender,
    folder_problem: watch::Sender<Option<String>>,
    pub reads: Arc<ReadExecutor>,
    changes: Arc<ChangeCache>,
    /// Only one read is queued for the writer at a time, so a write waits for at most one.
    writer_read_permit: Arc<Semaphore>,
    /// Held during a throttled read on the writer, and for the pause that follows the read.
    throttle_permit: Arc<Semaphore>,
}

impl Database {
    /// Opens a database that has its resources to itself.
    pub fn start(
        store: Store,
        config: Config,
        node: Option<Arc<Node>>,
    ) -> Result<Self, StoreError> {
        Self::open(store, config, Arc::new(SharedResources::new(&config)), node)
    }

    /// Opens a database that draws on `resources`. With a `node`, the database joins a cluster.
    pub fn open(
        store: Store,
        config: Config,
        resources: Arc<SharedResources>,
        node: Option<Arc<Node>>,
    ) -> Result<Self, StoreError> {
        let shared = Arc::new(SharedState::new(store, config, Arc::clone(&resources.metrics))?);
        let membership = node.map(|node| Arc::new(Membership::new(node, Arc::clone(&shared))));
        let (jobs, queue) = job_queue(config.max_queued_writes);
        let (state, waker) = (Arc::clone(&shared), jobs.clone());
        match membership.clone() {
            Some(membership) => {
                spawn_writer(&shared, queue, || NatsLog::join(state, membership, waker))?;
            }
            None => spawn_writer(&shared, queue, || Ok(LocalLog::new(state)))?,
        }
        let parts = Parts {
            changes: Arc::new(ChangeCache::new(shared.metrics().watch_work())),
            reads: Arc::new(ReadExecutor::new(&config, Arc::clone(&resources.read_permits))),
            shared,
            resources,
            membership,
            jobs,
            folder_problem: watch::Sender::new(None),
            writer_read_permit: Arc::new(Semaphore::new(1)),
            throttle_permit: Arc::new(Semaphore::new(1)),
        };
        Ok(Self { parts: Arc::new(parts), refusal: None })
    }

    pub fn config(&self) -> &Config {
        self.parts.shared.config()
    }

    pub fn membership(&self) -> Option<&Membership> {
        self.parts.membership.as_deref()
    }

    /// Every read calls this first. In a cluster it waits until this node has every write that any
    /// node has acknowledged, unless the caller accepts a stale answer.
    pub async fn catch_up(&self, allow_stale: bool) -> Result<(), Error> {
        if !allow_stale {
            self.check_refusal()?;
        }
        match self.membership() {
            // A node that has never joined has none of the cluster's data, not even stale data.
            Some(membership) if !allow_stale || self.snapshot().state.head.place.is_none() => {
                Box::pin(membership.catch_up()).await
            }
            _ => Ok(()),
        }
    }

    /// Returns when this node loses contact with its cluster's log. Outside a cluster it never
    /// returns.
    pub async fn cut_off(&self) -> Error {
        match self.membership() {
            Some(membership) => membership.node().cut_off().await.into(),
            None => std::future::pending().await,
        }
    }

    pub fn spools(&self) -> &SpoolQuota {
        &self.parts.resources.spools
    }

    /// Returns the latest revision, which may hold expired facts. Keep the snapshot for one piece
    /// of work, and never while waiting for a client.
    pub fn snapshot(&self) -> Arc<Snapshot> {
        self.parts.shared.snapshot()
    }

    pub fn phase(&self) -> Phase {
        self.parts.shared.phases().borrow().clone()
    }

    /// Waits until the daemon is in this phase or a later one.
    pub async fn reached(&self, phase: Phase) {
        self.parts.shared.phases().wait_for(|current| *current >= phase).await.ok();
    }

    pub fn folder_problem(&self) -> Option<String> {
        self.parts.folder_problem.borrow().clone()
    }

    pub(in crate::daemon) fn set_folder_problem(&self, problem: Option<String>) {
        self.parts.folder_problem.send_replace(problem);
    }

    pub fn metrics(&self) -> &Metrics {
        self.parts.shared.metrics()
    }

    pub(in crate::daemon) fn shared_metrics(&self) -> Arc<Metrics> {
        Arc::clone(&self.parts.resources.metrics)
    }

    /// Reserves memory for a watcher's oversized messages, for as long as the result is kept.
    pub fn reserve_for_watcher(&self, bytes: u64) -> Result<OwnedSemaphorePermit, Error> {
        self.parts.resources.reserve_for_watcher(bytes)
    }

    /// Admits a backup or a long text, for as long as the result is kept.
    pub fn admit_copy(&self) -> Result<OwnedSemaphorePermit, Error> {
        self.parts.resources.admit_copy()
    }

    pub(in crate::daemon) fn snapshots(&self) -> watch::Receiver<Arc<Snapshot>> {
        self.parts.shared.snapshots()
    }

    /// Begins a watch. See [`Subscription::start`].
    pub fn subscribe(
        &self,
        snapshot: &Snapshot,
        patterns: Vec<Pattern>,
        start: WatchStart,
        history_id: &str,
    ) -> Result<Subscription, Error> {
        let (permit, spools) = (self.parts.resources.admit_watcher()?, self.spools());
        let log = (self.snapshots(), Arc::clone(&self.parts.changes));
        Subscription::start(permit, spools, log, snapshot, patterns, start, history_id)
    }

    pub fn watchers(&self) -> usize {
        self.parts.resources.watchers()
    }

    /// Blocks until the files are committed or refused. Returns `false` if the writer did neither.
    pub(in crate::daemon) fn update_files(&self, changes: FileChanges) -> bool {
        let (done, is_done) = mpsc::channel();
        self.parts.jobs.send(Job::Files(changes, done)) && is_done.recv().is_ok()
    }

    /// Returns once the write is durable. Dropping the future withdraws a write that is still
    /// queued, but not one that has begun.
    pub async fn write(&self, write: Write) -> Result<Commit, Error> {
        let (reply, outcome) = oneshot::channel();
        self.check_contact()?;
        self.enqueue(Job::Write(Box::new(write), reply))?;
        outcome.await.unwrap_or_else(|_| Err(Error::outcome_unknown("the writer failed")))
    }

    /// Erases old history, and returns the revision after which the history then starts.
    pub async fn forget(&self, before: ForgetBefore) -> Result<u64, Error> {
        let (reply, outcome) = oneshot::channel();
        self.catch_up(false).await?;
        self.enqueue(Job::Forget(before, reply))?;
        let oldest = outcome.await.unwrap_or_else(|_| Err(Error::stopping()))?;
        if let Some(checkpoints) = self.membership().map(|it| it.checkpoints().clone()) {
            let renewed = tokio::task::spawn_blocking(move || checkpoints.renew()).await;
            renewed.map_err(|_| Error::request_failed())?.map_err(|problem| {
                let message =
                    format!("the nodes forget, but the log may not have; try again: {problem}");
                Error::new(Reason::OutcomeUnknown, message)
            })?;
        }
        Ok(oldest)
    }

    /// A handle that serves only the reads that accept a stale answer.
    pub(in crate::daemon) fn only_stale(&self, refusal: Error) -> Self {
        Self { refusal: Some(Arc::new(refusal)), ..self.clone() }
    }

    fn check_refusal(&self) -> Result<(), Error> {
        self.refusal.as_deref().cloned().map_or(Ok(()), Err)
    }

    fn check_contact(&self) -> Result<(), Error> {
        self.check_refusal()?;
        Ok(self.membership().map_or(Ok(()), |it| it.node().check_contact())?)
    }

    /// Runs `work` on the writer, with the engine and its committed revision. Writes wait
    /// meanwhile.
    pub async fn read_on_writer<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Engine, u64) -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        let time = self.config().budget.time;
        self.run_on_writer(move |machine| {
            let _functions = FunctionBudget::enter(u64::MAX, Instant::now().checked_add(time));
            // The work cannot change the engine, so its panic need not stop the database.
            let work = panic::AssertUnwindSafe(|| work(machine.engine(), machine.revision()));
            let answer = panic::catch_unwind(work).unwrap_or_else(|_| Err(Error::request_failed()));
            if FunctionBudget::is_exceeded() { Err(SliceError::OutOfTime.into()) } else { answer }
        })
        .await
    }

    /// Like [`Database::read_on_writer`], but all throttled reads together take only a fraction of
    /// the writer's time.
    pub async fn read_on_writer_throttled<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Engine, u64) -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        let permit = Arc::clone(&self.parts.throttle_permit).acquire_owned().await;
        let runtime = tokio::runtime::Handle::current();
        self.read_on_writer(move |engine, revision| {
            let started = Instant::now();
            let outcome = work(engine, revision);
            let pause = started.elapsed() * PAUSE_AFTER_WRITER_READ;
            runtime.spawn(async move {
                tokio::time::sleep(pause).await;
                drop(permit);
            });
            outcome
        })
        .await
    }

    /// Applies a write, passes the open transaction, the warnings and the base revision to `work`,
    /// and rolls the write back.
    pub async fn what_if<T: Send + 'static>(
        &self,
        mut write: Write,
        asked: Vec<Signature>,
        work: impl FnOnce(&Transaction<'_>, Vec<Diagnostic>, u64) -> T + Send + 'static,
    ) -> Result<T, Error> {
        let shared = Arc::clone(&self.parts.shared);
        self.run_on_writer(move |machine| {
            machine.check_names(&mut write)?;
            write.resolve_patterns(&shared.snapshot())?;
            let revision = machine.revision();
            machine.dry_run(write, asked, |transaction, warnings| {
                work(transaction, warnings, revision)
            })
        })
        .await
    }

    async fn run_on_writer<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut StateMachine) -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        let (reply, outcome) = oneshot::channel();
        let permit = Arc::clone(&self.parts.writer_read_permit).acquire_owned().await;
        self.enqueue(Job::Read(Box::new(move |machine| {
            let _permit = permit;
            if !reply.is_closed() {
                let outcome =
                    if machine.is_behind() { Err(Error::clock_behind()) } else { work(machine) };
                reply.send(outcome).ok();
            }
        })))?;
        outcome.await.unwrap_or_else(|_| Err(Error::stopping()))
    }

    fn enqueue(&self, job: Job) -> Result<(), Error> {
        if self.parts.shared.is_ending() {
            return Err(Error::stopping());
        }
        self.parts.jobs.try_send(job)
    }

    /// Lets no further commit begin. Reads continue.
    pub fn stop(&self) {
        self.parts.shared.enter(Phase::Stopping);
    }

    /// Stops the database because it has become unusable.
    pub(in crate::daemon) fn fail(&self, cause: String) {
        self.parts.shared.enter(Phase::Failed(cause));
    }

    /// Waits for the commit in progress, if there is one.
    pub fn finish_commit(&self) {
        drop(self.parts.shared.store());
    }

    /// Stops the database and closes its file. This does not wait for the engine, because
    /// uncommitted work is discarded anyway.
    pub fn close(&self) -> Result<(), StoreError> {
        self.stop();
        self.parts.shared.store().take().map_or(Ok(()), Store::close)
    }
}
