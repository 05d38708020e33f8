//! The warnings that depend on the facts. They follow each change at the cost of what it touches.

use std::collections::BTreeMap;

use hashbrown::HashMap;

use super::facts::Expectations;
use super::tie_tracker::TieTracker;
use super::{names, tables};
use crate::engine::model::{Class, Relation};
use crate::engine::read::EngineView;
use crate::theory::{Diagnostic, Literal, Position, Signature, Warnings};

/// How many doubtful facts are remembered for one statement, to show another when the first goes.
const MOST_SUSPECT_FACTS: usize = 100;

/// Ties, doubtful asserted facts, built-in conditions that are given as predicates, and diverted tables.
#[derive(Default)]
pub(crate) struct LiveWarnings {
    ties: TieTracker,
    suspect_facts: BTreeMap<(String, Position), BTreeMap<Literal, Diagnostic>>,
}

fn signature(view: EngineView<'_>, relation: Relation) -> Signature {
    let predicate = view.model().catalog().predicate(relation);
    Signature { name: predicate.name().clone(), arity: predicate.arity() }
}

impl LiveWarnings {
    pub(in crate::engine) fn of_all(view: EngineView<'_>) -> Self {
        let mut live = Self::default();
        live.ties.rescan(view);
        live.rescan_facts(view);
        live
    }

    /// Takes in the change that is in force and not yet committed.
    pub(in crate::engine) fn follow(&mut self, view: EngineView<'_>, changes_theories: bool) {
        self.ties.follow(view, changes_theories);
        self.follow_facts(view, changes_theories);
    }

    pub(in crate::engine) fn follow_facts(&mut self, view: EngineView<'_>, changes_theories: bool) {
        if changes_theories {
            return self.rescan_facts(view);
        }
        let is_asserted =
            |fact: &Literal| view.find(fact).is_some_and(|it| view.statements().is_asserted(it));
        let (mut expectations, mut known) = (Expectations::new(view), HashMap::new());
        for (atom, _) in view.model().touched() {
            if view.statements().is_asserted(atom) {
                let entry = known.entry(view.model().relation(atom));
                let expectation =
                    entry.or_insert_with_key(|&it| expectations.of(&signature(view, it)));
                let fact = (!expectation.is_empty()).then(|| view.literal(atom));
                fact.into_iter()
                    .for_each(|fact| self.record_suspect(expectation.check(&fact), fact));
            }
        }
        // Only the first of each statement is shown, so the others can wait.
        self.suspect_facts.retain(|_, facts| {
            while facts.first_key_value().is_some_and(|(fact, _)| !is_asserted(fact)) {
                facts.pop_first();
            }
            !facts.is_empty()
        });
    }

    fn rescan_facts(&mut self, view: EngineView<'_>) {
        self.suspect_facts.clear();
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
                if !expectation.is_empty() {
                    asserted
                        .map(|it| view.literal(it))
                        .for_each(|it| self.record_suspect(expectation.check(&it), it));
                }
            }
        }
    }

    fn record_suspect(&mut self, warning: Option<Diagnostic>, fact: Literal) {
        let Some(warning) = warning else { return };
        let facts =
            self.suspect_facts.entry((warning.source.clone(), warning.position)).or_default();
        facts.insert(fact, warning);
        if facts.len() > MOST_SUSPECT_FACTS {
            facts.pop_last();
        }
    }

    /// Each stands in a theory. A pair of rules, or a statement that facts disappoint, gets one.
    pub(in crate::engine) fn warnings(&self, view: EngineView<'_>) -> Vec<Diagnostic> {
        let suspect_facts =
            self.suspect_facts.values().filter_map(|it| it.values().next().cloned());
        let mut by_source = BTreeMap::<_, Warnings>::new();
        for warning in self
            .ties
            .warnings(view)
            .into_iter()
            .chain(suspect_facts)
            .chain(names::shadowed_built_ins(view))
            .chain(tables::diverted(view))
        {
            by_source.entry(warning.source.clone()).or_default().push(warning);
        }
        by_source.into_values().flat_map(Warnings::into_vec).collect()
    }
}
