//! Checks and applies the writes of clients and of the watched folder.

use std::collections::BTreeSet;
use std::mem;

use super::{Requester, StateMachine};
use crate::daemon::error::abridged;
use crate::daemon::write::limits::{check_predicates, refuse_any, unknown_predicates};
use crate::daemon::write::plan::WritePlan;
use crate::daemon::write::request::{RequestId, Write};
use crate::daemon::write::staging::ChangedFacts;
use crate::daemon::{Commit, Error, Reason, memory};
use crate::engine::{Change, Restrictions, Transaction};
use crate::store::{Head, Operation, Receipt, RevisionRecord};
use crate::theory::{Diagnostic, Position, Signature};

impl StateMachine {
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
        }
        tracing::debug!(
            steps = linter.steps() + self.lint_tracker.steps() - tracked_before,
            "linted"
        );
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

    /// A request that changed nothing also needs a receipt, because a later repeat might change
    /// something.
    fn stage_receipt(&mut self, RequestId { id, digest }: RequestId, commit: Commit, is_new: bool) {
        self.head.noop_receipts += u64::from(!is_new);
        let noop_number = if is_new { 0 } else { self.head.noop_receipts };
        self.staged.add_receipt(id, Receipt { digest, noop_number, commit });
    }

    /// Returns the receipt of this request id, if the receipt is staged but not yet stored.
    pub fn staged_receipt(&self, id: &str) -> Option<Receipt> {
        self.staged.receipt(id).cloned()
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
