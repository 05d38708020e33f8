//! The writer's state machine, whose state depends only on the writes and their times.

use std::collections::BTreeSet;
use std::mem;

use super::limits::{WriteLimits, check_predicates, refuse_any, unknown_predicates};
use super::lints::{LintTracker, drop_former_findings};
use super::plan::WritePlan;
use super::records::SourceRecords;
use super::recovery::{recompute, record_recovery_errors};
use super::request::{RequestId, Write};
use super::schedule::{Rescheduled, Schedule};
use super::staging::{ChangedFacts, Proposal, Staging, delta_of};
use crate::daemon::error::abridged;
use crate::daemon::memory::{self, Memory, UnusedMemory};
use crate::daemon::{Commit, Config, Error, Reason};
use crate::engine::{Change, Engine, RefusalKind, Restrictions, StoredConclusions, Transaction};
use crate::store::{
    Batch, ClusterPosition, Delta, Head, Operation, Receipt, RevisionRecord, Snapshot, StoreError,
};
use crate::theory::{Diagnostic, Position, Signature};

/// After a change of this many verdicts, the engine builds the indexes that small changes need.
const LARGE_CHANGE: u64 = 10_000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Requester {
    Client,
    Folder,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum ResumeError {
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error(
        "what is stored is refused under these settings; start with the former ones and change it: \
         {0}"
    )]
    Refused(Box<Diagnostic>),
}

/// The engine and everything else that a write changes. It does no I/O, so it is ahead of the disk
/// until the writer commits what it has staged.
///
/// 1. [`StateMachine::resume`] rebuilds the state from a snapshot of the store.
/// 2. [`StateMachine::apply`] and [`StateMachine::tick`] change the engine, number the change as a
///    revision, and stage a delta for the store. A refused change leaves nothing behind.
/// 3. [`StateMachine::take_staged`] hands the deltas to a commit.
///
/// In a cluster, [`StateMachine::replay`] applies another node's operations, and
/// [`StateMachine::revert`] undoes staged work that the log did not accept.
pub(crate) struct StateMachine {
    engine: Engine,
    schedule: Schedule,
    head: Head,
    /// The time of the next revision. It is always earlier than the next tick.
    now: i64,
    /// Whether a tick is due but could not be made.
    is_behind: bool,
    limits: WriteLimits,
    unused_memory: UnusedMemory,
    records: SourceRecords,
    lint_tracker: LintTracker,
    staged: Staging,
    /// In a cluster, the staged work as operations for the shared log.
    proposal: Option<Proposal>,
    /// Whether the engine may lack indexes that small changes need.
    is_unprepared: bool,
    /// The number of rule instances that the staged changes dropped because an expression had no
    /// value.
    dropped: u64,
}

impl StateMachine {
    /// Rebuilds the state at `snapshot`. If the engine now reaches other conclusions than the
    /// stored ones, the difference is staged as one revision. The rebuild fails on stored
    /// statements only under new settings, because the operator can return to the old settings.
    pub fn resume(snapshot: &Snapshot, config: &Config, now: i64) -> Result<Self, ResumeError> {
        let settings = config.settings();
        let (engine, problems) = recompute(snapshot, settings)?;
        let has_new_settings = settings != snapshot.state.head.settings;
        if let Some(problem) = problems.first().filter(|_| has_new_settings) {
            return Err(ResumeError::Refused(problem.clone().into()));
        }
        let (difference, stored) = (snapshot.difference(&engine)?, snapshot.state.head);
        let mut machine = Self {
            lint_tracker: LintTracker::new(&engine),
            engine,
            schedule: Schedule::load(snapshot)?,
            head: stored,
            now: stored.time.unwrap_or(i64::MIN),
            is_behind: false,
            limits: WriteLimits::of(config),
            unused_memory: UnusedMemory::default(),
            records: SourceRecords::load(snapshot)?,
            staged: Staging::default(),
            proposal: None,
            is_unprepared: true,
            dropped: 0,
        };
        machine.set_time(now);
        let verdicts_changed = difference.verdicts_changed();
        if verdicts_changed > 0 || has_new_settings || !problems.left_out.is_empty() {
            let theories = problems.left_out.keys().cloned().collect();
            machine.add_revision(
                difference,
                RevisionRecord { author: "start".into(), theories, ..RevisionRecord::default() },
            );
            machine.head.settings = settings;
            tracing::info!(revision = machine.revision(), verdicts_changed, "recomputed");
        } else {
            machine.update_head();
            // An earlier release may have stored a number in another spelling. Correcting the
            // spelling does not make a new revision.
            if !difference.is_empty()
                || (stored.doubtful.is_none() && stored.statistics.rules > 0)
                || (machine.head.next_tick, machine.head.with_variants)
                    != (stored.next_tick, stored.with_variants)
            {
                machine.staged.add_delta(difference, stored.revision);
            }
        }
        record_recovery_errors(problems, &mut machine.records);
        drop_former_findings(&machine.engine, &mut machine.records);
        machine.lint_tracker.publish(&machine.engine, &mut machine.records, true);
        machine.unused_memory.note_size(machine.head.statistics.conclusions);
        Ok(machine)
    }

    /// Returns the next time at which the clock changes a fact or a verdict. Readers and the writer
    /// both rely on this one value.
    pub fn next_tick(&self) -> Option<i64> {
        self.schedule.next_time().into_iter().chain(self.engine.next_flip()).min()
    }

    pub fn is_behind(&self) -> bool {
        self.is_behind
    }

    /// Advances the time to `now`, or to just before a tick that is due.
    pub fn set_time(&mut self, now: i64) {
        let due = self.next_tick().filter(|&due| due <= now);
        self.is_behind = due.is_some();
        self.now = self.now.max(due.map_or(now, |due| due.saturating_sub(1)));
    }

    /// Makes one revision of everything that is due by `now`. A violated constraint does not stop a
    /// tick, but an exceeded budget does.
    pub fn tick(&mut self, now: i64) -> Result<(), Error> {
        let mut limits = WriteLimits { memory: self.limits.memory.for_removal(), ..self.limits };
        let now = self.now.max(now);
        let (delta, rescheduled) = loop {
            let (mut change, rescheduled) = self.schedule.due(now);
            change.time = Some(now);
            let facts = ChangedFacts::of(&change);
            match limits.apply(&mut self.engine, change) {
                Ok(transaction) => {
                    let mut delta = delta_of(&transaction, &rescheduled)?;
                    facts.add_to(&mut delta, &transaction, &[]);
                    self.dropped += transaction.dropped_instances();
                    self.lint_tracker.follow(transaction.engine(), false);
                    transaction.commit();
                    break (delta, rescheduled);
                }
                Err(refusal)
                    if refusal.kind == RefusalKind::Violation && limits.checks_constraints =>
                {
                    tracing::error!(
                        "the clock breaks a constraint; repair it by a write: {refusal}"
                    );
                    limits.checks_constraints = false;
                }
                Err(refusal) => return Err(refusal.into()),
            }
        };
        self.reschedule(rescheduled);
        self.now = now;
        self.note(Operation::Tick(now));
        self.add_revision(
            delta,
            RevisionRecord { author: "clock".into(), ..RevisionRecord::default() },
        );
        self.lint_tracker.publish(&self.engine, &mut self.records, false);
        self.unused_memory.note_size(self.head.statistics.conclusions);
        Ok(())
    }

    fn reschedule(&mut self, rescheduled: Rescheduled) {
        for (fact, lifetime) in rescheduled {
            let former = self.schedule.set(fact, lifetime);
            if let Some(proposal) = &mut self.proposal {
                proposal.former_times.push(former);
            }
        }
    }

    fn note(&mut self, operation: Operation) {
        if let Some(proposal) = &mut self.proposal {
            proposal.operations.push(operation);
        }
    }

    /// Makes the state machine record all later work as a proposal for a cluster's log.
    pub fn begin_proposals(&mut self) {
        self.proposal = Some(Proposal::default());
    }

    pub fn take_proposal(&mut self) -> Proposal {
        self.proposal.as_mut().map(mem::take).unwrap_or_default()
    }

    pub fn set_place(&mut self, place: ClusterPosition) {
        self.head.place = Some(place);
        self.staged.note_log_position();
    }

    /// Applies and stages an operation that another node has accepted. This node's limits do not
    /// apply.
    pub fn replay(&mut self, operation: Operation) -> Result<(), Error> {
        let own = (mem::replace(&mut self.limits, WriteLimits::none()), self.proposal.take());
        let outcome = match operation {
            Operation::Write(write) => {
                let requester = if write.from_file { Requester::Folder } else { Requester::Client };
                self.now = write.time;
                Write::of_accepted(*write, self.head.settings)
                    .and_then(|write| self.apply(write, requester).map(drop))
            }
            Operation::Tick(time) => {
                self.now = time;
                self.tick(time)
            }
            Operation::Errors(name, errors) => {
                self.set_errors(&name, errors);
                Ok(())
            }
            Operation::Forget(_) | Operation::TakeFolder => Ok(()),
        };
        (self.limits, self.proposal) = own;
        outcome
    }

    /// Returns to the stored revision. `proposal` must cover everything that is staged.
    pub fn revert(&mut self, proposal: Proposal, stored: &Snapshot) -> Result<(), Error> {
        let inverse = proposal.inverse(stored)?;
        let changes_theories = !(inverse.put.is_empty() && inverse.delete.is_empty());
        let transaction = WriteLimits::none().apply(&mut self.engine, inverse)?;
        self.lint_tracker.follow(transaction.engine(), changes_theories);
        transaction.commit();
        for (fact, lifetime) in proposal.former_times.into_iter().rev() {
            self.schedule.set(fact, lifetime);
        }
        self.lint_tracker.publish(&self.engine, &mut self.records, false);
        if self.take_staged().is_some_and(|batch| !batch.sources.is_empty()) {
            self.reload_records(stored)?;
        }
        (self.head, self.dropped) = (stored.state.head, 0);
        self.now = self.head.time.unwrap_or(i64::MIN);
        Ok(())
    }

    pub fn reload_records(&mut self, stored: &Snapshot) -> Result<(), StoreError> {
        self.records = SourceRecords::load(stored)?;
        Ok(())
    }

    /// Frees the engine of a state machine that is about to be replaced, so that two engines are
    /// never in memory at once.
    pub fn free_engine(&mut self) {
        self.engine = Engine::new(self.head.settings.options);
    }

    /// Numbers and stages a change that has been applied to the engine and the schedule.
    fn add_revision(&mut self, mut delta: Delta, record: RevisionRecord) {
        let changes_theories = !record.theories.is_empty();
        delta.record = Some(RevisionRecord { time: self.now, previous: self.head, ..record });
        if changes_theories {
            self.head.theories_revision = Some(self.head.revision + 1);
        }
        (self.head.revision, self.head.time) = (self.head.revision + 1, Some(self.now));
        self.update_head();
        self.is_unprepared |= delta.verdicts_changed() >= LARGE_CHANGE;
        self.staged.add_delta(delta, self.head.revision);
    }

    fn update_head(&mut self) {
        self.head.with_variants = self.engine.names_with_variants();
        self.head.on_demand = self.engine.on_demand_names();
        self.head.doubtful = Some(self.engine.doubtful_predicates());
        (self.head.statistics, self.head.next_tick) = (self.engine.statistics(), self.next_tick());
    }

    /// Returns the receipt of this request id, if the receipt is staged but not yet stored.
    pub fn staged_receipt(&self, id: &str) -> Option<Receipt> {
        self.staged.receipt(id).cloned()
    }

    pub fn engine(&self) -> &Engine {
        &self.engine
    }

    pub fn revision(&self) -> u64 {
        self.head.revision
    }

    pub fn head(&self) -> Head {
        self.head
    }

    pub fn memory(&self) -> Memory {
        self.limits.memory
    }

    pub fn records(&self) -> &SourceRecords {
        &self.records
    }

    /// Records why a file's current state is not in force.
    pub fn set_errors(&mut self, name: &str, errors: Vec<Diagnostic>) {
        self.note(Operation::Errors(name.into(), errors.clone()));
        self.records.amend(name, |source| (source.from_file, source.errors) = (true, errors));
    }

    /// Builds the indexes that a large change has left to be built.
    pub fn prepare_for_updates(&mut self) {
        if mem::take(&mut self.is_unprepared) {
            self.engine.prepare_for_updates();
        }
    }

    /// Whether this state machine should be replaced by a new one, to free memory.
    pub fn is_bloated(&self) -> bool {
        self.unused_memory.is_worth_a_rebuild(self.engine.statistics().conclusions, self.memory())
    }

    /// Refuses a client's write to a theory that belongs to a file.
    pub fn check_ownership(&self, write: &Write) -> Result<(), Error> {
        let put = write.put.iter().map(|parsed| parsed.theory.name());
        let mut names = put.chain(write.delete.iter().map(String::as_str));
        let is_owned = |name: &&str| self.records.get(name).is_some_and(|source| source.from_file);
        let Some(name) = names.find(is_owned) else { return Ok(()) };
        let error = Diagnostic::error("owned-by-file", "a watched file owns this theory")
            .at(name, Position::default())
            .with_hint("edit or remove the file, or choose another name");
        Err(Error::refusal(Reason::OwnedByFile, [error]))
    }

    /// Checks the predicates in a write's patterns and conditions. Call it before the patterns are
    /// resolved.
    pub fn check_names(&self, write: &mut Write) -> Result<(), Error> {
        check_predicates(write, &self.engine, self.limits.is_strict)
    }

    /// Applies a write and stages it, or refuses it and changes nothing.
    pub fn apply(&mut self, write: Write, requester: Requester) -> Result<Commit, Error> {
        let in_use = memory::in_use();
        let from_file = requester == Requester::Folder;
        let accepted = self.proposal.as_ref().map(|_| write.accepted(self.now, from_file));
        let staged_before = self.staged.count();
        let outcome = self.stage(write, requester);
        if let Some(accepted) = accepted.filter(|_| self.staged.count() > staged_before) {
            self.note(Operation::Write(accepted.into()));
        }
        match outcome {
            Ok(_) => self.unused_memory.note_size(self.engine.statistics().conclusions),
            Err(_) => self.unused_memory.note_undone(in_use),
        }
        outcome
    }

    fn stage(&mut self, mut write: Write, requester: Requester) -> Result<Commit, Error> {
        let (author, note) = (mem::take(&mut write.author), mem::take(&mut write.note));
        let (request_id, lifetime) = (write.request_id.take(), write.lifetime);
        let required = mem::take(&mut write.conditions.retractions);
        let (change, mut plan) = self.plan(write)?;
        let limits = self.limits.admit(&change, &plan, &self.records)?;
        limits.check_lifetime(&mut self.engine, &change, &plan, lifetime.after(self.now))?;
        let put = change.put.iter().map(|theory| theory.name().to_owned());
        let theories: Vec<_> = put.chain(change.delete.iter().cloned()).collect();
        let (changes_theories, facts) = (!theories.is_empty(), ChangedFacts::of(&change));
        let (transaction, mut delta) = limits.attempt(&mut self.engine, change, &mut plan)?;
        required.check(transaction.engine())?;
        let changes_facts = facts.add_to(&mut delta, &transaction, plan.retractions.cancelled());
        let is_new = changes_theories || changes_facts || !plan.rescheduled.is_empty();
        let verdicts_changed = if is_new { delta.verdicts_changed() } else { 0 };
        let tracked_before = self.lint_tracker.steps();
        let doubts =
            self.lint_tracker.doubts(transaction.engine(), changes_theories, &plan.loaded_names());
        if is_new {
            self.dropped += transaction.dropped_instances();
            self.lint_tracker.follow(transaction.engine(), changes_theories);
            transaction.commit();
            self.reschedule(mem::take(&mut plan.rescheduled));
            self.stage_sources();
            self.add_revision(
                delta,
                RevisionRecord { author, note, lifetime, theories, ..RevisionRecord::default() },
            );
        } else {
            drop(transaction);
        }
        self.is_unprepared |= changes_theories;
        let from_file = requester == Requester::Folder;
        let mut linter = self.engine.linter();
        let warnings =
            plan.record(&mut self.records, |name| linter.lint(name), self.head.revision, from_file);
        let warnings = abridged(warnings.into_iter().chain(doubts));
        if changes_theories {
            self.lint_tracker.refresh(&mut self.records, self.head.revision, |name, former| {
                linter.lint_again(name, former)
            });
            tracing::debug!(
                steps = linter.steps() + self.lint_tracker.steps() - tracked_before,
                "linted"
            );
        }
        drop(linter);
        self.lint_tracker.publish(&self.engine, &mut self.records, changes_theories);
        self.stage_sources();
        let Head { revision, time, .. } = self.head;
        let commit = Commit { revision, time, verdicts_changed, warnings };
        if let Some(request_id) = request_id {
            self.stage_receipt(request_id, commit.clone(), is_new);
        }
        Ok(commit)
    }

    fn stage_sources(&mut self) {
        self.staged.add_sources(self.records.take_staged(), self.head.revision);
    }

    /// A request that changed nothing also needs a receipt, because a later repeat might change
    /// something.
    fn stage_receipt(&mut self, RequestId { id, digest }: RequestId, commit: Commit, is_new: bool) {
        self.head.noop_receipts += u64::from(!is_new);
        let noop_number = if is_new { 0 } else { self.head.noop_receipts };
        self.staged.add_receipt(id, Receipt { digest, noop_number, commit });
    }

    /// Applies a write, passes the transaction and the warnings to `inspect`, and rolls the write
    /// back.
    pub fn dry_run<T>(
        &mut self,
        write: Write,
        mut asked: Vec<Signature>,
        inspect: impl FnOnce(&Transaction<'_>, Vec<Diagnostic>) -> T,
    ) -> Result<T, Error> {
        // A predicate counts as known if it exists either before or after the change.
        let is_strict = self.limits.is_strict;
        asked.sort();
        asked.dedup();
        asked.retain(|it| match is_strict {
            true => self.engine.unknown_signature(it).is_some(),
            false => !self.engine.has_predicate(it),
        });
        let lifetime = write.lifetime.after(self.now);
        let required = write.conditions.retractions.clone();
        let (change, mut plan) = self.plan(write)?;
        let (limits, in_use) =
            (self.limits.admit(&change, &plan, &self.records)?, memory::in_use());
        let tried = (limits.check_lifetime(&mut self.engine, &change, &plan, lifetime))
            .and_then(|()| limits.attempt(&mut self.engine, change, &mut plan));
        let mut warnings = mem::take(&mut plan.warnings);
        let outcome = tried.and_then(|(transaction, _)| {
            let (engine, loaded) = (transaction.engine(), plan.loaded_names());
            required.check(engine)?;
            let mut judged = asked.iter().filter(|_| is_strict);
            refuse_any(Vec::from_iter(judged.find_map(|it| engine.unknown_signature(it))))?;
            warnings.extend(unknown_predicates(engine, &asked));
            let mut linter = engine.linter();
            warnings.extend(loaded.iter().flat_map(|name| linter.lint(name)));
            warnings.extend(self.lint_tracker.doubts(engine, plan.changes_theories(), &loaded));
            Ok(inspect(&transaction, abridged(warnings)))
        });
        self.unused_memory.note_undone(in_use);
        outcome
    }

    pub fn take_dropped(&mut self) -> u64 {
        mem::take(&mut self.dropped)
    }

    /// Takes everything that is staged, as one batch for the store.
    pub fn take_staged(&mut self) -> Option<Batch> {
        self.stage_sources();
        self.staged.take(self.head)
    }

    /// Applies `input` and `sealed` to the facts that start later, which the engine does not see yet.
    fn check_future_facts(&self, write: &Write) -> Result<(), Error> {
        let new = || write.assert.iter().take_while(|_| !write.lifetime.covers(self.now));
        refuse_any(self.engine.restriction_errors(new()))?;
        let put = Restrictions::of(write.put.iter().map(|it| &it.theory), &mut Vec::new());
        if put.is_empty() {
            return Ok(());
        }
        let retracted = BTreeSet::from_iter(&write.retract);
        let mut future =
            self.schedule.yet_to_start().filter(|it| !retracted.contains(it)).chain(new());
        refuse_any(Vec::from_iter(future.find_map(|it| put.check_earlier_assertion(it))))
    }

    /// Checks a write's conditions, and splits the write into the engine's change and a plan for
    /// the rest.
    fn plan(&self, write: Write) -> Result<(Change, WritePlan), Error> {
        if self.is_behind && write.conditions.asks_for_verdicts() {
            return Err(Error::clock_behind());
        }
        let reader = self.engine.reader(self.limits.budget).at(self.now);
        write.conditions.check(&reader, &self.records, self.head.revision)?;
        let has_theories = !(write.put.is_empty() && write.delete.is_empty());
        if self.limits.is_strict && !has_theories {
            refuse_any(self.engine.strict_errors(&write.assert, &[]))?;
        }
        self.check_future_facts(&write)?;
        let unchecked = (self.limits.is_strict && has_theories).then(|| write.assert.clone());
        let (change, plan) = WritePlan::of(write, self.now, &self.schedule, &self.records);
        Ok((change, WritePlan { unchecked, ..plan }))
    }
}
