//! The warnings that depend on the facts. They follow each change at the cost of what it touches.

use std::collections::BTreeMap;

use hashbrown::{HashMap, HashSet};

use super::built_ins;
use super::facts::Expectations;
use super::ties::{self, Tie};
use crate::engine::maintain::rivals;
use crate::engine::model::{AtomId, Class, Relation, RuleId};
use crate::engine::read::View;
use crate::theory::{Diagnostic, Literal, Position, Signature, Warnings};

/// How many doubtful facts are remembered for one statement, to show another when the first goes.
const MOST_DOUBTS: usize = 100;

/// Ties, doubtful asserted facts, and built-in conditions that are given as predicates.
#[derive(Default)]
pub(crate) struct Findings {
    /// By the pair of rules, and by the first head.
    ties: BTreeMap<[RuleId; 2], BTreeMap<Literal, Tie>>,
    tied: HashMap<Literal, Vec<[RuleId; 2]>>,
    doubts: BTreeMap<(String, Position), BTreeMap<Literal, Diagnostic>>,
}

fn signature(view: View<'_>, relation: Relation) -> Signature {
    let predicate = view.model().catalog().predicate(relation);
    Signature { name: predicate.name().clone(), arity: predicate.arity() }
}

impl Findings {
    pub(in crate::engine) fn of_all(view: View<'_>) -> Self {
        let mut findings = Self::default();
        findings.review_ties(view, view.model().literals());
        findings.review_all_facts(view);
        findings
    }

    /// Takes in the change that is in force and not yet committed.
    pub(in crate::engine) fn follow(&mut self, view: View<'_>, changes_theories: bool) {
        let mut known = Vec::new();
        if changes_theories {
            known.extend(self.tied.drain().filter_map(|(literal, _)| view.find(&literal)));
            self.ties.clear();
        }
        self.review_ties(view, view.model().touched().map(|it| it.0).chain(known));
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

    fn review_ties(&mut self, view: View<'_>, atoms: impl Iterator<Item = AtomId>) {
        let (model, program, mut grouped) = (view.model(), view.program(), HashSet::new());
        for atom in atoms {
            let is_keyed = |it: AtomId| {
                program.has_keys()
                    && program.keys(model.relation(it), model.catalog()).next().is_some()
            };
            let opposite = model.opposite(atom);
            if let Some(opposite) = opposite {
                self.forget(view, &[atom, opposite], true);
                self.note(ties::between_opposites(view, [atom, opposite]));
            }
            for member in [atom].into_iter().chain(opposite).filter(|&it| is_keyed(it)) {
                if !grouped.contains(&member) {
                    let mut group = rivals(member, program, model);
                    group.push(member);
                    self.forget(view, &group, false);
                    if group.len() > 1 {
                        self.note(ties::between_rivals(view, &group));
                        grouped.extend(group);
                    }
                }
            }
        }
    }

    /// Forgets the ties of these atoms with their opposites, or else those with their rivals.
    fn forget(&mut self, view: View<'_>, atoms: &[AtomId], with_opposites: bool) {
        for &atom in if self.tied.is_empty() { &[] } else { atoms } {
            let literal = view.literal(atom);
            let Some(pairs) = self.tied.get_mut(&literal) else { continue };
            pairs.retain(|pair| {
                let Some(all) = self.ties.get_mut(pair) else { return false };
                let is_meant =
                    |it: &Tie| (it.heads[0].negated != it.heads[1].negated) == with_opposites;
                if all.get(&literal).is_some_and(is_meant) {
                    all.remove(&literal);
                }
                all.contains_key(&literal)
            });
            if pairs.is_empty() {
                self.tied.remove(&literal);
            }
        }
    }

    fn note(&mut self, tie: Option<Tie>) {
        let Some(tie) = tie else { return };
        self.tied.entry(tie.heads[0].clone()).or_default().push(tie.rules);
        self.ties.entry(tie.rules).or_default().insert(tie.heads[0].clone(), tie);
    }

    /// Each stands in a theory. A pair of rules, or a statement that facts disappoint, gets one.
    pub(in crate::engine) fn warnings(&self, view: View<'_>) -> Vec<Diagnostic> {
        const MOST_PAIRS: usize = 100;
        let mut ties: Vec<_> =
            self.ties.values().filter_map(|it| it.values().next()).take(MOST_PAIRS).collect();
        ties.sort_by_key(|it| [view.place(it.rules[1]), view.place(it.rules[0])]);
        let doubts = self.doubts.values().filter_map(|it| it.values().next().cloned());
        let mut by_source = BTreeMap::<_, Warnings>::new();
        for warning in
            ties.iter().map(|it| it.warning(view)).chain(doubts).chain(built_ins::mistaken(view))
        {
            by_source.entry(warning.source.clone()).or_default().push(warning);
        }
        by_source.into_values().flat_map(Warnings::into_vec).collect()
    }
}
