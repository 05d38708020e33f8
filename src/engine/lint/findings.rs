//! The warnings that depend on the facts. They follow each change at the cost of what it touches.

use std::collections::BTreeMap;

use hashbrown::HashMap;

use super::facts::Expectations;
use super::standoffs::Standoffs;
use super::{built_ins, tables};
use crate::engine::model::{Class, Relation};
use crate::engine::read::View;
use crate::theory::{Diagnostic, Literal, Position, Signature, Warnings};

/// How many doubtful facts are remembered for one statement, to show another when the first goes.
const MOST_DOUBTS: usize = 100;

/// Ties, doubtful asserted facts, built-in conditions that are given as predicates, and diverted tables.
#[derive(Default)]
pub(crate) struct Findings {
    ties: Standoffs,
    doubts: BTreeMap<(String, Position), BTreeMap<Literal, Diagnostic>>,
}

fn signature(view: View<'_>, relation: Relation) -> Signature {
    let predicate = view.model().catalog().predicate(relation);
    Signature { name: predicate.name().clone(), arity: predicate.arity() }
}

impl Findings {
    pub(in crate::engine) fn of_all(view: View<'_>) -> Self {
        let mut findings = Self::default();
        findings.ties.review_all(view);
        findings.review_all_facts(view);
        findings
    }

    /// Takes in the change that is in force and not yet committed.
    pub(in crate::engine) fn follow(&mut self, view: View<'_>, changes_theories: bool) {
        self.ties.follow(view, changes_theories);
        self.follow_facts(view, changes_theories);
    }

    pub(in crate::engine) fn follow_facts(&mut self, view: View<'_>, changes_theories: bool) {
        if changes_theories {
            return self.review_all_facts(view);
        }
        let is_asserted =
            |fact: &Literal| view.find(fact).is_some_and(|it| view.statements().is_asserted(it));
        let (mut expectations, mut known) = (Expectations::new(view), HashMap::new());
        for (atom, _) in view.model().touched() {
            if view.statements().is_asserted(atom) {
                let entry = known.entry(view.model().relation(atom));
                let expectation =
                    entry.or_insert_with_key(|&it| expectations.of(&signature(view, it)));
                let fact = (!expectation.is_blank()).then(|| view.literal(atom));
                fact.into_iter().for_each(|fact| self.doubt(expectation.check(&fact), fact));
            }
        }
        // Only the first of each statement is shown, so the others can wait.
        self.doubts.retain(|_, facts| {
            while facts.first_key_value().is_some_and(|(fact, _)| !is_asserted(fact)) {
                facts.pop_first();
            }
            !facts.is_empty()
        });
    }

    fn review_all_facts(&mut self, view: View<'_>) {
        self.doubts.clear();
        let (model, mut expectations) = (view.model(), Expectations::new(view));
        let named = model.catalog().predicates().filter(|it| it.1.class() == Class::Named);
        let named = named.take_while(|_| view.statements().has_asserted());
        for relation in named.flat_map(|(id, _)| [false, true].map(|it| Relation::new(id, it))) {
            let mut asserted =
                model.atoms_of(relation).filter(|&it| view.statements().is_asserted(it)).peekable();
            // Looking for an asserted one among derived literals would read them all.
            let is_long =
                view.program().is_derived(relation) && model.catalog().table(relation).is_some();
            if is_long || asserted.peek().is_some() {
                let expectation = expectations.of(&signature(view, relation));
                if !expectation.is_blank() {
                    asserted
                        .map(|it| view.literal(it))
                        .for_each(|it| self.doubt(expectation.check(&it), it));
                }
            }
        }
    }

    fn doubt(&mut self, warning: Option<Diagnostic>, fact: Literal) {
        let Some(warning) = warning else { return };
        let facts = self.doubts.entry((warning.source.clone(), warning.position)).or_default();
        facts.insert(fact, warning);
        if facts.len() > MOST_DOUBTS {
            facts.pop_last();
        }
    }

    /// Each stands in a theory. A pair of rules, or a statement that facts disappoint, gets one.
    pub(in crate::engine) fn warnings(&self, view: View<'_>) -> Vec<Diagnostic> {
        let doubts = self.doubts.values().filter_map(|it| it.values().next().cloned());
        let mut by_source = BTreeMap::<_, Warnings>::new();
        for warning in self
            .ties
            .warnings(view)
            .into_iter()
            .chain(doubts)
            .chain(built_ins::mistaken(view))
            .chain(tables::diverted(view))
        {
            by_source.entry(warning.source.clone()).or_default().push(warning);
        }
        by_source.into_values().flat_map(Warnings::into_vec).collect()
    }
}
