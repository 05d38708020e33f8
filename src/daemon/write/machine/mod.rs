//! The writer's state machine, whose state depends only on the writes and their times.
//!
//! This file has the state, its recovery and the ticks. [`writes`] applies writes, and [`cluster`]
//! has the methods that only a cluster node calls.

mod cluster;
mod writes;

use std::mem;

use super::limits::WriteLimits;
use super::lints::{LintTracker, drop_former_findings};

use super::records::SourceRecords;
use super::recovery::{recompute, record_recovery_errors};

use super::schedule::{Rescheduled, Schedule};
use super::staging::{ChangedFacts, Proposal, Staging, delta_of};

use crate::daemon::memory::{Memory, UnusedMemory};
use crate::daemon::{Config, Error};
use crate::engine::{Engine, RefusalKind, StoredConclusions};
use crate::store::{Batch, Delta, Head, Operation, RevisionRecord, Snapshot, StoreError};
use crate::theory::Diagnostic;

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
        // Without this, reads would take each revision for a new version of the theories.
        machine.head.theories_revision.get_or_insert(stored.revision);
        for theory in machine.engine.theories() {
            machine.records.index(theory, snapshot)?;
        }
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

    fn stage_sources(&mut self) {
        self.staged.add_sources(self.records.take_staged(), self.head.revision);
    }

    pub fn take_dropped(&mut self) -> u64 {
        mem::take(&mut self.dropped)
    }

    /// Takes everything that is staged, as one batch for the store.
    pub fn take_staged(&mut self) -> Option<Batch> {
        self.stage_sources();
        self.staged.take(self.head)
    }
}
