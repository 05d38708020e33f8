//! The one thread that owns the engine and writes to the store.
//!
//! Writes that wait together are applied one by one and share a commit. Nothing is answered, not even
//! a refusal, until all that it may have seen is on disk, and in a cluster in the log. If a commit fails
//! or the thread panics, the engine may be ahead of the disk, so the daemon stops; the next start recovers
//! from the store.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, SyncSender};
use std::thread;
use std::time::{Duration, Instant};

use super::halt::{Halt, Setback};
use super::ingest::files::Files;
use super::jobs::{Job, Queue, Reply};
use super::machine::{Requester, StateMachine};
use super::member::Member;
use super::shared::Shared;
use super::{Commit, Error, Horizon, Membership, Phase, Write, memory};
use crate::store::{Operation, StoreError};

/// Only the pages that are touched cost memory.
const STACK_BYTES: usize = 64 << 20;

/// A rebuild that frees memory waits for a run of removals to end, so that one is enough.
const LONGEST_PAUSE_IN_REMOVALS: Duration = Duration::from_secs(1);

/// While a tick is pending the clock is read this often, since a timer would miss a step of it. A node
/// of a cluster looks after its duties as often.
const LONGEST_SLEEP: Duration = Duration::from_millis(50);

/// How long a tick that failed leaves the writer to the writes that could repair it.
const PAUSE_AFTER_FAILED_TICK: Duration = Duration::from_secs(1);

/// What outlives an engine.
struct Desk<'a> {
    shared: &'a Shared,
    jobs: Queue,
    files: Files,
    member: Option<Member<'a>>,
}

/// In a cluster the writer needs a way to its own queue, to be woken for an entry.
pub(super) fn run(
    shared: &Shared,
    jobs: Receiver<Job>,
    cluster: Option<(Arc<Membership>, SyncSender<Job>)>,
) {
    let files = Files::new(shared.config().parse_options);
    let mut desk = Desk { shared, jobs: Queue::new(jobs), files, member: None };
    let halt = loop {
        // Each engine has a thread of its own, since the allocator frees a thread's memory in full
        // only when that ends.
        let outcome = thread::scope(|scope| {
            let builder = thread::Builder::new().name("writer".into()).stack_size(STACK_BYTES);
            let thread = builder.spawn_scoped(scope, || work(&mut desk, cluster.as_ref()));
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
    desk.jobs.turn_away();
}

/// Builds an engine, and serves until another is due.
fn work<'a>(
    desk: &mut Desk<'a>,
    cluster: Option<&'a (Arc<Membership>, SyncSender<Job>)>,
) -> Result<(), Halt> {
    let shared = desk.shared;
    shared.store().as_mut().ok_or(Halt::Stopped)?.check_pages()?;
    if let (Some((membership, jobs)), None) = (cluster, &desk.member) {
        desk.member = Some(Member::join(shared, membership, desk.jobs.waker(jobs.clone()))?);
    }
    let mut writer = Writer::start(desk)?;
    shared.enter(Phase::Ready);
    writer.serve_until_bloated()?;
    tracing::warn!(in_use = memory::in_use(), "rebuilding the engine to free memory; writes wait");
    Ok(())
}

struct Writer<'d, 'a> {
    desk: &'d mut Desk<'a>,
    machine: StateMachine,
    /// Answers that wait for the next commit.
    owed: Vec<Owed>,
    /// When the first write of this gathering was begun.
    gathering_since: Option<Instant>,
    no_tick_before: Instant,
}

struct Owed {
    reply: Reply<Commit>,
    outcome: Result<Commit, Error>,
    /// In a cluster, to be done again if another node is first.
    write: Option<Box<Write>>,
}

impl<'d, 'a> Writer<'d, 'a> {
    fn start(desk: &'d mut Desk<'a>) -> Result<Self, Halt> {
        let (shared, started) = (desk.shared, Instant::now());
        let machine = match &desk.member {
            Some(member) => member.resume()?,
            None => StateMachine::resume(&shared.snapshot(), shared.config(), shared.now())?,
        };
        let mut writer = Self {
            desk,
            machine,
            owed: Vec::new(),
            gathering_since: None,
            no_tick_before: started,
        };
        Setback::unless_fatal(writer.begin().and_then(|()| writer.commit()))?;
        tracing::info!(revision = writer.machine.revision(), took = ?started.elapsed(), in_use = memory::in_use(), "engine ready");
        Ok(writer)
    }

    /// Returns when the engine should be rebuilt, with everything committed and answered.
    fn serve_until_bloated(&mut self) -> Result<(), Halt> {
        let mut idle_since = Instant::now();
        loop {
            if let Some(member) = &mut self.desk.member {
                Setback::unless_fatal(
                    member.attend(&mut self.machine, self.desk.jobs.has_returned()),
                )?;
                self.machine.prepare_for_updates();
            }
            let is_bloated = self.machine.is_bloated();
            let chore = match is_bloated {
                true => Some(idle_since + LONGEST_PAUSE_IN_REMOVALS),
                false => {
                    self.desk.files.retry_time(&self.machine).filter(|_| self.may_write_files())
                }
            };
            let is_due = |time: Option<Instant>| time.is_some_and(|time| time <= Instant::now());
            let duty = self.desk.member.as_ref().map(|_| Instant::now() + LONGEST_SLEEP);
            let job = match is_due(chore) {
                true => None,
                false => self
                    .desk
                    .jobs
                    .wait([chore, self.tick_time(), duty].into_iter().flatten().min())?,
            };
            let outcome = match job {
                Some(job) if is_bloated && !job.only_removes() => {
                    self.desk.jobs.put_back(job);
                    return Ok(());
                }
                Some(job) => self.gather(job).inspect(|()| idle_since = Instant::now()),
                None if is_due(chore) && is_bloated => return Ok(()),
                None if is_due(chore) => self.write_files(Files::retry),
                None if is_due(self.tick_time()) => self.begin().and_then(|()| self.commit()),
                None => Ok(()),
            };
            Setback::unless_fatal(outcome)?;
        }
    }

    /// Does a job and those that wait behind it, and commits them together.
    fn gather(&mut self, job: Job) -> Result<(), Setback> {
        let longest = self.desk.shared.config().longest_gathering;
        self.gathering_since = None;
        self.perform(job)?;
        while self.gathering_since.is_some_and(|since| since.elapsed() < longest)
            && let Some(job) = self.desk.jobs.take()
        {
            self.perform(job)?;
        }
        self.commit()
    }

    /// When to make the next tick, or to look at the clock again.
    fn tick_time(&self) -> Option<Instant> {
        let delay = self.desk.member.as_ref().map_or(Some(0), Member::tick_delay)?;
        let due = self.machine.next_tick()?.saturating_add(delay);
        let wait = due.saturating_sub(self.desk.shared.now()).max(0);
        let wait = Duration::from_millis(wait.cast_unsigned()).min(LONGEST_SLEEP);
        Some(self.no_tick_before.max(Instant::now() + wait))
    }

    /// Brings the state machine to the present, and in a cluster to the end of the log.
    fn begin(&mut self) -> Result<(), Setback> {
        let member = self.desk.member.as_mut();
        let turn = member.map_or(Ok(()), |member| member.take_turn(&mut self.machine));
        let now = self.desk.shared.now();
        if turn.is_ok()
            && self.machine.next_tick().is_some_and(|due| due <= now)
            && self.no_tick_before <= Instant::now()
            && let Err(error) = self.machine.tick(now)
        {
            tracing::error!(
                "the clock is held up, and reads with it; repair this by a write: {error}"
            );
            self.no_tick_before = Instant::now() + PAUSE_AFTER_FAILED_TICK;
        }
        self.machine.set_time(now);
        turn
    }

    /// As [`Writer::begin`], with nothing left staged. `is_dear` is for work that takes long.
    fn begin_afresh(&mut self, is_dear: bool) -> Result<(), Setback> {
        Setback::unless_fatal(self.commit())?;
        loop {
            if let Some(member) = self.desk.member.as_mut().filter(|_| is_dear) {
                member.give_notice(&self.machine);
            }
            self.begin()?;
            match self.commit() {
                Err(Setback::Overtaken) => {}
                // Only a tick was at stake, and the job has yet to be begun.
                Err(Setback::Refused(error)) => {
                    return Err(Setback::Refused(Error::log_unavailable(error)));
                }
                outcome => {
                    let member = self.desk.member.as_mut();
                    member.into_iter().for_each(|it| it.hold_turn(&self.machine, is_dear));
                    return outcome;
                }
            }
        }
    }

    fn perform(&mut self, job: Job) -> Result<(), Halt> {
        let outcome = match job {
            Job::Write(write, reply) => self.write(write, reply),
            Job::Files(changes, done) => {
                let updated = self.write_files(|files, machine| files.update(machine, changes));
                updated.inspect(|()| _ = done.send(()))
            }
            Job::Forget(horizon, reply) => {
                let outcome = self.forget(horizon);
                reply.send(outcome.as_ref().copied().map_err(Setback::refusal)).ok();
                outcome.map(drop)
            }
            Job::Look(look) => {
                // A node that is cut off can still show what it has.
                Setback::unless_fatal(self.begin_afresh(false))?;
                self.desk.member.iter_mut().for_each(Member::leave_line);
                look(&mut self.machine);
                Ok(())
            }
            Job::Wake => Ok(()),
        };
        Setback::unless_fatal(outcome).map(drop)
    }

    fn write(&mut self, write: Box<Write>, reply: Reply<Commit>) -> Result<(), Setback> {
        // The writes before it need not wait for a large one, and patterns are read from disk.
        let begun = match write.is_large() || write.has_patterns() {
            true => self.begin_afresh(write.is_large()),
            false => self.begin(),
        };
        match &begun {
            Err(setback) => _ = reply.send(Err(setback.refusal())),
            // Its caller has given up on it, and may be trying something else.
            Ok(()) if reply.is_closed() => {}
            Ok(()) => {
                self.gathering_since.get_or_insert_with(Instant::now);
                let again = self.desk.member.as_ref().map(|_| write.clone());
                let outcome = self.apply(*write);
                self.owed.push(Owed { reply, outcome, write: again });
            }
        }
        begun
    }

    fn apply(&mut self, mut write: Write) -> Result<Commit, Error> {
        let stored = self.desk.shared.snapshot();
        if let Some(request) = &write.request_id
            && let Some(receipt) =
                self.machine.staged_receipt(&request.id).or(stored.receipt(&request.id)?)
        {
            return request.answer_again(receipt);
        }
        self.machine.check_names(&mut write)?;
        write.resolve_patterns(&stored)?;
        // With no folder, what files once gave would otherwise stay for ever.
        let changes_theories = !(write.put.is_empty() && write.delete.is_empty());
        if changes_theories && self.has_folder() {
            self.machine.check_ownership(&write)?;
        }
        self.machine.apply(write, Requester::Client)
    }

    fn has_folder(&self) -> bool {
        self.desk.shared.config().follows_folder
            || self.desk.member.as_ref().is_some_and(Member::has_folder)
    }

    fn may_write_files(&self) -> bool {
        self.desk.member.as_ref().is_none_or(Member::may_write_files)
    }

    /// After a setback the files are as they were, and their follower offers them again.
    fn write_files(
        &mut self,
        write: impl FnOnce(&mut Files, &mut StateMachine),
    ) -> Result<(), Setback> {
        self.begin_afresh(true)?;
        if !self.may_write_files() {
            return Err(Setback::Overtaken);
        }
        let before = self.desk.member.as_ref().map(|_| self.desk.files.clone());
        write(&mut self.desk.files, &mut self.machine);
        let committed = self.commit();
        if let Some(before) = before.filter(|_| committed.is_err()) {
            self.desk.files = before;
        }
        committed
    }

    /// Returns the revision after which the history then starts.
    fn forget(&mut self, horizon: Horizon) -> Result<u64, Setback> {
        let shared = self.desk.shared;
        loop {
            self.begin_afresh(false)?;
            let through = horizon.last_before(&shared.snapshot()).map_err(Setback::Refused)?;
            let forgotten = match &mut self.desk.member {
                Some(member) => member.announce(&mut self.machine, Operation::Forget(through)),
                None => Ok(shared.forget(&mut self.machine, through)?),
            };
            if !matches!(forgotten, Err(Setback::Overtaken)) {
                return forgotten.map(|()| shared.snapshot().state.oldest_resumable);
            }
        }
    }

    /// Stores what is staged, shows it to readers, and then answers.
    fn commit(&mut self) -> Result<(), Setback> {
        let (member, has_answers) = (self.desk.member.as_mut(), !self.owed.is_empty());
        let logged = member.map(|member| member.propose(&mut self.machine, has_answers));
        let stored = (logged.clone().unwrap_or(Ok(())))
            .and_then(|()| Ok(self.desk.shared.store_staged(&mut self.machine)?));
        // What the log has is kept, whatever becomes of this node's file.
        let kept = logged.as_ref().unwrap_or(&stored);
        for Owed { reply, outcome, write } in self.owed.drain(..).rev() {
            let outcome = match (kept, write) {
                (Ok(()), _) => outcome,
                (Err(Setback::Overtaken), Some(write)) => {
                    self.desk.jobs.put_back(Job::Write(write, reply));
                    continue;
                }
                (Err(Setback::Halt(Halt::Failed(cause))), _) => Err(Error::outcome_unknown(cause)),
                (Err(setback), _) => Err(setback.refusal()),
            };
            reply.send(outcome).ok();
        }
        stored?;
        self.machine.prepare_for_updates();
        Ok(())
    }
}
