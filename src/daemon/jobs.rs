//! What the writer is asked to do, and the queue in which that waits.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender};
use std::time::Instant;

use tokio::sync::oneshot;

use super::halt::Halt;
use super::ingest::files::FileChanges;
use super::machine::StateMachine;
use super::{Commit, Error, Horizon, Write};

pub(super) type Reply<T> = oneshot::Sender<Result<T, Error>>;

pub(super) enum Job {
    Write(Box<Write>, Reply<Commit>),
    /// The sender is told once they are committed or refused.
    Files(FileChanges, mpsc::Sender<()>),
    /// The reply is the revision after which the history then starts.
    Forget(Horizon, Reply<u64>),
    /// Runs on a committed revision, and leaves the machine as it was.
    Look(Box<dyn FnOnce(&mut StateMachine) + Send>),
    /// The cluster's log has a new entry.
    Wake,
}

impl Job {
    pub fn only_removes(&self) -> bool {
        matches!(self, Self::Write(write, _) if write.assert.is_empty() && write.put.is_empty())
    }
}

pub(super) struct Queue {
    new: Receiver<Job>,
    /// Jobs that were taken and put back. They come first.
    returned: VecDeque<Job>,
    /// Whether a [`Job::Wake`] is queued. More than one would crowd out the writes.
    is_woken: Arc<AtomicBool>,
}

impl Queue {
    pub fn new(new: Receiver<Job>) -> Self {
        Self { new, returned: VecDeque::new(), is_woken: Arc::default() }
    }

    /// Ends a wait. `jobs` must lead to this queue.
    pub fn waker(&self, jobs: SyncSender<Job>) -> Arc<dyn Fn() + Send + Sync> {
        let is_woken = Arc::clone(&self.is_woken);
        Arc::new(move || {
            // A writer whose queue is full does not wait.
            if !is_woken.swap(true, Ordering::SeqCst) && jobs.try_send(Job::Wake).is_err() {
                is_woken.store(false, Ordering::SeqCst);
            }
        })
    }

    pub fn has_returned(&self) -> bool {
        !self.returned.is_empty()
    }

    pub fn put_back(&mut self, job: Job) {
        self.returned.push_front(job);
    }

    /// The next job, if one waits.
    pub fn take(&mut self) -> Option<Job> {
        self.returned.pop_front().or_else(|| self.new.try_recv().ok().inspect(|job| self.note(job)))
    }

    /// The next job, or `None` at the deadline or when woken.
    pub fn wait(&mut self, deadline: Option<Instant>) -> Result<Option<Job>, Halt> {
        let job = match (self.returned.pop_front(), deadline) {
            (Some(job), _) => Ok(job),
            (None, Some(time)) => {
                self.new.recv_timeout(time.saturating_duration_since(Instant::now()))
            }
            (None, None) => self.new.recv().map_err(Into::into),
        };
        match job.inspect(|job| self.note(job)) {
            Ok(Job::Wake) | Err(RecvTimeoutError::Timeout) => Ok(None),
            Ok(job) => Ok(Some(job)),
            Err(RecvTimeoutError::Disconnected) => Err(Halt::Stopped),
        }
    }

    fn note(&self, job: &Job) {
        if matches!(job, Job::Wake) {
            self.is_woken.store(false, Ordering::SeqCst);
        }
    }

    /// Tells the writes that wait that they were never begun.
    pub fn turn_away(mut self) {
        while let Some(job) = self.take() {
            if let Job::Write(_, reply) = job {
                reply.send(Err(Error::stopping())).ok();
            }
        }
    }
}
