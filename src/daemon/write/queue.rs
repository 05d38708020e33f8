//! The jobs of a writer, and the bounded queue in which callers take turns.

use std::collections::{HashMap, VecDeque};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError, mpsc};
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
}

impl Job {
    pub fn only_removes(&self) -> bool {
        matches!(self, Self::Write(write, _) if write.assert.is_empty() && write.put.is_empty())
    }

    fn owner(&self) -> Owner {
        match self {
            Self::Write(write, _) if write.author.is_empty() => Owner::Connection(write.connection),
            Self::Write(write, _) => Owner::Named(write.author.clone()),
            Self::Files(..) => Owner::Folder,
            Self::Forget(..) | Self::Read(_) => Owner::Other,
        }
    }

    /// Tells the caller of a write that the write was never begun.
    fn refuse(self, error: Error) {
        if let Self::Write(_, reply) = self {
            reply.send(Err(error)).ok();
        }
    }
}

/// Whose turn a job uses. Callers without a name can only be told apart by their connections.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Owner {
    Named(String),
    Connection(u64),
    Folder,
    Other,
}

/// The waiting jobs of one owner, oldest first.
#[derive(Default)]
struct OwnerJobs {
    jobs: VecDeque<Job>,
    /// Whether the owner's previous job was slow.
    is_slow: bool,
}

/// Schedules the owners round robin, one job for each turn.
#[derive(Default)]
struct Waiting {
    by_owner: HashMap<Owner, OwnerJobs>,
    /// The owners that wait for a turn, in order.
    turns: VecDeque<Owner>,
    /// The owner of the job that was taken last. It rejoins `turns` only after that job, and
    /// therefore behind every owner that arrived while the job ran.
    running: Option<Owner>,
    count: usize,
    is_woken: bool,
    /// Whether the writer has ended, or all senders are gone.
    is_closed: bool,
}

impl Waiting {
    fn push(&mut self, job: Job) {
        let entry = self.by_owner.entry(job.owner()).or_insert_with_key(|owner| {
            self.turns.push_back(owner.clone());
            OwnerJobs::default()
        });
        entry.jobs.push_back(job);
        self.count += 1;
    }

    fn end_turn(&mut self, was_slow: bool) {
        let Some(owner) = self.running.take() else { return };
        match self.by_owner.get_mut(&owner).filter(|it| !it.jobs.is_empty()) {
            Some(entry) => {
                entry.is_slow = was_slow;
                self.turns.push_back(owner);
            }
            None => drop(self.by_owner.remove(&owner)),
        }
    }

    fn pop(&mut self) -> Option<Job> {
        self.end_turn(false);
        let owner = self.running.insert(self.turns.pop_front()?);
        self.count -= 1;
        self.by_owner.get_mut(owner)?.jobs.pop_front()
    }

    /// Removes the newest write of the owner with the most jobs, if that owner has at least two
    /// more than `newcomer`. One caller therefore cannot keep the others out of a full queue.
    fn displace_for(&mut self, newcomer: &Owner) -> Option<Job> {
        let own = self.by_owner.get(newcomer).map_or(0, |it| it.jobs.len());
        let queues = self.by_owner.values_mut().map(|it| &mut it.jobs);
        let longest = queues
            .filter(|jobs| jobs.len() > own + 1 && matches!(jobs.back(), Some(Job::Write(..))))
            .max_by_key(|jobs| jobs.len())?;
        self.count -= 1;
        longest.pop_back()
    }
}

struct Channel {
    waiting: Mutex<Waiting>,
    changed: Condvar,
    capacity: usize,
}

impl Channel {
    fn lock(&self) -> MutexGuard<'_, Waiting> {
        self.waiting.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Changes the state, and wakes the writer if it waits.
    fn update<T>(&self, change: impl FnOnce(&mut Waiting) -> T) -> T {
        let outcome = change(&mut self.lock());
        self.changed.notify_one();
        outcome
    }
}

pub(in crate::daemon) fn job_queue(capacity: usize) -> (JobSender, JobQueue) {
    let channel =
        Arc::new(Channel { waiting: Mutex::default(), changed: Condvar::new(), capacity });
    let sender = JobSender(Arc::new(CloseOnDrop(Arc::clone(&channel))));
    (sender, JobQueue { channel, retries: VecDeque::new() })
}

struct CloseOnDrop(Arc<Channel>);

impl Drop for CloseOnDrop {
    fn drop(&mut self) {
        self.0.update(|waiting| waiting.is_closed = true);
    }
}

/// The callers' end of the queue. The writer ends once every clone has been dropped.
#[derive(Clone)]
pub(in crate::daemon) struct JobSender(Arc<CloseOnDrop>);

impl JobSender {
    fn channel(&self) -> &Channel {
        &self.0.0
    }

    /// Queues a job, or refuses it if the queue is full.
    pub fn try_send(&self, job: Job) -> Result<(), Error> {
        let limit = self.channel().capacity;
        let full = || {
            let message = format!("{limit} requests wait for the writer already; try again");
            Error::new(Reason::QueueFull, message)
        };
        self.channel().update(|waiting| {
            if waiting.is_closed {
                return Err(Error::stopping());
            } else if waiting.count >= limit {
                waiting.displace_for(&job.owner()).ok_or_else(full)?.refuse(full());
            }
            waiting.push(job);
            Ok(())
        })
    }

    /// Queues a job even if the queue is full, for a sender that has one job at a time. Returns
    /// `false` if the writer has ended.
    pub fn send(&self, job: Job) -> bool {
        self.channel().update(|waiting| (!waiting.is_closed).then(|| waiting.push(job)).is_some())
    }

    /// Makes an idle writer take another step.
    pub fn wake(&self) {
        self.channel().update(|waiting| waiting.is_woken = true);
    }
}

/// The writer's end of the queue. Dropping it tells the waiting writes that they were never begun.
pub(in crate::daemon) struct JobQueue {
    channel: Arc<Channel>,
    /// Jobs that were taken and put back. They come before all others.
    retries: VecDeque<Job>,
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
        self.retries.pop_front().or_else(|| self.channel.lock().pop())
    }

    /// Ends the turn of the job that was taken last.
    pub fn end_turn(&mut self, was_slow: bool) {
        self.channel.lock().end_turn(was_slow);
    }

    /// Whether the next job comes from an owner whose previous job was slow.
    pub fn is_next_slow(&self) -> bool {
        let waiting = self.channel.lock();
        waiting.turns.front().is_some_and(|owner| waiting.by_owner[owner].is_slow)
    }

    /// Blocks until a job or a wake-up arrives, or the deadline passes.
    pub fn wait(&mut self, deadline: Option<Instant>) -> Result<(), WriterExit> {
        let (waiting, changed) = (self.channel.lock(), &self.channel.changed);
        let is_idle = |it: &mut Waiting| it.count == 0 && !it.is_woken && !it.is_closed;
        let mut waiting = match deadline.map(|it| it.saturating_duration_since(Instant::now())) {
            Some(left) => {
                let woken = changed.wait_timeout_while(waiting, left, is_idle);
                woken.unwrap_or_else(PoisonError::into_inner).0
            }
            None => changed.wait_while(waiting, is_idle).unwrap_or_else(PoisonError::into_inner),
        };
        waiting.is_woken = false;
        if waiting.is_closed && waiting.count == 0 { Err(WriterExit::Stopped) } else { Ok(()) }
    }
}

impl Drop for JobQueue {
    fn drop(&mut self) {
        self.channel.lock().is_closed = true;
        while let Some(job) = self.take() {
            job.refuse(Error::stopping());
        }
    }
}
