//! The one thread that owns the engine and writes to the store.
//!
//! Writes that wait together are applied one by one and share a commit. Nothing is answered, not even
//! a refusal, until all that it may have seen is on disk. If a commit fails or the thread panics, the
//! engine may be ahead of the disk, so the daemon stops; the next start recovers from the store.

use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Instant;

use tokio::sync::oneshot;

use super::files::{FileChanges, Files};
use super::ledger::{Author, Ledger, ResumeError};
use super::{Commit, Error, Phase, Shared, Write, memory};
use crate::store::StoreError;

type Outcome = Result<Commit, Error>;

pub(super) enum Job {
    Write(Box<Write>, oneshot::Sender<Outcome>),
    /// The sender is told once they are committed or refused.
    Files(FileChanges, mpsc::Sender<()>),
    /// Runs on a committed revision, and leaves the ledger as it was.
    Look(Box<dyn FnOnce(&mut Ledger) + Send>),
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

pub(super) fn run(shared: &Shared, jobs: &Receiver<Job>) {
    let work_safely = AssertUnwindSafe(|| work(shared, jobs));
    match panic::catch_unwind(work_safely) {
        Ok(Ok(()) | Err(Halt::Stopped)) => {}
        Ok(Err(Halt::Failed(cause))) => shared.enter(Phase::Failed(cause)),
        Err(_) => shared.enter(Phase::Failed("the writer panicked".into())),
    }
    for job in jobs.try_iter() {
        if let Job::Write(_, reply) = job {
            reply.send(Err(Error::stopping())).ok();
        }
    }
}

fn work(shared: &Shared, jobs: &Receiver<Job>) -> Result<(), Halt> {
    shared.store().as_mut().ok_or(Halt::Stopped)?.check_pages()?;
    let mut writer = Writer::start(shared, Files::new(shared.config.parse_options))?;
    shared.enter(Phase::Ready);
    loop {
        writer.serve_until_bloated(jobs)?;
        tracing::warn!(
            in_use = memory::in_use(),
            "rebuilding the engine to free memory; writes wait"
        );
        let Writer { ledger, files, .. } = writer;
        drop(ledger);
        memory::wait_for_freed_memory();
        writer = Writer::start(shared, files)?;
    }
}

struct Writer<'a> {
    shared: &'a Shared,
    ledger: Ledger,
    files: Files,
    /// Answers that wait for the next commit.
    owed: Vec<(oneshot::Sender<Outcome>, Outcome)>,
}

impl<'a> Writer<'a> {
    fn start(shared: &'a Shared, files: Files) -> Result<Self, Halt> {
        let (config, started) = (&shared.config, Instant::now());
        let snapshot = Arc::clone(&shared.snapshots.borrow());
        let ledger = Ledger::resume(&snapshot, config.settings(), config.budget, config.memory)?;
        drop(snapshot);
        let mut writer = Self { shared, ledger, files, owed: Vec::new() };
        writer.commit()?;
        tracing::info!(revision = writer.ledger.revision(), took = ?started.elapsed(), "engine ready");
        Ok(writer)
    }

    /// Returns with everything committed and answered.
    fn serve_until_bloated(&mut self, jobs: &Receiver<Job>) -> Result<(), Halt> {
        while !self.ledger.is_bloated() {
            let job = match self.files.retry_time(&self.ledger) {
                Some(time) if time <= Instant::now() => Err(RecvTimeoutError::Timeout),
                Some(time) => jobs.recv_timeout(time.saturating_duration_since(Instant::now())),
                None => jobs.recv().map_err(Into::into),
            };
            match job {
                Ok(job) => {
                    let started = Instant::now();
                    self.perform(job)?;
                    while started.elapsed() < self.shared.config.longest_gathering
                        && let Ok(job) = jobs.try_recv()
                    {
                        self.perform(job)?;
                    }
                }
                Err(RecvTimeoutError::Timeout) => self.files.retry(&mut self.ledger),
                Err(RecvTimeoutError::Disconnected) => return Err(Halt::Stopped),
            }
            self.commit()?;
        }
        Ok(())
    }

    fn perform(&mut self, job: Job) -> Result<(), Halt> {
        match job {
            Job::Write(write, reply) => {
                // The writes before it need not wait for a large one.
                let flushed = if write.is_large() { self.commit() } else { Ok(()) };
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
                self.files.update(&mut self.ledger, changes);
                self.commit()?;
                done.send(()).ok();
            }
            Job::Look(look) => {
                self.commit()?;
                look(&mut self.ledger);
            }
        }
        Ok(())
    }

    fn apply(&mut self, write: Write) -> Outcome {
        // With no folder, what files once gave would otherwise stay for ever.
        if self.shared.config.follows_folder {
            self.ledger.check_ownership(&write)?;
        }
        self.ledger.apply(write, Author::Client)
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
        self.ledger.prepare_for_updates();
        Ok(())
    }

    fn store_staged(&mut self) -> Result<(), Halt> {
        let shared = self.shared;
        let mut store = shared.store();
        let store = store.as_mut().filter(|_| !shared.is_ending()).ok_or(Halt::Stopped)?;
        let Some(batch) = self.ledger.take_staged() else { return Ok(()) };
        let (revision, started) = (batch.head.revision, Instant::now());
        let keys = store
            .commit(&batch, shared.config.retention)
            .map_err(|error| Halt::Failed(format!("cannot store revision {revision}: {error}")))?;
        shared.metrics.note_commit(started.elapsed());
        shared.snapshots.send_replace(Arc::new(store.snapshot()?));
        tracing::debug!(revision, keys, took = ?started.elapsed(), "committed");
        Ok(())
    }
}
