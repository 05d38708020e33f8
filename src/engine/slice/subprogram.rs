//! The contents of a slice, and the changes that load it into an engine.

use std::collections::{BTreeMap, BTreeSet};

use crate::engine::interface::{Change, Materialize};
use crate::engine::rule_index::{RuleIndex, StatementId};
use crate::theory::{
    Atom, DisabledReason, Expression, Literal, Origin, Premise, Rule, RuleKind, Symbol, Theory,
    Variable, Verdict,
};

/// The statements of a slice other than its facts. Slices with equal rules can reuse one engine.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct SliceRules {
    rules: BTreeSet<StatementId>,
    uniques: BTreeSet<StatementId>,
    proxies: BTreeSet<ProxyRule>,
    /// Whether chains of priorities are needed even without a `unique`.
    has_chains: bool,
}

#[derive(Default)]
pub struct Slice {
    slice_rules: SliceRules,
    asserted: Vec<Literal>,
    given: Vec<StatementId>,
}

/// Copies a rule so that the copy keeps its label and head but never fires.
pub fn inert_copy(rule: &Rule) -> Rule {
    Rule { disabled: Some(DisabledReason::UsedBeforeBound(Variable(0))), ..rule.clone() }
}

/// A name that no theory has.
fn unused_name(rule_index: &RuleIndex, wanted: &str) -> String {
    let mut name = wanted.to_owned();
    while rule_index.has_theory(&name) {
        name.push('\'');
    }
    name
}

/// Creates the theory for the rules that a question itself adds.
pub fn query_theory(rule_index: &RuleIndex, rules: Vec<Rule>) -> Theory {
    Theory { name: unused_name(rule_index, "body"), rules, ..Theory::default() }
}

/// Copies of the indexed theories that hold only the statements selected so far.
struct PartialTheories<'a>(&'a RuleIndex, BTreeMap<u32, Theory>);

impl PartialTheories<'_> {
    fn of(&mut self, at: u32) -> &mut Theory {
        let Theory { name, claimants, .. } = self.0.theory(at);
        let empty =
            || Theory { name: name.clone(), claimants: claimants.clone(), ..Theory::default() };
        self.1.entry(at).or_insert_with(empty)
    }
}

impl SliceRules {
    /// Selects the rules, their priorities and their `unique` declarations. Between rivals, chains
    /// of priorities count too, so their superior rules outside the slice are added as inert copies.
    fn parts<'a>(&self, rule_index: &'a RuleIndex) -> PartialTheories<'a> {
        let (mut rules, mut priorities) = (self.rules.clone(), BTreeSet::new());
        let mut open = Vec::from_iter(rules.iter().copied());
        while let Some(rule) = open.pop() {
            for &(superior, priority) in rule_index.superiors(rule) {
                if self.has_chains || !self.uniques.is_empty() || self.rules.contains(&superior) {
                    priorities.insert(priority);
                    open.extend(rules.insert(superior).then_some(superior));
                }
            }
        }
        let mut parts = PartialTheories(rule_index, BTreeMap::new());
        for id in rules {
            let (rule, part) = (rule_index.rule(id), parts.of(id.0));
            part.rules.push(if self.rules.contains(&id) { rule.clone() } else { inert_copy(rule) });
            let notes = rule_index.theory(id.0).notes_of(rule).cloned();
            part.notes.extend(rule.label.clone().zip(notes));
            let allowed = |label| rule_index.theory(id.0).allowed.get_key_value(label);
            part.allowed.extend(
                rule.label.as_ref().and_then(allowed).map(|it| (it.0.clone(), it.1.clone())),
            );
        }
        for (at, index) in priorities {
            parts.of(at).priorities.push(rule_index.theory(at).priorities[index as usize].clone());
        }
        self.uniques
            .iter()
            .for_each(|&it| parts.of(it.0).uniques.push(rule_index.unique(it).clone()));
        parts
    }

    fn theories(&self, parts: PartialTheories<'_>, query_rule: Option<&Rule>) -> Vec<Theory> {
        let own =
            query_rule.cloned().into_iter().chain(self.proxies.iter().flat_map(ProxyRule::rules));
        let own = query_theory(parts.0, own.collect());
        parts.1.into_values().chain([own]).collect()
    }

    /// Returns the change that prepares a pooled engine. The time starts at its minimum, because
    /// each question can only move it forward.
    pub fn change(&self, rule_index: &RuleIndex) -> Change {
        Change {
            put: self.theories(self.parts(rule_index), None),
            time: Some(i64::MIN),
            materialize: Some(Materialize::Everything),
            ..Change::default()
        }
    }
}

impl Slice {
    pub fn slice_rules(&self) -> &SliceRules {
        &self.slice_rules
    }

    pub fn facts(&self) -> usize {
        self.asserted.len() + self.given.len()
    }

    pub fn rules(&self) -> impl Iterator<Item = StatementId> {
        self.slice_rules.rules.iter().copied()
    }

    pub fn uniques(&self) -> impl Iterator<Item = StatementId> {
        self.slice_rules.uniques.iter().copied()
    }

    /// An explanation needs whole chains of priorities, so that it suggests none that closes a cycle.
    pub fn with_priority_chains(mut self) -> Self {
        self.slice_rules.has_chains = true;
        self
    }

    pub fn add_rule(&mut self, rule: StatementId) {
        self.slice_rules.rules.insert(rule);
    }

    pub fn add_unique(&mut self, unique: StatementId) {
        self.slice_rules.uniques.insert(unique);
    }

    pub fn add_fact(&mut self, assertion: Option<Literal>, statements: &[StatementId]) {
        self.asserted.extend(assertion);
        self.given.extend(statements);
    }

    /// Adds a derived literal with its stored verdict, without the rules that derive it.
    pub fn add_conclusion(&mut self, literal: Literal, verdict: Verdict) {
        if verdict == Verdict::Definite {
            return self.asserted.push(literal);
        }
        let (kind, fact) = ProxyRule::of(literal, verdict);
        self.slice_rules.proxies.insert(kind);
        self.asserted.push(fact);
    }

    /// Returns the change that loads the whole slice into an empty engine. Each statement stays in
    /// its own theory.
    pub fn full_change(&self, rule_index: &RuleIndex, query_rule: Option<&Rule>) -> Change {
        let (mut parts, mut given) = (self.slice_rules.parts(rule_index), self.given.clone());
        given.sort_unstable();
        given.into_iter().for_each(|it| parts.of(it.0).facts.push(rule_index.fact(it).clone()));
        let put = self.slice_rules.theories(parts, query_rule);
        let materialize = Some(Materialize::Everything);
        Change { assert: self.asserted.clone(), put, materialize, ..Change::default() }
    }

    /// Returns the change that loads the facts into a pooled engine. The theories' facts go into a
    /// theory, because a literal can be asserted in only one spelling.
    pub fn facts_change(&self, rule_index: &RuleIndex) -> Change {
        let facts = self.given.iter().map(|&it| rule_index.fact(it).clone()).collect();
        let given = (!self.given.is_empty()).then(|| Theory {
            name: unused_name(rule_index, "facts"),
            facts,
            ..Theory::default()
        });
        Change { assert: self.asserted.clone(), put: Vec::from_iter(given), ..Change::default() }
    }
}

/// A rule that reproduces a stored defeasible or undecided verdict, which a plain fact cannot have.
///
/// The slice asserts a fact of a private predicate, and this rule concludes the real literal from
/// that fact. For an undecided verdict, the rule also depends on a paradox.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ProxyRule {
    predicate: Symbol,
    arity: usize,
    negated: bool,
    windowed: bool,
    is_undecided: bool,
}

fn defeasible(body: Vec<Premise>, head: Atom) -> Rule {
    Rule {
        label: None,
        kind: RuleKind::Defeasible,
        body: body.into(),
        variables: head.columns.iter().map(|_| Symbol::new("?value")).collect(),
        head: Some(head),
        disabled: None,
        origin: Origin::default(),
    }
}

impl ProxyRule {
    /// Returns the rule for a literal, and the private fact that triggers it.
    pub fn of(literal: Literal, verdict: Verdict) -> (Self, Literal) {
        let kind = Self {
            predicate: literal.predicate.clone(),
            arity: literal.arguments.len(),
            negated: literal.negated,
            windowed: literal.window.is_some(),
            is_undecided: verdict == Verdict::Undecided,
        };
        let fact = Literal { predicate: kind.name(), negated: false, ..literal };
        (kind, fact)
    }

    fn name(&self) -> Symbol {
        let digits =
            [self.negated, self.windowed, self.is_undecided].map(|it| if it { "1" } else { "0" });
        Symbol::private(&[digits[0], digits[1], digits[2], &self.predicate].concat())
    }

    pub fn rules(&self) -> Vec<Rule> {
        let width = self.arity as u32 + if self.windowed { 2 } else { 0 };
        let head = Atom {
            predicate: self.predicate.clone(),
            columns: (0..width).map(|it| Expression::Variable(Variable(it))).collect(),
            negated: self.negated,
            windowed: self.windowed,
        };
        let fact = Premise::Holds(Atom { predicate: self.name(), negated: false, ..head.clone() });
        if !self.is_undecided {
            return vec![defeasible(vec![fact], head)];
        }
        let predicate = Symbol::private("paradox");
        let paradox = Atom { predicate, columns: [].into(), negated: false, windowed: false };
        vec![
            defeasible(vec![Premise::Unless(paradox.clone())], paradox.clone()),
            defeasible(vec![fact, Premise::Holds(paradox)], head),
        ]
    }
}
