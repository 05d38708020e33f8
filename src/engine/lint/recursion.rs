//! Absence tests on something that depends on the rule's own head.

use std::cell::LazyCell;

use crate::engine::Engine;
use crate::engine::ground::PredicateId;
use crate::engine::ids::Id;
use crate::syntax::Language;
use crate::theory::{Atom, Diagnostic, Premise, Rule, Warnings};

impl Engine {
    pub(super) fn lint_recursion(&self, source: &str, rules: &[&Rule], warnings: &mut Warnings) {
        // An answer set program states its choices this way.
        if Language::of(source) == Some(Language::Gringo) {
            return;
        }
        let catalog = &self.grounder.catalog;
        let components = LazyCell::new(|| self.components());
        let are_mutual = |premise: PredicateId, head: PredicateId| {
            match [premise, head].map(|id| catalog.predicates[id].stratum) {
                // All that is propositional shares stratum 0, whatever depends on what.
                [0, 0] => components[premise.index()] == components[head.index()],
                [lower, upper] => lower == upper,
            }
        };
        for rule in rules.iter().filter(|rule| rule.inert.is_none()) {
            let Some(head) = &rule.head else { continue };
            let depends_on_head = |tested: &&Atom| {
                // "`L` unless its opposite" is how a default is written.
                let is_default =
                    tested.predicate == head.predicate && tested.negated != head.negated;
                let head = catalog.find(&head.predicate, head.arity(), head.windowed);
                let mut predicates = self.predicates_named(&tested.predicate, tested.arity());
                !is_default && head.is_some_and(|head| predicates.any(|it| are_mutual(it, head)))
            };
            let absences = rule.body.iter().filter(|it| !matches!(it, Premise::Holds(_)));
            if let Some(tested) = absences.filter_map(Premise::atom).find(depends_on_head) {
                let message = format!(
                    "the rule `{}` needs `{}` to be absent, which depends on this very rule",
                    rule.name(),
                    tested.predicate.as_str(),
                );
                let hint = "where this makes a loop, conclusions are undecided; \
                    a rule for the negation and a priority may say it better";
                let warning = Diagnostic::warning("negation-in-recursion", message).with_hint(hint);
                warnings.push(warning.at("", rule.origin.position));
            }
        }
    }

    /// By predicate, one member of its component of the dependency graph.
    fn components(&self) -> Vec<u32> {
        let count = self.grounder.catalog.predicates.end();
        let mut components = vec![0; count];
        self.grounder.dependencies().for_each_component(0..count as u32, |members| {
            members.iter().for_each(|&member| components[member as usize] = members[0]);
        });
        components
    }
}
