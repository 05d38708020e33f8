//! A change from its application to its commit or its undoing.

use std::mem;

use super::asserted::Outcome;
use super::ground::Meter;
use super::solve::{Flags, NodeId};
use super::sources::Replaced;
use super::{Budget, Change, Engine, Refusal, RefusalKind, Work, order};
use crate::theory::{Diagnostic, Literal, Verdict};

/// An applied change. Dropping it takes the change back.
pub struct Transaction<'a> {
    engine: &'a mut Engine,
    /// `None` once committed.
    inverse: Option<Change>,
    facts: Outcome,
    work: Work,
    /// Whether the chase was already cut somewhere before this change.
    was_cut: bool,
}

/// What editing the statements came to. Nothing is grounded yet.
struct Edit {
    inverse: Change,
    facts: Outcome,
    errors: Vec<Diagnostic>,
}

impl Engine {
    fn edit(&mut self, Change { mut assert, retract, put, delete }: Change) -> Edit {
        let mut facts = self.asserted.update(&assert, &retract, &mut self.grounder);
        let replaced = self.sources.replace(put, delete, &mut self.grounder);
        self.sources.admit_windows(&mut self.grounder);
        let errors = self.sources.update_priorities(&replaced, &mut self.grounder);

        let mut inverse = Change { assert: mem::take(&mut facts.withdrawn), ..Change::default() };
        inverse.retract =
            facts.newly_asserted.iter().map(|&at| mem::take(&mut assert[at])).collect();
        for Replaced { id, old, existed } in replaced {
            match existed {
                true => inverse.put.push(old.theory),
                false => inverse.delete.push(self.sources.all[id].theory.name.clone()),
            }
            self.sources.release(id);
        }
        Edit { inverse, facts, errors }
    }

    fn work_so_far(&self) -> Work {
        Work {
            statements_changed: self.sources.statements_changed,
            instances_created: self.grounder.counts.created,
            instances_visited: self.grounder.graph.visits,
        }
    }
}

impl<'a> Transaction<'a> {
    pub(super) fn begin(
        engine: &'a mut Engine,
        change: Change,
        budget: Budget,
    ) -> Result<Self, Refusal> {
        let (before, was_cut) = (engine.work_so_far(), engine.chase_cut().is_some());
        let Edit { inverse, facts, errors } = engine.edit(change);
        let mut transaction = Self { engine, inverse: Some(inverse), facts, work: before, was_cut };
        if !errors.is_empty() {
            return Err(Refusal { kind: RefusalKind::Invalid, diagnostics: errors });
        }
        let Self { engine, facts, work, .. } = &mut transaction;
        let mut meter = Meter::start(budget);
        engine.grounder.run(&mut meter).map_err(|stop| engine.exhaustion(stop, budget))?;
        let after = engine.work_so_far();
        let facts_changed = (facts.newly_asserted.len() + facts.newly_retracted.len()) as u64;
        *work = Work {
            statements_changed: after.statements_changed - before.statements_changed
                + facts_changed,
            instances_created: after.instances_created - before.instances_created,
            instances_visited: after.instances_visited - before.instances_visited + meter.steps,
        };
        Ok(transaction)
    }

    /// The engine with the change in force.
    pub fn engine(&self) -> &Engine {
        self.engine
    }

    fn has_new_verdict(&self, atom: NodeId) -> bool {
        let node = &self.engine.grounder.graph.nodes[atom];
        node.is(Flags::TOUCHED) && node.before.verdict() != node.level.verdict()
    }

    /// Visits each literal whose verdict changed, with the verdicts before and after, in the order of
    /// literals.
    pub fn for_each_change(&self, mut visit: impl FnMut(&Literal, Verdict, Verdict)) {
        let touched = self.engine.grounder.graph.events.touched.iter().copied();
        let changed = touched.filter(|&atom| self.has_new_verdict(atom)).collect();
        order::visit(&self.engine.grounder, changed, |literal, node| {
            visit(literal, node.before.verdict(), node.level.verdict());
        });
    }

    /// Visits each conclusion that keeps its verdict but now spells a number differently.
    pub(crate) fn for_each_respelled(&self, mut visit: impl FnMut(&Literal, Verdict)) {
        let grounder = &self.engine.grounder;
        let respelled = grounder.spellings.changed.keys().copied().filter(|&atom| {
            grounder.graph.nodes[atom].is(Flags::VISIBLE)
                && self.engine.verdict_of(atom) != Verdict::Unproved
                && !self.has_new_verdict(atom)
        });
        order::visit(grounder, respelled.collect(), |literal, node| {
            visit(literal, node.level.verdict())
        });
    }

    /// The indexes into [`Change::assert`] of the facts that were not asserted before. A fact that
    /// is retracted and asserted in another spelling counts here and as retracted.
    pub(crate) fn newly_asserted(&self) -> &[usize] {
        &self.facts.newly_asserted
    }

    /// The indexes into [`Change::retract`] of the facts that were asserted and no longer are.
    pub(crate) fn newly_retracted(&self) -> &[usize] {
        &self.facts.newly_retracted
    }

    /// What this change brought about that is probably unintended: a contradiction, a cut chase, a
    /// retracted fact that a theory still gives.
    pub fn warnings(&self) -> Vec<Diagnostic> {
        let mut warnings = self.engine.contradictions();
        warnings.extend(self.engine.chase_cut().filter(|_| !self.was_cut));
        warnings.extend(self.engine.still_given(&self.facts.unwanted));
        warnings
    }

    /// What the change cost.
    pub fn work(&self) -> Work {
        self.work
    }

    /// Keeps the change.
    pub fn commit(mut self) {
        self.inverse = None;
    }
}

impl Drop for Transaction<'_> {
    fn drop(&mut self) {
        // After a panic the engine is in no state to be used, and a second one would abort.
        if std::thread::panicking() {
            return;
        }
        if let Some(inverse) = self.inverse.take() {
            self.engine.edit(inverse);
            let restored = self.engine.grounder.run(&mut Meter::start(Budget::UNLIMITED));
            restored.expect("what was in force before fits the engine");
        }
        self.engine.grounder.end_transaction();
    }
}
