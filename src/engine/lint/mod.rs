//! Warnings about a source that depend on what else is in force.
//!
//! Every load asks for them, so each lint first looks for suspects in the source alone, and reads
//! the other sources only if it finds some.

mod conflicts;
mod names;
mod recursion;

use super::Engine;
use super::ground::{PredicateId, RuleId};
use super::solve::Test;
use crate::theory::{Diagnostic, Rule, RuleKind, Symbol, Warnings};

impl Engine {
    /// Warnings about a source that depend on what else is in force.
    pub(crate) fn lint(&self, name: &str) -> Vec<Diagnostic> {
        let Some(source) = self.sources.named(name) else { return Vec::new() };
        let rules = source.rules.iter().zip(&source.theory.rules);
        let rules: Vec<&Rule> =
            rules.filter(|&(&id, _)| !self.is_plainly_fine(id)).map(|(_, rule)| rule).collect();
        let mut warnings = Warnings::default();
        self.lint_names(&rules, &mut warnings);
        self.lint_priorities(source, &mut warnings);
        self.lint_defeaters(source, &rules, &mut warnings);
        self.lint_recursion(name, &rules, &mut warnings);
        warnings.finish(name)
    }

    /// Passes over most rules of a large ground theory without looking up a name.
    fn is_plainly_fine(&self, id: RuleId) -> bool {
        let (entry, graph) = (&self.grounder.rules[id], &self.grounder.graph);
        let Some(clause) = entry.ground_clause() else { return false };
        let mut needs = graph.needs(clause);
        entry.kind != RuleKind::Defeater
            && needs.all(|need| need.test == Test::Holds && graph.nodes[need.node].has_clauses())
    }

    /// The predicate without windows and the one with them, as far as they are known.
    fn predicates_named(&self, name: &Symbol, arity: usize) -> impl Iterator<Item = PredicateId> {
        let find = move |windowed| self.grounder.catalog.find(name, arity, windowed);
        [false, true].into_iter().filter_map(find)
    }
}
