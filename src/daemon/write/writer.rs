//! The writer, which is the only code that changes a database's engine and store.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::commit_log::{CommitLog, Committed};
use super::error::{CommitError, WriterExit};
use super::files::FileApplier;
use super::machine::{Requester, StateMachine};
use super::queue::{Job, JobQueue, Reply};
use super::request::{ForgetBefore, Write};
use super::shared::{Phase, SharedState};
use crate::daemon::{Commit, Error, memory};
use crate::present::time;

/// A rebuild that frees memory waits this long for more removals, so that one rebuild is enough.
const LONGEST_PAUSE_IN_REMOVALS: Duration = Duration::from_secs(1);

/// While a tick is scheduled, the writer reads the clock this often. A single timer would miss a
/// jump of the system clock.
const CLOCK_POLL_INTERVAL: Duration = Duration::from_millis(50);

/// After a failed tick the writer serves only jobs, since a write may repair the cause. The pause
/// lasts as long as the attempt took, and at least this long.
const PAUSE_AFTER_FAILED_TICK: Duration = Duration::from_secs(1);

/// Runs the jobs of one database. It owns no thread and never waits for a job, so its caller decides
/// when it runs. The caller also holds the state machine, and may drop that between two steps.
///
/// 1. [`Writer::load`] rebuilds the engine from the store.
/// 2. Each [`Writer::step`] applies the waiting writes one by one, and commits them together (group
///    commit). If no job waits, the step makes a due tick or retries refused files.
/// 3. The writer replies only after the commit. That includes refusals, because a refusal may rest
///    on an earlier write of the same group.
/// 4. If a commit fails or a step panics, the engine may be ahead of the disk. The writer then ends,
///    and the next start recovers from the store.
pub(super) struct Writer {
    shared: Arc<SharedState>,
    queue: JobQueue,
    log: Box<dyn CommitLog>,
    files: FileApplier,
    pending_replies: Vec<PendingReply>,
    /// When the first write of the current group began.
    group_started: Option<Instant>,
    idle_since: Instant,
    failed_tick: Option<FailedTick>,
}

/// A tick that is due, but exceeded a limit.
#[derive(Clone, Copy)]
struct FailedTick {
    due: i64,
    retry_at: Instant,
}

/// What the caller of [`Writer::step`] should do next. Everything is committed and answered.
pub(super) enum Step {
    /// Take another step.
    Busy,
    /// Take another step when a job arrives, or at this time.
    Idle(Option<Instant>),
    /// Drop the state machine and load a new one, to free memory.
    Rebuild,
}

/// A reply that waits for the next commit.
struct PendingReply {
    reply: Reply<Commit>,
    outcome: Result<Commit, Error>,
    /// A copy of the write, to retry after a conflict.
    write: Option<Box<Write>>,
}

fn is_due(time: Option<Instant>) -> bool {
    time.is_some_and(|time| time <= Instant::now())
}

impl Writer {
    pub fn new(shared: Arc<SharedState>, queue: JobQueue, log: Box<dyn CommitLog>) -> Self {
        Self {
            files: FileApplier::new(shared.config()),
            shared,
            queue,
            log,
            pending_replies: Vec::new(),
            group_started: None,
            idle_since: Instant::now(),
            failed_tick: None,
        }
    }

    pub fn queue(&mut self) -> &mut JobQueue {
        &mut self.queue
    }

    /// Builds the state machine from the store, and brings it up to the present.
    pub fn load(&mut self) -> Result<StateMachine, WriterExit> {
        let started = Instant::now();
        let mut machine = self.log.resume()?;
        self.failed_tick.iter_mut().for_each(|failed| failed.retry_at = started);
        CommitError::unless_fatal(
            self.advance(&mut machine).and_then(|()| self.commit(&mut machine)),
        )?;
        tracing::info!(revision = machine.revision(), took = ?started.elapsed(), in_use = memory::in_use(), "engine ready");
        self.shared.enter(Phase::Ready);
        self.idle_since = Instant::now();
        Ok(machine)
    }

    /// Does one unit of work: due maintenance, or else one group of jobs, or else a due tick.
    pub fn step(&mut self, machine: &mut StateMachine) -> Result<Step, WriterExit> {
        CommitError::unless_fatal(self.log.poll(machine, self.queue.has_retries()))?;
        self.forget_repaired_tick(machine);
        let is_bloated = machine.is_bloated();
        let maintenance = match is_bloated {
            true => Some(self.idle_since + LONGEST_PAUSE_IN_REMOVALS),
            false => self.files.retry_time(machine).filter(|_| self.log.may_write_files()),
        };
        let outcome = match (is_due(maintenance), is_bloated) {
            (true, true) => return Ok(Step::Rebuild),
            (true, false) => self.write_files(machine, FileApplier::retry),
            (false, _) => match self.queue.take() {
                None if is_due(self.tick_time(machine)) => {
                    self.advance(machine).and_then(|()| self.commit(machine))
                }
                None => {
                    let checkpoint = self.shared.idle_deadline();
                    if is_due(checkpoint) {
                        return self.shared.checkpoint_if_idle().map(|()| Step::Busy);
                    }
                    let times =
                        [maintenance, checkpoint, self.tick_time(machine), self.log.next_poll()];
                    return Ok(Step::Idle(times.into_iter().flatten().min()));
                }
                Some(job) if is_bloated && !job.only_removes() => {
                    self.queue.put_back(job);
                    return Ok(Step::Rebuild);
                }
                Some(job) => {
                    self.group_commit(machine, job).inspect(|()| self.idle_since = Instant::now())
                }
            },
        };
        CommitError::unless_fatal(outcome).map(|_| Step::Busy)
    }

    /// Runs a job and the jobs that wait behind it, and commits them together. A job that is
    /// likely to be slow starts a new group, so that the finished writes need not wait for it.
    fn group_commit(&mut self, machine: &mut StateMachine, job: Job) -> Result<(), CommitError> {
        let longest = self.shared.config().max_group_commit_time;
        self.group_started = None;
        self.run_job(machine, job)?;
        while self.group_started.is_some_and(|since| since.elapsed() < longest)
            && !self.queue.is_next_slow()
            && let Some(job) = self.queue.take()
        {
            self.run_job(machine, job)?;
        }
        self.commit(machine)
    }

    /// When to make the next tick, or to read the clock again.
    fn tick_time(&self, machine: &StateMachine) -> Option<Instant> {
        let due = machine.next_tick()?.saturating_add(self.log.tick_delay()?);
        let wait = due.saturating_sub(self.shared.now()).max(0);
        let wait = Duration::from_millis(wait.cast_unsigned()).min(CLOCK_POLL_INTERVAL);
        Some(Instant::now() + wait).max(self.failed_tick.map(|failed| failed.retry_at))
    }

    /// Brings the state machine to the end of the log and to the present. Every tick starts here.
    fn advance(&mut self, machine: &mut StateMachine) -> Result<(), CommitError> {
        let turn = self.log.take_turn(machine);
        let now = self.shared.now();
        self.forget_repaired_tick(machine);
        if turn.is_ok()
            && let Some(due) = machine.next_tick().filter(|&due| due <= now)
            && self.failed_tick.is_none_or(|failed| failed.retry_at <= Instant::now())
        {
            self.tick(machine, due, now);
        }
        machine.set_time(now);
        turn
    }

    fn tick(&mut self, machine: &mut StateMachine, due: i64, now: i64) {
        let started = Instant::now();
        let Err(error) = machine.tick(now) else { return };
        let problem = format!("the tick due at {} fails: {error}", time::text(due));
        if self.failed_tick.is_none() {
            tracing::error!("the clock is stuck until a write repairs it: {problem}");
        }
        let retry_at = Instant::now() + started.elapsed().max(PAUSE_AFTER_FAILED_TICK);
        self.failed_tick = Some(FailedTick { due, retry_at });
        self.shared.set_clock_problem(Some(problem));
    }

    /// Notices that the failed tick has been made, by any node, or that a write has cancelled it.
    fn forget_repaired_tick(&mut self, machine: &StateMachine) {
        if self.failed_tick.take_if(|failed| machine.next_tick() != Some(failed.due)).is_some() {
            tracing::info!("the clock is no longer stuck");
            self.shared.set_clock_problem(None);
        }
    }

    /// Like [`Writer::advance`], but leaves nothing staged, so that the store equals the state
    /// machine. `is_expensive` says that the work which follows would be costly to repeat.
    fn flush_and_advance(
        &mut self,
        machine: &mut StateMachine,
        is_expensive: bool,
    ) -> Result<(), CommitError> {
        CommitError::unless_fatal(self.commit(machine))?;
        loop {
            if is_expensive {
                self.log.reserve_turn(machine);
            }
            self.advance(machine)?;
            match self.commit(machine) {
                Err(CommitError::Conflict) => {}
                // Only a tick was in this commit, so the job's own outcome is not in doubt.
                Err(CommitError::Refused(error)) => {
                    return Err(CommitError::Refused(Error::log_unavailable(error)));
                }
                outcome => {
                    self.log.keep_turn(machine, is_expensive);
                    return outcome;
                }
            }
        }
    }

    fn run_job(&mut self, machine: &mut StateMachine, job: Job) -> Result<(), WriterExit> {
        let started = Instant::now();
        let outcome = match job {
            Job::Write(write, reply) => self.write(machine, write, reply),
            Job::Files(changes, done) => self
                .write_files(machine, |files, machine| files.update(machine, changes))
                .inspect(|()| _ = done.send(())),
            Job::Forget(before, reply) => {
                let outcome = self.forget(machine, before);
                reply.send(outcome.as_ref().copied().map_err(CommitError::refusal)).ok();
                outcome.map(drop)
            }
            Job::Read(read) => {
                // A writer that cannot reach its log can still answer from the state that it has.
                CommitError::unless_fatal(self.flush_and_advance(machine, false))?;
                self.log.release_turn();
                read(machine);
                Ok(())
            }
        };
        self.queue.end_turn(started.elapsed() >= self.shared.config().max_group_commit_time);
        CommitError::unless_fatal(outcome).map(drop)
    }

    fn write(
        &mut self,
        machine: &mut StateMachine,
        write: Box<Write>,
        reply: Reply<Commit>,
    ) -> Result<(), CommitError> {
        // Earlier writes should not wait for a large one, and patterns are matched against the store.
        let advanced = match write.is_large() || write.has_patterns() {
            true => self.flush_and_advance(machine, write.is_large()),
            false => self.advance(machine),
        };
        match &advanced {
            Err(error) => _ = reply.send(Err(error.refusal())),
            // The caller has given up on this write, and may be trying something else.
            Ok(()) if reply.is_closed() => {}
            Ok(()) => {
                self.group_started.get_or_insert_with(Instant::now);
                let copy = self.log.may_conflict().then(|| write.clone());
                let outcome = self.apply(machine, *write);
                self.pending_replies.push(PendingReply { reply, outcome, write: copy });
            }
        }
        advanced
    }

    fn apply(&self, machine: &mut StateMachine, mut write: Write) -> Result<Commit, Error> {
        let stored = self.shared.snapshot();
        if let Some(request) = &write.request_id
            && let Some(receipt) =
                machine.staged_receipt(&request.id).or(stored.receipt(&request.id)?)
        {
            return request.answer_again(receipt);
        }
        if write.is_from_base {
            return machine.apply(write, Requester::Folder);
        }
        machine.check_names(&mut write)?;
        write.resolve_patterns(&stored)?;
        // Without a folder, clients may change theories that came from files. Nothing else could.
        let changes_theories = !(write.put.is_empty() && write.delete.is_empty());
        if changes_theories && self.log.has_folder() {
            machine.check_ownership(&write)?;
        }
        machine.apply(write, Requester::Client)
    }

    /// After an error the files are as they were, and the folder's follower offers them again.
    fn write_files(
        &mut self,
        machine: &mut StateMachine,
        write: impl FnOnce(&mut FileApplier, &mut StateMachine),
    ) -> Result<(), CommitError> {
        self.flush_and_advance(machine, true)?;
        if !self.log.may_write_files() {
            return Err(CommitError::Conflict);
        }
        let before = self.log.may_conflict().then(|| self.files.clone());
        write(&mut self.files, machine);
        let committed = self.commit(machine);
        if let Some(before) = before.filter(|_| committed.is_err()) {
            self.files = before;
        }
        committed
    }

    /// Returns the revision after which the history then starts.
    fn forget(
        &mut self,
        machine: &mut StateMachine,
        before: ForgetBefore,
    ) -> Result<u64, CommitError> {
        loop {
            self.flush_and_advance(machine, false)?;
            let through =
                before.last_before(&self.shared.snapshot()).map_err(CommitError::Refused)?;
            let forgotten = self.log.forget(machine, through);
            if !matches!(forgotten, Err(CommitError::Conflict)) {
                return forgotten.map(|()| self.shared.snapshot().state.oldest_resumable);
            }
        }
    }

    /// Commits what is staged, and then sends the pending replies or queues their writes again.
    fn commit(&mut self, machine: &mut StateMachine) -> Result<(), CommitError> {
        let committed = self.log.commit(machine, !self.pending_replies.is_empty());
        self.forget_repaired_tick(machine);
        for PendingReply { reply, outcome, write } in self.pending_replies.drain(..).rev() {
            let outcome = match (&committed, write) {
                (Ok(_), _) => outcome,
                (Err(CommitError::Conflict), Some(write)) => {
                    self.queue.put_back(Job::Write(write, reply));
                    continue;
                }
                (Err(CommitError::Exit(WriterExit::Failed(cause))), _) => {
                    Err(Error::outcome_unknown(cause))
                }
                (Err(error), _) => Err(error.refusal()),
            };
            reply.send(outcome).ok();
        }
        if let Committed::LoggedOnly(exit) = committed? {
            return Err(exit.into());
        }
        machine.prepare_for_updates();
        Ok(())
    }
}
