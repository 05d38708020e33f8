//! The handle through which everyone but the writer reaches the database.

use std::sync::Arc;
use std::sync::mpsc::{self, SyncSender, TrySendError};
use std::time::{Duration, Instant};
use std::{panic, thread};

use tokio::sync::{OwnedSemaphorePermit, Semaphore, oneshot, watch};

use super::ingest::files::FileChanges;
use super::jobs::Job;
use super::machine::StateMachine;
use super::metrics::Metrics;
use super::shared::Shared;
use super::views::{Reading, Seats, Standpoint, View};
use super::writer;
use super::{Commit, Config, Copies, Error, Horizon, Membership, Phase, Reason, Write};
use crate::cluster::Node;
use crate::engine::{Engine, Transaction};
use crate::store::{Snapshot, Store, StoreError};
use crate::theory::{Diagnostic, Signature};

/// Longer than one change may reason by default.
const LONGEST_WAIT_FOR_TICK: Duration = Duration::from_secs(30);

/// How many times as long as a look has held up the writer it is then left alone.
const REST_AFTER_LOOK: u32 = 4;

/// A handle on the running database.
#[derive(Clone)]
pub(crate) struct Daemon {
    shared: Arc<Shared>,
    membership: Option<Arc<Membership>>,
    jobs: SyncSender<Job>,
    folder_problem: watch::Sender<Option<String>>,
    watcher_seats: Arc<Semaphore>,
    copies: Copies,
    read_seats: Arc<Seats>,
    /// Only one look is with the writer at a time, so a write waits for no more than that.
    look_seat: Arc<Semaphore>,
    sparing_seat: Arc<Semaphore>,
}

impl Daemon {
    /// Serves what the store holds at once, and rebuilds the engine behind it.
    pub fn start(
        store: Store,
        config: Config,
        node: Option<Arc<Node>>,
    ) -> Result<Self, StoreError> {
        let shared = Arc::new(Shared::new(store, config)?);
        let membership = node.map(|node| Arc::new(Membership::new(node, Arc::clone(&shared))));
        let (jobs, queue) = mpsc::sync_channel(config.max_queued_writes);
        let cluster = membership.clone().map(|membership| (membership, jobs.clone()));
        let daemon = Self {
            shared: Arc::clone(&shared),
            membership,
            jobs,
            folder_problem: watch::Sender::new(None),
            watcher_seats: Arc::new(Semaphore::new(config.max_watchers)),
            copies: Copies::new(config.max_spool_bytes),
            read_seats: Arc::new(Seats::new(
                config.reads,
                config.budget,
                config.memory,
                config.is_strict,
            )),
            look_seat: Arc::new(Semaphore::new(1)),
            sparing_seat: Arc::new(Semaphore::new(1)),
        };
        thread::Builder::new()
            .name("writers".into())
            .spawn(move || writer::run(&shared, queue, cluster))?;
        Ok(daemon)
    }

    pub fn config(&self) -> &Config {
        self.shared.config()
    }

    pub fn membership(&self) -> Option<&Membership> {
        self.membership.as_deref()
    }

    /// Every read begins here. In a cluster it waits for the writes that any node has answered, unless
    /// a stale answer will do.
    pub async fn catch_up(&self, allow_stale: bool) -> Result<(), Error> {
        match self.membership() {
            // A node that has never joined has no state of the cluster's to be stale.
            Some(membership) if !allow_stale || self.snapshot().state.head.place.is_none() => {
                membership.catch_up().await
            }
            _ => Ok(()),
        }
    }

    /// Returns once this is a node that is cut off from its cluster's log.
    pub async fn cut_off(&self) -> Error {
        match self.membership() {
            Some(membership) => membership.node().cut_off().await.into(),
            None => std::future::pending().await,
        }
    }

    pub fn copies(&self) -> &Copies {
        &self.copies
    }

    /// The latest revision, once it has all that the clock has changed by now. Every answer about
    /// verdicts comes from here.
    pub async fn current(&self) -> Result<Arc<Snapshot>, Error> {
        let snapshot = self.snapshot();
        let Some(due) = snapshot.state.head.next_tick else { return Ok(snapshot) };
        let now = self.shared.now();
        if now < due {
            return Ok(snapshot);
        }
        drop(snapshot);
        let mut snapshots = self.snapshots();
        let ticked = async {
            let found =
                snapshots.wait_for(|it| it.state.head.next_tick.is_none_or(|due| now < due)).await;
            found.map(|snapshot| Arc::clone(&snapshot)).map_err(|_| Error::stopping())
        };
        tokio::select! {
            biased;
            snapshot = ticked => snapshot,
            () = self.reached(Phase::Stopping) => Err(Error::stopping()),
            error = self.cut_off() => Err(error),
            () = tokio::time::sleep(LONGEST_WAIT_FOR_TICK) => Err(Error::clock_behind()),
        }
    }

    async fn standpoint(&self, mut view: View) -> Result<Standpoint, Error> {
        let latest = match if view.is_of_now() { self.current().await } else { Ok(self.snapshot()) }
        {
            // No tick can come, and even a stale answer must not show what has expired.
            Err(error) if error.reason == Reason::LogUnavailable => {
                let latest = self.snapshot();
                view.at_time = Some(self.shared.now());
                latest
            }
            latest => latest?,
        };
        Standpoint::of(view, latest, self.shared.now())
    }

    /// Runs work that reasons, once a seat is free. Dropping the future stops it.
    pub async fn read<T: Send + 'static>(
        &self,
        view: View,
        work: impl FnOnce(&Reading<'_>) -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        // Whoever waits holds no snapshot, which would keep the file's pages from being reused.
        let seat = self.read_seats.take().await?;
        Arc::clone(&self.read_seats).run(Some(seat), self.standpoint(view).await?, work).await
    }

    /// As [`Daemon::read`], for work that needs no seat where the view's verdicts are the stored ones.
    pub async fn look_up<T: Send + 'static>(
        &self,
        view: View,
        work: impl FnOnce(&Reading<'_>) -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        if !view.context.is_empty() || view.at_time.is_some() {
            return self.read(view, work).await;
        }
        Arc::clone(&self.read_seats).run(None, self.standpoint(view).await?, work).await
    }

    /// As [`Daemon::read`], for work that is mostly so small that it is first tried in place.
    pub async fn read_briefly<T: Send + 'static>(
        &self,
        view: View,
        work: impl Fn(&Reading<'_>) -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        let standpoint = self.standpoint(view.clone()).await?;
        if let Some(answer) = self.read_seats.try_in_place(&standpoint, &work) {
            return answer;
        }
        drop(standpoint);
        self.read(view, work).await
    }

    /// Whether [`Daemon::current`] would wait.
    pub fn owes_tick(&self) -> bool {
        self.snapshot().state.head.next_tick.is_some_and(|due| due <= self.shared.now())
    }

    /// The latest revision, which may hold expired facts. Hold it for one piece of work, and never
    /// across a client.
    pub fn snapshot(&self) -> Arc<Snapshot> {
        self.shared.snapshot()
    }

    pub fn phase(&self) -> Phase {
        self.shared.phases().borrow().clone()
    }

    /// Waits until the daemon is in this phase or a later one.
    pub async fn reached(&self, phase: Phase) {
        self.shared.phases().wait_for(|current| *current >= phase).await.ok();
    }

    pub fn folder_problem(&self) -> Option<String> {
        self.folder_problem.borrow().clone()
    }

    pub(super) fn set_folder_problem(&self, problem: Option<String>) {
        self.folder_problem.send_replace(problem);
    }

    pub fn metrics(&self) -> &Metrics {
        self.shared.metrics()
    }

    pub(super) fn snapshots(&self) -> watch::Receiver<Arc<Snapshot>> {
        self.shared.snapshots()
    }

    pub(super) fn watcher_seat(&self) -> Result<OwnedSemaphorePermit, Error> {
        Arc::clone(&self.watcher_seats).try_acquire_owned().map_err(|_| {
            let limit = self.config().max_watchers;
            Error::new(Reason::TooManyWatchers, format_args!("all {limit} watchers are taken"))
        })
    }

    pub fn watchers(&self) -> usize {
        self.config().max_watchers - self.watcher_seats.available_permits()
    }

    /// Blocks until the files are committed or refused, and returns whether the writer got that far.
    pub(super) fn update_files(&self, changes: FileChanges) -> bool {
        let (done, is_done) = mpsc::channel();
        self.jobs.send(Job::Files(changes, done)).is_ok() && is_done.recv().is_ok()
    }

    /// Returns once the write is on disk. Dropping the future withdraws a write that still
    /// waits, but not one that has begun.
    pub async fn write(&self, write: Write) -> Result<Commit, Error> {
        let (reply, outcome) = oneshot::channel();
        self.check_contact()?;
        self.enqueue(Job::Write(Box::new(write), reply))?;
        outcome.await.unwrap_or_else(|_| Err(Error::outcome_unknown("the writer failed")))
    }

    /// Returns the revision after which the history then starts.
    pub async fn forget(&self, horizon: Horizon) -> Result<u64, Error> {
        let (reply, outcome) = oneshot::channel();
        self.catch_up(false).await?;
        self.enqueue(Job::Forget(horizon, reply))?;
        let oldest = outcome.await.unwrap_or_else(|_| Err(Error::stopping()))?;
        if let Some(checkpoints) = self.membership().map(|it| it.checkpoints().clone()) {
            let renewed = tokio::task::spawn_blocking(move || checkpoints.renew()).await;
            renewed.map_err(|_| Error::request_failed())?.map_err(|fault| {
                let message =
                    format!("the nodes forget, but the log may not have; try again: {fault}");
                Error::new(Reason::OutcomeUnknown, message)
            })?;
        }
        Ok(oldest)
    }

    fn check_contact(&self) -> Result<(), Error> {
        Ok(self.membership().map_or(Ok(()), |it| it.node().check_contact())?)
    }

    /// Runs `look` on the writer's thread, with the engine and its committed revision. Writes wait
    /// meanwhile.
    pub async fn inspect<T: Send + 'static>(
        &self,
        look: impl FnOnce(&Engine, u64) -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        self.look(move |machine| {
            // It cannot have changed the engine, so its panic need not stop the daemon.
            let look = panic::AssertUnwindSafe(|| look(machine.engine(), machine.revision()));
            panic::catch_unwind(look).unwrap_or_else(|_| Err(Error::request_failed()))
        })
        .await
    }

    /// As [`Daemon::inspect`], but all such looks together take only a share of the writer's time.
    pub async fn inspect_sparingly<T: Send + 'static>(
        &self,
        look: impl FnOnce(&Engine, u64) -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        let seat = Arc::clone(&self.sparing_seat).acquire_owned().await;
        let runtime = tokio::runtime::Handle::current();
        self.inspect(move |engine, revision| {
            let started = Instant::now();
            let outcome = look(engine, revision);
            let rest = started.elapsed() * REST_AFTER_LOOK;
            runtime.spawn(async move {
                tokio::time::sleep(rest).await;
                drop(seat);
            });
            outcome
        })
        .await
    }

    /// Shows `look` a write in force, its warnings and the revision under it, and takes it back.
    pub async fn what_if<T: Send + 'static>(
        &self,
        mut write: Write,
        asked: Vec<Signature>,
        look: impl FnOnce(&Transaction<'_>, Vec<Diagnostic>, u64) -> T + Send + 'static,
    ) -> Result<T, Error> {
        let shared = Arc::clone(&self.shared);
        self.look(move |machine| {
            machine.check_names(&mut write)?;
            write.resolve_patterns(&shared.snapshot())?;
            let revision = machine.revision();
            machine.try_out(write, asked, |transaction, warnings| {
                look(transaction, warnings, revision)
            })
        })
        .await
    }

    async fn look<T: Send + 'static>(
        &self,
        look: impl FnOnce(&mut StateMachine) -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        let (reply, outcome) = oneshot::channel();
        let seat = Arc::clone(&self.look_seat).acquire_owned().await;
        self.enqueue(Job::Look(Box::new(move |machine| {
            let _seat = seat;
            if !reply.is_closed() {
                let outcome =
                    if machine.is_behind() { Err(Error::clock_behind()) } else { look(machine) };
                reply.send(outcome).ok();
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
