//! Works out from the rules which inputs a request needs, and which stored verdicts may hide a doubt.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, PoisonError};

use hashbrown::{HashMap, HashSet};

use super::dependents::Dependents;
use super::requests::RequestIndex;
use super::{RuleIndex, signature};
use crate::engine::doubts::DoubtfulPredicates;
use crate::engine::name_filter::NameFilter;
use crate::engine::statements::Restrictions;
use crate::theory::{
    Decision, Expression, Premise, RestrictionKind, Rule, Signature, Theory, TypedColumn,
};

fn index_requests(index: &RuleIndex) -> RequestIndex {
    let (mut required, mut inputs_of) = (HashMap::new(), HashMap::<_, Vec<_>>::new());
    for theory in index.theories() {
        for it in theory.restrictions.iter().filter(|it| it.kind == RestrictionKind::Input) {
            required
                .entry(it.predicate.clone())
                .or_insert_with(|| (theory.name.clone(), it.position));
        }
    }
    for input in index.signatures().filter(|it| required.contains_key(&it.name)) {
        for dependent in index.dependents_of([input.clone()]) {
            inputs_of.entry(dependent).or_default().push(input.clone());
        }
    }
    let aggregating = index.rules().filter(|it| it.1.has_aggregate());
    let aggregating = aggregating.filter_map(|it| it.1.head.as_ref().map(signature));
    let outputs = index.decisions().flat_map(|it| &it.1.outputs);
    let outputs = outputs.map(|it| Signature::of_pattern(&it.pattern()));
    let is_stored = |it: &TypedColumn| !index.on_demand.is_input(&it.signature.name);
    let typed = index.theories.iter().flat_map(|it| it.usage.typed_columns());
    RequestIndex {
        typed_columns: BTreeSet::from_iter(typed.filter(is_stored)).into_iter().collect(),
        restrictions: Restrictions::of(index.theories(), &mut Vec::new()),
        required,
        inputs_of,
        hiding_undecided: aggregating.chain(outputs).collect(),
        hiding: Mutex::default(),
    }
}

/// Whether something in a rule could lack a value.
fn can_drop(rule: &Rule) -> bool {
    let is_computed = |it: &Expression| matches!(it, Expression::Apply(..));
    let mut can =
        rule.head.as_ref().is_some_and(|it| it.windowed || it.columns.iter().any(is_computed));
    for premise in &rule.body {
        premise.walk(&mut |it| {
            can |= match it {
                Premise::Compare(..)
                | Premise::Test(_)
                | Premise::Clock(_)
                | Premise::Aggregate(_) => true,
                Premise::Holds(_)
                | Premise::Unless(_)
                | Premise::UnlessOrDenied(_)
                | Premise::Bind(..)
                | Premise::Or(_)
                | Premise::UnlessAll(_) => it.expressions().iter().any(is_computed),
            }
        });
    }
    can
}

/// The predicates whose rules could tie or drop an instance, and those that depend on them.
fn fallible(index: &RuleIndex) -> HashSet<Signature> {
    let heads = index.rules().filter_map(|(_, rule)| {
        let head = rule.head.as_ref()?;
        let own = signature(head);
        let can_tie = index.has_rules(&own, !head.negated) || !index.uniques(&own).is_empty();
        (can_tie || can_drop(rule)).then_some(own)
    });
    index.dependents_of(heads)
}

impl RuleIndex {
    /// Every decision in force, with its theory.
    pub fn decisions(&self) -> impl Iterator<Item = (&Theory, &Decision)> {
        self.theories().flat_map(|theory| theory.decisions.iter().map(move |it| (theory, it)))
    }

    pub fn decision(&self, name: &str) -> Option<(&Theory, &Decision)> {
        let &(at, index) = self.decisions.get(name)?;
        Some((self.theory(at), &self.theory(at).decisions[index as usize]))
    }

    /// Whether the literals of a predicate can change the verdicts on the `asked` predicates, or
    /// break a constraint.
    pub fn can_affect(&self, predicate: &Signature, asked: &[Signature]) -> bool {
        let Dependents { predicates, constraints } =
            self.dependents([predicate.clone()].into_iter());
        !constraints.is_empty() || asked.iter().any(|it| it == predicate || predicates.contains(it))
    }

    pub(in crate::engine) fn requests(&self) -> &RequestIndex {
        self.requests.get_or_init(|| index_requests(self))
    }

    /// The columns of stored predicates in which the rules expect only numbers, or only symbols.
    pub fn typed_columns(&self) -> &[TypedColumn] {
        &self.requests().typed_columns
    }

    /// The predicates whose stored verdicts may hide a doubt, so that a slice must recompute them.
    /// Without a summary of the stored doubts, these are all whose rules allow for one.
    pub fn hiding_doubts(&self, stored: Option<DoubtfulPredicates>) -> Arc<HashSet<Signature>> {
        let requests = self.requests();
        let mut cache = requests.hiding.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, found)) = cache.as_ref().filter(|it| it.0 == stored) {
            return Arc::clone(found);
        }
        let found = Arc::new(match stored {
            None => fallible(self),
            Some(DoubtfulPredicates { tied_or_dropped, undecided }) => {
                let named = |names: NameFilter| {
                    let derived = self.signatures().filter(|it| self.is_derived(it));
                    derived.filter(move |it| names.may_contain(&it.name)).cloned()
                };
                // The undecided predicate itself is recomputed, so that a warning can name its rules.
                let is_hidden = |it: &Signature| {
                    !self.dependents_of([it.clone()]).is_disjoint(&requests.hiding_undecided)
                };
                self.dependents_of(named(undecided).filter(is_hidden).chain(named(tied_or_dropped)))
            }
        });
        *cache = Some((stored, Arc::clone(&found)));
        found
    }
}
