//! Maintains the warnings that depend on the current facts. An update costs only what the change
//! touches.

use std::collections::BTreeMap;

use hashbrown::{HashMap, HashSet};

use super::facts::Expectations;
use super::tie_tracker::TieTracker;
use super::{names, premises, tables};
use crate::engine::model::{PredicateKind, Relation};
use crate::engine::read::EngineView;
use crate::engine::statements::Source;
use crate::theory::{Diagnostic, Literal, Position, Signature, Symbol, Theory, Warnings};

/// How many suspect facts are kept for one statement, so that another can be shown when the first
/// is retracted.
const MAX_SUSPECT_FACTS: usize = 100;

/// The warnings that last as long as their cause: ties, suspect asserted facts, built-in conditions
/// that are also given as predicates, diverted tables, and clashes with another source's sorts.
#[derive(Default)]
pub(crate) struct LiveWarnings {
    ties: TieTracker,
    suspect_facts: BTreeMap<(String, Position), BTreeMap<Literal, Diagnostic>>,
    sort_clashes: Vec<Diagnostic>,
    checked: usize,
}

fn signature(view: EngineView<'_>, relation: Relation) -> Signature {
    let predicate = view.model().catalog().predicate(relation);
    Signature { name: predicate.name().clone(), arity: predicate.arity() }
}

impl LiveWarnings {
    pub(in crate::engine) fn of_all(view: EngineView<'_>) -> Self {
        let mut live = Self::default();
        live.ties.rescan(view);
        live.rescan_facts(view, |_| true);
        let sources = view.sources().iter().map(|it| it.1);
        live.sort_clashes = premises::clashes_across_sources(view, sources, &mut live.checked);
        live
    }

    /// The number of facts, rules, sources and atoms that have been examined so far.
    pub fn steps(&self) -> usize {
        self.checked + self.ties.atoms_examined()
    }

    /// Updates the warnings for a change that is applied but not yet committed.
    pub(in crate::engine) fn follow(&mut self, view: EngineView<'_>, changes_theories: bool) {
        self.ties.follow(view, changes_theories);
        self.follow_facts(view, changes_theories);
    }

    pub(in crate::engine) fn follow_facts(&mut self, view: EngineView<'_>, changes_theories: bool) {
        if changes_theories {
            // Only the theories that the change replaces can have changed what is expected.
            let suspects = self.suspect_facts.values().flat_map(BTreeMap::keys);
            let mut names: HashSet<Symbol> = suspects.map(|it| it.predicate.clone()).collect();
            names.extend(
                view.sources().changed_versions().flat_map(|it| it.usage().names()).cloned(),
            );
            self.rescan_facts(view, |name| names.contains(name));
            self.follow_sort_clashes(view);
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
        self.checked += expectations.steps();
        // Only a statement's first fact is shown, so later facts are removed when they become
        // first.
        self.suspect_facts.retain(|_, facts| {
            while facts.first_key_value().is_some_and(|(fact, _)| !is_asserted(fact)) {
                facts.pop_first();
            }
            !facts.is_empty()
        });
    }

    /// Checks the replaced theories again, and those that use a predicate which one of them declares.
    fn follow_sort_clashes(&mut self, view: EngineView<'_>) {
        let changed = || view.sources().changed_versions().map(Source::theory);
        let declared: HashSet<_> =
            changed().flat_map(|it| &it.declarations).map(|it| &it.predicate).collect();
        let mut affected: HashSet<_> = changed().map(Theory::name).collect();
        let all = view.sources().iter().map(|it| it.1).take_while(|_| !declared.is_empty());
        let users = all.filter(|it| it.usage().names().any(|name| declared.contains(name)));
        affected.extend(users.map(|it| it.theory().name()));
        self.sort_clashes.retain(|it| !affected.contains(&*it.source));
        let sources = affected.iter().filter_map(|it| view.sources().find(it));
        let sources = sources.map(|id| view.sources().get(id));
        self.sort_clashes.extend(premises::clashes_across_sources(
            view,
            sources,
            &mut self.checked,
        ));
    }

    /// Checks the asserted facts of the `is_affected` predicates, and of those that no theory reads.
    fn rescan_facts(&mut self, view: EngineView<'_>, is_affected: impl Fn(&Symbol) -> bool) {
        self.suspect_facts.clear();
        let (model, mut expectations) = (view.model(), Expectations::new(view));
        let named = model.catalog().predicates().filter(|it| it.1.kind() == PredicateKind::Named);
        let named = named.filter(|it| is_affected(it.1.name()) || !it.1.is_mentioned());
        let named = named.take_while(|_| view.statements().has_asserted());
        for relation in named.flat_map(|(id, _)| [false, true].map(|it| Relation::new(id, it))) {
            let mut asserted =
                model.atoms_of(relation).filter(|&it| view.statements().is_asserted(it)).peekable();
            // For a derived relation, finding an asserted atom could scan every atom, so the
            // expectation is checked first.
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
        self.checked += 1;
        let Some(warning) = warning else { return };
        let facts =
            self.suspect_facts.entry((warning.source.clone(), warning.position)).or_default();
        facts.insert(fact, warning);
        if facts.len() > MAX_SUSPECT_FACTS {
            facts.pop_last();
        }
    }

    /// Returns one warning for each pair of tied rules, and one for each statement with suspect
    /// facts.
    pub(in crate::engine) fn warnings(&self, view: EngineView<'_>) -> Vec<Diagnostic> {
        let suspect_facts =
            self.suspect_facts.values().filter_map(|it| it.values().next().cloned());
        let mut by_source = BTreeMap::<_, Warnings>::new();
        for warning in self
            .ties
            .warnings(view)
            .into_iter()
            .chain(suspect_facts)
            .chain(self.sort_clashes.iter().cloned())
            .chain(names::shadowed_built_ins(view))
            .chain(tables::diverted(view))
        {
            by_source.entry(warning.source.clone()).or_default().push(warning);
        }
        by_source.into_values().flat_map(Warnings::into_vec).collect()
    }
}
