//! The engine. One operation, applying a change, keeps ground rules and verdicts current.
//!
//! [`sources`] reduces a change to the statements that differ, [`ground`] turns those into clauses,
//! and [`solve`] keeps the clauses' well-founded model. A change is undone by applying its inverse.

mod asserted;
mod change;
mod components;
mod diff;
pub mod explain;
mod ground;
mod id_table;
mod ids;
mod inspect;
mod lint;
mod options;
mod order;
mod priorities;
mod reports;
mod solve;
mod sources;
#[cfg(test)]
mod tests;
mod transaction;
mod tuning;

pub use change::{Change, Refusal, RefusalKind, Statistics, Work};
pub(crate) use inspect::Instance;
pub(crate) use options::MemoryLimit;
pub use options::{Budget, Mode, Options};
pub use transaction::Transaction;

use crate::theory::{Literal, Verdict};
use ground::Grounder;
use solve::{Flags, Level, NodeId};

/// Theories, asserted facts, and everything that follows from them.
pub struct Engine {
    sources: sources::Sources,
    asserted: asserted::Asserted,
    grounder: Grounder,
}

impl Engine {
    /// An engine with no theory and no fact.
    pub fn new(options: Options) -> Self {
        Self {
            sources: Default::default(),
            asserted: Default::default(),
            grounder: Grounder::new(options),
        }
    }

    /// Applies a change, which stays only if the transaction is committed.
    ///
    /// # Errors
    ///
    /// A refusal leaves the engine as it was.
    pub fn apply(&mut self, change: Change, budget: Budget) -> Result<Transaction<'_>, Refusal> {
        let transaction = self.apply_unchecked(change, budget)?;
        match transaction.engine().violation() {
            Some(refusal) => Err(refusal),
            None => Ok(transaction),
        }
    }

    /// As [`Engine::apply`], but lets constraints be violated.
    pub(crate) fn apply_unchecked(
        &mut self,
        change: Change,
        budget: Budget,
    ) -> Result<Transaction<'_>, Refusal> {
        Transaction::begin(self, change, budget)
    }

    /// Builds the indexes that only later changes need, so that none of those has to.
    pub fn prepare_for_updates(&mut self) {
        self.grounder.plan_everything();
    }

    /// The verdict on exactly this literal, window included.
    pub fn verdict(&self, literal: &Literal) -> Verdict {
        self.grounder.find(literal).map_or(Verdict::Unproved, |atom| self.verdict_of(atom))
    }

    /// Visits every literal that is not unproved, in the order of literals.
    pub fn for_each_conclusion(&self, mut visit: impl FnMut(&Literal, Verdict)) {
        let concluded =
            self.atoms(|atom| self.grounder.graph.nodes[atom].level >= Level::Undecided);
        order::visit(&self.grounder, concluded, |literal, node| {
            visit(literal, node.level.verdict())
        });
    }

    /// As [`Engine::for_each_conclusion`], with the unproved literals that ground rules mention and
    /// the opposites of all.
    pub(crate) fn for_each_literal(&self, mut visit: impl FnMut(&Literal, Verdict)) {
        let mentioned = self.atoms(|_| true).into_iter().map(|atom| self.grounder.literal(atom));
        let mut literals: Vec<_> =
            mentioned.flat_map(|literal| [literal.opposite(), literal]).collect();
        literals.sort_unstable();
        literals.dedup();
        for literal in literals {
            // A literal with a node is spelled as that is, not as its opposite.
            match self.grounder.find(&literal) {
                Some(atom) => visit(&self.grounder.literal(atom), self.verdict_of(atom)),
                None => visit(&literal, Verdict::Unproved),
            }
        }
    }

    /// Visits every distinct fact, in the order of literals.
    pub(crate) fn for_each_fact(&self, mut visit: impl FnMut(&Literal)) {
        let facts = self.atoms(|atom| self.grounder.graph.nodes[atom].is(Flags::FACT));
        order::visit(&self.grounder, facts, |literal, _| visit(literal));
    }

    /// The sizes of what is in force.
    pub fn statistics(&self) -> Statistics {
        let counts = &self.grounder.counts;
        Statistics {
            facts: counts.facts,
            rules: counts.rules,
            ground_rules: counts.instances,
            conclusions: self.grounder.graph.proved,
        }
    }

    fn verdict_of(&self, atom: NodeId) -> Verdict {
        self.grounder.graph.nodes[atom].level.verdict()
    }

    fn atoms(&self, is_wanted: impl Fn(NodeId) -> bool) -> Vec<NodeId> {
        let visible = self.grounder.graph.nodes.iter().filter(|(_, node)| node.is(Flags::VISIBLE));
        visible.map(|(atom, _)| atom).filter(|&atom| is_wanted(atom)).collect()
    }
}
