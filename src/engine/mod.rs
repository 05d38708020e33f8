//! The engine. One operation, applying a change, keeps ground rules and verdicts current.

use std::time::Duration;

use crate::theory::{Diagnostic, Literal, Origin, Rule, Signature, Term, Theory, Verdict};

/// Which logic resolves conflicts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mode {
    /// DL(∂): only applicable rules attack.
    #[default]
    Standard,
    /// DL(∂‖): a rule attacks if its premises could be proved were no rule ever overruled.
    Scalable,
}

/// What fixes an engine's conclusions, beside its theories.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Options {
    /// Which logic resolves conflicts.
    pub mode: Mode,
    /// How many generations of nulls a recursive existential rule may breed.
    pub chase_depth: u32,
}

impl Default for Options {
    fn default() -> Self {
        Self { mode: Mode::default(), chase_depth: 16 }
    }
}

/// The most work that one change may cause.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Budget {
    /// New instances of rules with variables.
    pub instances: u64,
    /// Time spent grounding and solving.
    pub time: Duration,
}

impl Budget {
    /// No limit at all.
    pub const UNLIMITED: Self = Self { instances: u64::MAX, time: Duration::MAX };
}

impl Default for Budget {
    fn default() -> Self {
        Self { instances: 12_000_000, time: Duration::from_secs(15) }
    }
}

/// Facts and theories in and out. Removals take effect before additions.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Change {
    /// Facts to assert.
    pub assert: Vec<Literal>,
    /// Asserted facts to withdraw.
    pub retract: Vec<Literal>,
    /// Theories to add, or to put in place of those with their names.
    pub put: Vec<Theory>,
    /// The names of theories to remove.
    pub delete: Vec<String>,
}

/// Why a change was refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum RefusalKind {
    /// A label twice, a reference that fits two rules, or a cycle of priorities.
    Invalid,
    /// It would violate a constraint.
    Violation,
    /// It would exceed the budget.
    Exhausted,
}

/// A refused change, which left the engine as it was.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{}", .diagnostics.iter().map(ToString::to_string).collect::<Vec<_>>().join("\n"))]
#[non_exhaustive]
pub struct Refusal {
    /// The kind of cause.
    pub kind: RefusalKind,
    /// At least one error. It may point into a source that the change did not touch.
    pub diagnostics: Vec<Diagnostic>,
}

/// The sizes of what is in force.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Statistics {
    /// Distinct facts, from any source.
    pub facts: u64,
    /// Rules and constraints as written.
    pub rules: u64,
    /// Their current instances.
    pub ground_rules: u64,
    /// Proved literals, facts included.
    pub conclusions: u64,
}

/// What a change cost, in counts that do not depend on the machine.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Work {
    /// Facts, rules and priorities that differed from those in force.
    pub statements_changed: u64,
    /// Instances that joins found.
    pub instances_created: u64,
    /// Evaluations of ground rules, and literals that joins tried.
    pub instances_visited: u64,
}

/// A current instance of a rule: all its positive premises could hold.
pub(crate) struct Instance<'a> {
    pub source: &'a str,
    pub rule: &'a Rule,
    /// Tells rules apart within one state of the engine.
    pub rule_id: u32,
    /// By variable; `None` for one that is local to an absence test.
    pub values: Vec<Option<Term>>,
    /// `None` for a constraint.
    pub head: Option<Literal>,
    /// For each of the rule's premises that is a literal, in order: the literals that it tests. A
    /// positive premise has the one it matched; an absence test has every match that is not unproved.
    pub premises: Vec<Vec<Literal>>,
}

/// Theories, asserted facts, and everything that follows from them.
pub struct Engine;

impl Engine {
    /// An engine with no theory and no fact.
    pub fn new(options: Options) -> Self {
        todo!()
    }

    /// Applies a change, which stays only if the transaction is committed.
    pub fn apply(&mut self, change: Change, budget: Budget) -> Result<Transaction<'_>, Refusal> {
        todo!()
    }

    /// As [`Engine::apply`], but lets constraints be violated.
    pub(crate) fn apply_unchecked(
        &mut self,
        change: Change,
        budget: Budget,
    ) -> Result<Transaction<'_>, Refusal> {
        todo!()
    }

    /// Builds the indexes that only later changes need, so that none of those has to.
    pub fn prepare_for_updates(&mut self) {
        todo!()
    }

    /// The verdict on exactly this literal, window included.
    pub fn verdict(&self, literal: &Literal) -> Verdict {
        todo!()
    }

    /// Visits every literal that is not unproved, in the order of literals.
    pub fn for_each_conclusion(&self, visit: impl FnMut(&Literal, Verdict)) {
        todo!()
    }

    /// As [`Engine::for_each_conclusion`], with the unproved literals that ground rules mention and
    /// the opposites of all.
    pub(crate) fn for_each_literal(&self, visit: impl FnMut(&Literal, Verdict)) {
        todo!()
    }

    /// Visits every distinct fact, in the order of literals.
    pub(crate) fn for_each_fact(&self, visit: impl FnMut(&Literal)) {
        todo!()
    }

    /// The sizes of what is in force.
    pub fn statistics(&self) -> Statistics {
        todo!()
    }

    /// Every rule in force as `(rule_id, source, rule)`, ordered by source and position.
    pub(crate) fn rules(&self) -> Vec<(u32, &str, &Rule)> {
        todo!()
    }

    /// The rule that `label` or `source#label` names; `@line:column` names an unlabelled one.
    pub(crate) fn find_rule(&self, reference: &str) -> Result<u32, Diagnostic> {
        todo!()
    }

    /// A rule's current instances, in an order that only a change disturbs. Skipping is cheap.
    pub(crate) fn instances(
        &self,
        rule_id: u32,
        skip: usize,
    ) -> impl Iterator<Item = Instance<'_>> {
        std::iter::empty()
    }

    /// The rules that a priority puts above this one.
    pub(crate) fn superiors(&self, rule_id: u32) -> Vec<u32> {
        todo!()
    }

    /// Warnings about a source that depend on what else is in force. It costs as much as the source.
    pub(crate) fn lint(&self, source: &str) -> Vec<Diagnostic> {
        todo!()
    }
}

/// An applied change. Dropping it takes the change back.
pub struct Transaction<'a>(&'a mut Engine);

impl Transaction<'_> {
    /// The engine with the change in force.
    pub fn engine(&self) -> &Engine {
        todo!()
    }

    /// Visits each literal whose verdict changed, with the verdicts before and after, in the order of
    /// literals.
    pub fn for_each_change(&self, visit: impl FnMut(&Literal, Verdict, Verdict)) {
        todo!()
    }

    /// Visits each conclusion that keeps its verdict but now spells a number differently.
    pub(crate) fn for_each_respelled(&self, visit: impl FnMut(&Literal, Verdict)) {
        todo!()
    }

    /// The indexes into [`Change::assert`] of the facts that were not asserted before.
    pub(crate) fn newly_asserted(&self) -> &[usize] {
        todo!()
    }

    /// The indexes into [`Change::retract`] of the facts that were asserted and no longer are.
    pub(crate) fn newly_retracted(&self) -> &[usize] {
        todo!()
    }

    /// What this change brought about that is probably unintended: a contradiction, a cut chase, a
    /// retracted fact that a theory still gives.
    pub fn warnings(&self) -> Vec<Diagnostic> {
        todo!()
    }

    /// What the change cost.
    pub fn work(&self) -> Work {
        todo!()
    }

    /// Keeps the change.
    pub fn commit(self) {
        todo!()
    }
}
