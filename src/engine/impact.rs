//! Finds the effects of a change that a comparison of stored verdicts cannot show.
//!
//! A verdict that depends on a request is not stored. The analysis therefore follows the
//! dependencies between predicates, in the rules from both before and after the change. It may
//! report a predicate whose verdicts stay the same for every request, but it misses none.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::hash::{BuildHasher, Hash};

use hashbrown::{HashMap, HashSet};

use super::facade::Transaction;
use super::read;
use super::rule_index::signature;
use crate::theory::access::REQUEST_PREDICATES;
use crate::theory::{
    Diagnostic, Pattern, PatternTerm, Position, Rule, Signature, Symbol, Theory, Warnings,
};

/// The effects of a change that its changed verdicts leave out.
#[derive(Default)]
pub(crate) struct Impact {
    /// One for each selected predicate that the change can affect in verdicts that are not stored.
    pub uncounted: Vec<Diagnostic>,
    /// One for each predicate without facts or rules that a changed rule reads.
    pub notes: Vec<Diagnostic>,
}

/// The places of the rules that a change removes, and of those that it adds.
#[derive(Default)]
pub(crate) struct ChangedRules([BTreeSet<(String, Position)>; 2]);

impl ChangedRules {
    pub fn contains(&self, is_added: bool, source: &str, position: Position) -> bool {
        self.0[usize::from(is_added)].contains(&(source.to_owned(), position))
    }
}

impl Transaction<'_> {
    pub(crate) fn changed_rules(&self) -> ChangedRules {
        let (view, empty, mut changed) =
            (self.engine().view(), Theory::default(), ChangedRules::default());
        for (new, old) in view.statements().replaced_theories() {
            let old = old.unwrap_or(&empty);
            for (places, (theory, other)) in changed.0.iter_mut().zip([(old, new), (new, old)]) {
                places.extend(
                    rules_missing_from(other, theory)
                        .map(|it| (theory.name.clone(), it.origin.position)),
                );
            }
        }
        changed
    }

    /// The value of `(now)` with the change in force.
    pub(crate) fn time(&self) -> Option<i64> {
        self.engine().view().now()
    }

    /// Analyses the change for the `selected` predicates. If there are none, it does so for all
    /// predicates and decisions.
    pub(crate) fn impact(&self, selected: &[Signature]) -> Impact {
        let (view, empty) = (self.engine().view(), Theory::default());
        let replaced = Vec::from_iter(view.statements().replaced_theories());
        let current = view.sources().iter().map(|it| it.1.theory());
        let graph =
            Dependencies::of(current.chain(replaced.iter().filter_map(|it| it.1)).collect());
        let mut changed = ChangedStatements::default();
        for (new, old) in replaced {
            changed.add_difference(new, old.unwrap_or(&empty));
            changed.add_difference(old.unwrap_or(&empty), new);
        }
        let mut with_new_verdicts = BTreeSet::new();
        self.for_each_change(|literal, _, _| _ = with_new_verdicts.insert(Signature::of(literal)));

        let unstored = graph.unstored();
        let edited = changed.predicates(&graph, &unstored);
        let affected = graph.dependents(edited.into_iter().chain(with_new_verdicts.clone()));
        let (mut uncounted, mut notes) = (Warnings::default(), Warnings::default());
        for (predicate, origin) in graph.dependents(unstored.keys().cloned()) {
            let is_selected = selected.is_empty() || selected.contains(&predicate);
            if is_selected && affected.contains_key(&predicate) {
                let (subject, name) = (graph.describe(&predicate), origin.name.as_str());
                let cause = match unstored[&origin] {
                    Unstored::AuthZen => format!("depends on an AuthZEN request through `{name}`"),
                    Unstored::Input => format!("depends on the input `{name}`"),
                    Unstored::OnDemand if origin == predicate => "is on demand".to_owned(),
                    Unstored::OnDemand => format!("depends on `{name}`, which is on demand"),
                };
                let message = format!("the change can affect {subject}, which {cause}");
                uncounted.push(Diagnostic::warning("uncounted", message));
            }
        }

        let has_literals = |Signature { name, arity }: &Signature| {
            [false, true].into_iter().any(|negated| {
                let arguments = vec![PatternTerm::Wildcard; *arity];
                let any = Pattern { predicate: name.clone(), arguments, negated, window: None };
                read::visit_matches(view, &any, &mut |_, _| Err(())).is_err()
            })
        };
        let mut seen = HashSet::new();
        for &(theory, rule) in &changed.rules {
            for read in premises(rule).into_iter().filter(|it| seen.insert(it.clone())) {
                let is_explained = graph.heads.contains(&read)
                    || with_new_verdicts.contains(&read)
                    || unstored.get(&read).is_some_and(|it| *it != Unstored::OnDemand);
                if !is_explained && !has_literals(&read) {
                    let (label, name) = (rule.name(), read.name.as_str());
                    let message = format!(
                        "the changed rule {label} reads `{name}`, which has no stored facts; if \
                         contexts supply them, more answers may change than are shown"
                    );
                    let note = Diagnostic::warning("no-stored-facts", message);
                    notes.push(note.at(&theory.name, rule.origin.position));
                }
            }
        }
        Impact { uncounted: uncounted.into_vec(), notes: notes.into_vec() }
    }
}

/// Why the verdicts of a predicate, and of all that depend on it, are not known from the store.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Unstored {
    AuthZen,
    Input,
    OnDemand,
}

/// A theory's rules and constraints, and the rules of its decisions' outputs.
fn rules(theory: &Theory) -> impl Iterator<Item = &Rule> {
    let outputs = theory.decisions.iter().flat_map(|it| &it.outputs);
    theory.rules.iter().chain(outputs.map(|it| &it.rule))
}

/// The rules that `theory` has and `other` lacks.
fn rules_missing_from<'a>(other: &'a Theory, theory: &'a Theory) -> impl Iterator<Item = &'a Rule> {
    let (mut kept, hasher) = (HashMap::<_, Vec<_>>::new(), foldhash::fast::RandomState::default());
    rules(other).for_each(|it| kept.entry(hasher.hash_one(it.content())).or_default().push(it));
    rules(theory).filter(move |rule| {
        let mut alike = kept.get(&hasher.hash_one(rule.content())).into_iter().flatten();
        !alike.any(|it| it.content() == rule.content())
    })
}

fn premises(rule: &Rule) -> Vec<Signature> {
    let mut all = Vec::new();
    rule.body.iter().for_each(|it| it.for_each_atom(&mut |atom| all.push(signature(atom))));
    all
}

type Edges<T> = HashMap<T, Vec<T>>;

/// Maps each node that can be reached to the nearest of the `starts` that leads to it.
fn reachable<T: Clone + Ord + Hash>(
    edges: &Edges<T>,
    starts: impl IntoIterator<Item = T>,
) -> BTreeMap<T, T> {
    let mut reached = BTreeMap::from_iter(starts.into_iter().map(|it| (it.clone(), it)));
    let mut open = VecDeque::from_iter(reached.clone());
    while let Some((node, start)) = open.pop_front() {
        for next in edges.get(&node).into_iter().flatten() {
            if !reached.contains_key(next) {
                reached.insert(next.clone(), start.clone());
                open.push_back((next.clone(), start.clone()));
            }
        }
    }
    reached
}

/// The dependencies between predicates in some theories, which may be versions of one source.
#[derive(Default)]
struct Dependencies<'a> {
    theories: Vec<&'a Theory>,
    heads_by_premise: Edges<Signature>,
    premises_by_head: Edges<Signature>,
    heads: HashSet<Signature>,
    /// Every predicate of a head or a premise.
    predicates: BTreeSet<Signature>,
}

impl<'a> Dependencies<'a> {
    fn of(theories: Vec<&'a Theory>) -> Self {
        let mut graph = Self::default();
        for rule in theories.iter().flat_map(|it| rules(it)) {
            let (head, premises) = (rule.head.as_ref().map(signature), premises(rule));
            graph.predicates.extend(premises.iter().chain(&head).cloned());
            let Some(head) = head else { continue };
            for premise in &premises {
                graph.heads_by_premise.entry(premise.clone()).or_default().push(head.clone());
            }
            graph.premises_by_head.entry(head.clone()).or_default().extend(premises);
            graph.heads.insert(head);
        }
        // A fact for a duty is also a fact for a permission, which belongs to the dual predicate.
        for predicate in &graph.predicates {
            if let Some(dual) = predicate.dual() {
                graph.heads_by_premise.entry(dual).or_default().push(predicate.clone());
            }
        }
        Self { theories, ..graph }
    }

    fn dependents(
        &self,
        starts: impl IntoIterator<Item = Signature>,
    ) -> BTreeMap<Signature, Signature> {
        reachable(&self.heads_by_premise, starts)
    }

    /// The predicates that a request gives, and those that are declared on demand.
    fn unstored(&self) -> BTreeMap<Signature, Unstored> {
        let mut names = HashMap::new();
        let theories = || self.theories.iter();
        names.extend(theories().flat_map(|it| it.on_demand()).map(|it| (it, Unstored::OnDemand)));
        names.extend(theories().flat_map(|it| it.inputs()).map(|it| (it.0, Unstored::Input)));
        names.extend(REQUEST_PREDICATES.iter().map(|it| (&it.predicate, Unstored::AuthZen)));
        let named = |it: &Signature| Some((it.clone(), *names.get(&it.name)?));
        self.predicates.iter().filter_map(named).collect()
    }

    fn describe(&self, predicate: &Signature) -> String {
        let mut decisions = self.theories.iter().flat_map(|it| &it.decisions);
        let output = decisions.find_map(|decision| {
            let mut outputs = decision.outputs.iter();
            let output = outputs.find(|it| Signature::of_pattern(&it.pattern()) == *predicate)?;
            let (output, decision) = (output.name.as_str(), decision.name.as_str());
            Some(format!("the output `{output}` of the decision `{decision}`"))
        });
        output.unwrap_or_else(|| format!("`{}`", predicate.name.as_str()))
    }
}

/// The statements other than facts that are in only one of two versions of a theory.
#[derive(Default)]
struct ChangedStatements<'a> {
    rules: Vec<(&'a Theory, &'a Rule)>,
    /// The labels of the changed rules and priorities.
    labels: BTreeSet<&'a Symbol>,
    /// The predicates whose `unique` statements, restrictions or fields have changed.
    names: HashSet<&'a Symbol>,
}

impl<'a> ChangedStatements<'a> {
    /// Adds the statements that `theory` has and `other` lacks.
    fn add_difference(&mut self, theory: &'a Theory, other: &'a Theory) {
        for rule in rules_missing_from(other, theory) {
            self.rules.push((theory, rule));
            self.labels.extend(&rule.label);
        }
        let pairs = |theory: &'a Theory| theory.priorities.iter().map(|it| [&it.winner, &it.loser]);
        let kept: HashSet<_> = pairs(other).collect();
        self.labels
            .extend(pairs(theory).filter(|it| !kept.contains(it)).flatten().map(|it| &it.label));

        let keys = |theory: &'a Theory| theory.uniques.iter().map(|it| (&it.predicate, &it.is_key));
        let kept: HashSet<_> = keys(other).collect();
        self.names.extend(keys(theory).filter(|it| !kept.contains(it)).map(|it| it.0));

        let kinds = |theory: &'a Theory| {
            theory.restrictions.iter().map(|it| (&it.predicate, it.kind as u8))
        };
        let kept: HashSet<_> = kinds(other).collect();
        self.names.extend(kinds(theory).filter(|it| !kept.contains(it)).map(|it| it.0));

        let fields = |theory: &'a Theory| theory.decisions.iter().flat_map(|it| it.predicates());
        let kept: HashMap<_, _> =
            fields(other).map(|it| (&it.field.predicate, (&it.field.presence, it.sort))).collect();
        for it in fields(theory) {
            let is_kept = kept.get(&it.field.predicate) == Some(&(&it.field.presence, it.sort));
            self.names.extend((!is_kept).then_some(&it.field.predicate));
        }
    }

    /// The predicates whose verdicts these statements bear on directly.
    fn predicates(
        &self,
        graph: &Dependencies<'a>,
        unstored: &BTreeMap<Signature, Unstored>,
    ) -> Vec<Signature> {
        let heads = self.rules.iter().filter_map(|it| it.1.head.as_ref());
        let mut predicates = Vec::from_iter(heads.map(signature));
        predicates
            .extend(graph.predicates.iter().filter(|it| self.names.contains(&it.name)).cloned());

        // A chain of priorities can rank two rules that no changed priority names.
        let mut ranked = Edges::new();
        for it in graph.theories.iter().flat_map(|it| &it.priorities) {
            ranked.entry(&it.winner.label).or_default().push(&it.loser.label);
            ranked.entry(&it.loser.label).or_default().push(&it.winner.label);
        }
        let labels = self.labels.iter().copied().filter(|it| ranked.contains_key(it));
        let labels = reachable(&ranked, labels);
        let all_rules = graph.theories.iter().flat_map(|it| &it.rules);
        let reranked =
            all_rules.filter(|it| it.label.as_ref().is_some_and(|it| labels.contains_key(it)));
        predicates.extend(reranked.filter_map(|it| it.head.as_ref()).map(signature));

        // A constraint decides which requests are answered at all.
        let constraints = self.rules.iter().filter(|it| it.1.head.is_none());
        let read = reachable(&graph.premises_by_head, constraints.flat_map(|it| premises(it.1)));
        predicates.extend(read.into_keys().filter(|it| unstored.contains_key(it)));
        predicates
    }
}
