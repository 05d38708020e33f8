//! The jobs of a writer, and the bounded queue that decides their order: first in, first out.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender, TrySendError};
use std::time::Instant;

use tokio::sync::oneshot;

use super::error::WriterExit;
use super::files::FileChanges;
use super::machine::StateMachine;
use super::request::{ForgetBefore, Write};
use crate::daemon::{Commit, Error, Reason};

pub(super) type Reply<T> = oneshot::Sender<Result<T, Error>>;

pub(in crate::daemon) enum Job {
    Write(Box<Write>, Reply<Commit>),
    /// The sender is notified once the files are committed or refused.
    Files(FileChanges, mpsc::Sender<()>),
    /// The reply is the revision after which the history then starts.
    Forget(ForgetBefore, Reply<u64>),
    /// The closure runs on a committed revision, and must leave the state machine as it was.
    Read(Box<dyn FnOnce(&mut StateMachine) + Send>),
    /// The commit log has a new entry from another writer.
    Wake,
}

impl Job {
    pub fn only_removes(&self) -> bool {
        matches!(self, Self::Write(write, _) if write.assert.is_empty() && write.put.is_empty())
    }
}

pub(in crate::daemon) fn job_queue(capacity: usize) -> (JobSender, JobQueue) {
    let ((sender, receiver), is_woken) = (mpsc::sync_channel(capacity), Arc::default());
    let sender = JobSender { sender, capacity, is_woken: Arc::clone(&is_woken) };
    (sender, JobQueue { receiver, received: None, retries: VecDeque::new(), is_woken })
}

/// The callers' end of the queue.
#[derive(Clone)]
pub(in crate::daemon) struct JobSender {
    sender: SyncSender<Job>,
    capacity: usize,
    /// Whether a [`Job::Wake`] is queued. More than one would take room from the writes.
    is_woken: Arc<AtomicBool>,
}

impl JobSender {
    /// Queues a job, or refuses it if the queue is full.
    pub fn try_send(&self, job: Job) -> Result<(), Error> {
        self.sender.try_send(job).map_err(|error| match error {
            TrySendError::Full(_) => {
                let limit = self.capacity;
                let message = format!("{limit} requests wait for the writer already; try again");
                Error::new(Reason::QueueFull, message)
            }
            TrySendError::Disconnected(_) => Error::stopping(),
        })
    }

    /// Blocks until the queue has room. Returns `false` if the writer has ended.
    pub fn send(&self, job: Job) -> bool {
        self.sender.send(job).is_ok()
    }

    /// Makes an idle writer take another step.
    pub fn wake(&self) {
        // If the queue is full, the writer is not idle and needs no wake-up.
        if !self.is_woken.swap(true, Ordering::SeqCst) && self.sender.try_send(Job::Wake).is_err() {
            self.is_woken.store(false, Ordering::SeqCst);
        }
    }
}

/// The writer's end of the queue. Dropping it tells the waiting writes that they were never begun.
pub(in crate::daemon) struct JobQueue {
    receiver: Receiver<Job>,
    /// The job that ended [`JobQueue::wait`].
    received: Option<Job>,
    /// Jobs that were taken and put back. They come before all others.
    retries: VecDeque<Job>,
    is_woken: Arc<AtomicBool>,
}

impl JobQueue {
    pub fn has_retries(&self) -> bool {
        !self.retries.is_empty()
    }

    pub fn put_back(&mut self, job: Job) {
        self.retries.push_front(job);
    }

    /// Takes the next job, if there is one.
    pub fn take(&mut self) -> Option<Job> {
        let job = self.retries.pop_front().or_else(|| self.received.take());
        job.or_else(|| self.receiver.try_recv().ok().inspect(|job| self.note_received(job)))
    }

    /// Blocks until a job arrives or the deadline passes. Call it only when the queue was found empty.
    pub fn wait(&mut self, deadline: Option<Instant>) -> Result<(), WriterExit> {
        let job = match deadline {
            Some(time) => {
                self.receiver.recv_timeout(time.saturating_duration_since(Instant::now()))
            }
            None => self.receiver.recv().map_err(Into::into),
        };
        match job.inspect(|job| self.note_received(job)) {
            Ok(Job::Wake) | Err(RecvTimeoutError::Timeout) => {}
            Ok(job) => self.received = Some(job),
            Err(RecvTimeoutError::Disconnected) => return Err(WriterExit::Stopped),
        }
        Ok(())
    }

    fn note_received(&self, job: &Job) {
        if matches!(job, Job::Wake) {
            self.is_woken.store(false, Ordering::SeqCst);
        }
    }
}

impl Drop for JobQueue {
    fn drop(&mut self) {
        while let Some(job) = self.take() {
            if let Job::Write(_, reply) = job {
                reply.send(Err(Error::stopping())).ok();
            }
        }
    }
}
