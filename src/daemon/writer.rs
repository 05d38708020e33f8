//! The one thread that owns the engine and writes to the store.
//!
//! Writes that wait together are applied one by one and share a commit. Nothing is answered, not even
//! a refusal, until all that it may have seen is on disk. If a commit fails or the thread panics, the
//! engine may be ahead of the disk, so the daemon stops; the next start recovers from the store.

use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use tokio::sync::oneshot;

use super::files::{FileChanges, Files};
use super::machine::{Requester, ResumeError, StateMachine};
use super::shared::Shared;
use super::{Commit, Error, Horizon, Phase, Write, memory};
use crate::store::StoreError;

/// Only the pages that are touched cost memory.
const STACK_BYTES: usize = 64 << 20;

/// A rebuild that frees memory waits for a run of removals to end, so that one is enough.
const LONGEST_PAUSE_IN_REMOVALS: Duration = Duration::from_secs(1);

/// While a tick is pending the clock is read this often, since a timer would miss a step of it.
const LONGEST_SLEEP: Duration = Duration::from_millis(50);

/// How long a tick that failed leaves the writer to the writes that could repair it.
const PAUSE_AFTER_FAILED_TICK: Duration = Duration::from_secs(1);

type WriteResult = Result<Commit, Error>;

pub(super) enum Job {
    Write(Box<Write>, oneshot::Sender<WriteResult>),
    /// The sender is told once they are committed or refused.
    Files(FileChanges, mpsc::Sender<()>),
    /// The sender gets the revision after which the history then starts.
    Forget(Horizon, oneshot::Sender<Result<u64, Error>>),
    /// Runs on a committed revision, and leaves the machine as it was.
    Look(Box<dyn FnOnce(&mut StateMachine) + Send>),
}

impl Job {
    fn only_removes(&self) -> bool {
        matches!(self, Self::Write(write, _) if write.assert.is_empty() && write.put.is_empty())
    }

    /// Tells a write that it was never begun.
    fn turn_away(self) {
        if let Self::Write(_, reply) = self {
            reply.send(Err(Error::stopping())).ok();
        }
    }
}

/// Why the writer ends.
enum Halt {
    Stopped,
    Failed(String),
}

impl From<StoreError> for Halt {
    fn from(error: StoreError) -> Self {
        Self::Failed(error.to_string())
    }
}

impl From<ResumeError> for Halt {
    fn from(error: ResumeError) -> Self {
        Self::Failed(error.to_string())
    }
}

pub(super) fn run(shared: &Shared, mut jobs: Receiver<Job>) {
    let (mut files, mut waiting) = (Files::new(shared.config().parse_options), None);
    let halt = loop {
        // Each engine has a thread of its own, since the allocator frees a thread's memory in full
        // only when that ends.
        let outcome = thread::scope(|scope| {
            let (jobs, files, waiting) = (&mut jobs, &mut files, &mut waiting);
            let builder = thread::Builder::new().name("writer".into()).stack_size(STACK_BYTES);
            let thread = builder.spawn_scoped(scope, move || work(shared, jobs, files, waiting));
            let ended = thread.map_err(StoreError::from)?.join();
            ended.unwrap_or_else(|_| Err(Halt::Failed("the writer panicked".into())))
        });
        match outcome {
            Ok(()) => memory::wait_for_freed_memory(),
            Err(halt) => break halt,
        }
    };
    if let Halt::Failed(cause) = halt {
        shared.enter(Phase::Failed(cause));
    }
    waiting.into_iter().chain(jobs.try_iter()).for_each(Job::turn_away);
}

/// Builds an engine, and serves until another is due. `waiting` is the job that waits for that.
fn work(
    shared: &Shared,
    jobs: &Receiver<Job>,
    files: &mut Files,
    waiting: &mut Option<Job>,
) -> Result<(), Halt> {
    shared.store().as_mut().ok_or(Halt::Stopped)?.check_pages()?;
    let mut writer = Writer::start(shared, files)?;
    shared.enter(Phase::Ready);
    if let Some(job) = waiting.take() {
        writer.perform(job)?;
        writer.commit()?;
    }
    *waiting = writer.serve_until_bloated(jobs)?;
    tracing::warn!(in_use = memory::in_use(), "rebuilding the engine to free memory; writes wait");
    Ok(())
}

struct Writer<'a> {
    shared: &'a Shared,
    machine: StateMachine,
    files: &'a mut Files,
    /// Answers that wait for the next commit.
    owed: Vec<(oneshot::Sender<WriteResult>, WriteResult)>,
    no_tick_before: Instant,
}

impl<'a> Writer<'a> {
    fn start(shared: &'a Shared, files: &'a mut Files) -> Result<Self, Halt> {
        let (config, started) = (shared.config(), Instant::now());
        let snapshot = shared.snapshot();
        let machine = StateMachine::resume(&snapshot, config, shared.now())?;
        drop(snapshot);
        let mut writer = Self { shared, machine, files, owed: Vec::new(), no_tick_before: started };
        writer.keep_time();
        writer.commit()?;
        tracing::info!(revision = writer.machine.revision(), took = ?started.elapsed(), in_use = memory::in_use(), "engine ready");
        Ok(writer)
    }

    /// Returns when the engine should be rebuilt, with everything committed and answered, and with
    /// the job that waits for that.
    fn serve_until_bloated(&mut self, jobs: &Receiver<Job>) -> Result<Option<Job>, Halt> {
        let mut idle_since = Instant::now();
        loop {
            let is_bloated = self.machine.is_bloated();
            let chore = match is_bloated {
                true => Some(idle_since + LONGEST_PAUSE_IN_REMOVALS),
                false => self.files.retry_time(&self.machine),
            };
            let is_chore_due = || chore.is_some_and(|time| time <= Instant::now());
            let job = match chore.into_iter().chain(self.tick_time()).min() {
                _ if is_chore_due() => Err(RecvTimeoutError::Timeout),
                Some(time) => jobs.recv_timeout(time.saturating_duration_since(Instant::now())),
                None => jobs.recv().map_err(Into::into),
            };
            let was_busy = job.is_ok();
            match job {
                Err(RecvTimeoutError::Disconnected) => return Err(Halt::Stopped),
                Err(RecvTimeoutError::Timeout) if !is_chore_due() => self.keep_time(),
                job if is_bloated && !job.as_ref().is_ok_and(Job::only_removes) => {
                    return Ok(job.ok());
                }
                Ok(job) => {
                    let started = Instant::now();
                    self.perform(job)?;
                    while started.elapsed() < self.shared.config().longest_gathering
                        && let Ok(job) = jobs.try_recv()
                    {
                        self.perform(job)?;
                    }
                }
                Err(RecvTimeoutError::Timeout) => {
                    self.keep_time();
                    self.commit()?;
                    self.files.retry(&mut self.machine);
                }
            }
            self.commit()?;
            if was_busy {
                idle_since = Instant::now();
            }
        }
    }

    /// When to look at the clock again.
    fn tick_time(&self) -> Option<Instant> {
        let wait = self.machine.next_tick()?.saturating_sub(self.shared.now()).max(0);
        let wait = Duration::from_millis(wait.cast_unsigned()).min(LONGEST_SLEEP);
        Some(self.no_tick_before.max(Instant::now() + wait))
    }

    /// Brings the state machine to the present.
    fn keep_time(&mut self) {
        let now = self.shared.now();
        if self.machine.next_tick().is_some_and(|due| due <= now)
            && self.no_tick_before <= Instant::now()
            && let Err(error) = self.machine.tick(now)
        {
            tracing::error!(
                "the clock is held up, and reads with it; repair this by a write: {error}"
            );
            self.no_tick_before = Instant::now() + PAUSE_AFTER_FAILED_TICK;
        }
        self.machine.set_time(now);
    }

    fn perform(&mut self, job: Job) -> Result<(), Halt> {
        self.keep_time();
        match job {
            Job::Write(write, reply) => {
                // The writes before it need not wait for a large one, and patterns are read from disk.
                let flushed = if write.is_large() || !write.retract_matching.is_empty() {
                    self.commit()
                } else {
                    Ok(())
                };
                if let Err(halt) = flushed {
                    reply.send(Err(Error::stopping())).ok();
                    return Err(halt);
                }
                // Its caller has given up on it, and may be trying something else.
                if !reply.is_closed() {
                    let outcome = self.apply(*write);
                    self.owed.push((reply, outcome));
                }
            }
            Job::Files(changes, done) => {
                self.commit()?;
                self.files.update(&mut self.machine, changes);
                self.commit()?;
                done.send(()).ok();
            }
            Job::Forget(horizon, reply) => {
                self.commit()?;
                let outcome = match horizon.last_before(&self.shared.snapshot()) {
                    Ok(through) => Ok(self.forget(through)?),
                    refusal => refusal,
                };
                reply.send(outcome).ok();
            }
            Job::Look(look) => {
                self.commit()?;
                look(&mut self.machine);
            }
        }
        Ok(())
    }

    fn forget(&self, through: u64) -> Result<u64, Halt> {
        let mut store = self.shared.store();
        let store = store.as_mut().ok_or(Halt::Stopped)?;
        store.forget(through)?;
        self.shared.publish(store.snapshot()?);
        tracing::info!(through, "forgot revisions");
        Ok(self.shared.snapshot().state.oldest_resumable)
    }

    fn apply(&mut self, mut write: Write) -> WriteResult {
        let stored = self.shared.snapshot();
        if let Some(request) = &write.request_id
            && let Some(receipt) =
                self.machine.staged_receipt(&request.id).or(stored.receipt(&request.id)?)
        {
            return request.answer_again(receipt);
        }
        write.resolve_patterns(&stored)?;
        // With no folder, what files once gave would otherwise stay for ever.
        if self.shared.config().follows_folder {
            self.machine.check_ownership(&write)?;
        }
        self.machine.apply(write, Requester::Client)
    }

    /// Stores what is staged, shows it to readers, and then answers.
    fn commit(&mut self) -> Result<(), Halt> {
        let stored = self.store_staged();
        for (reply, outcome) in self.owed.drain(..) {
            let outcome = match &stored {
                Ok(()) => outcome,
                Err(Halt::Stopped) => Err(Error::stopping()),
                Err(Halt::Failed(cause)) => Err(Error::outcome_unknown(cause)),
            };
            reply.send(outcome).ok();
        }
        stored?;
        self.machine.prepare_for_updates();
        Ok(())
    }

    fn store_staged(&mut self) -> Result<(), Halt> {
        let shared = self.shared;
        let mut store = shared.store();
        let store = store.as_mut().filter(|_| !shared.is_ending()).ok_or(Halt::Stopped)?;
        let Some(batch) = self.machine.take_staged() else { return Ok(()) };
        let (revision, started) = (batch.head.revision, Instant::now());
        let keys = store
            .commit(&batch, shared.config().retention)
            .map_err(|error| Halt::Failed(format!("cannot store revision {revision}: {error}")))?;
        shared.metrics().note_commit(started.elapsed(), self.machine.take_dropped());
        shared.publish(store.snapshot()?);
        tracing::debug!(revision, keys, took = ?started.elapsed(), "committed");
        Ok(())
    }
}
