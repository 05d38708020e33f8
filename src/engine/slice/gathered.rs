//! A slice, and the changes that give it to an engine.

use std::collections::{BTreeMap, BTreeSet};

use super::rulebook::{Place, Rulebook};
use super::stand_ins::StandIn;
use crate::engine::interface::Change;
use crate::theory::{Inert, Literal, Rule, Theory, Variable, Verdict};

/// The statements of a slice but its facts. Slices that agree in these can use one engine.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Outline {
    rules: BTreeSet<Place>,
    uniques: BTreeSet<Place>,
    stand_ins: BTreeSet<StandIn>,
}

#[derive(Default)]
pub struct Slice {
    outline: Outline,
    asserted: Vec<Literal>,
    given: Vec<Place>,
}

/// A rule with its name and its head, that never fires.
pub fn stub(rule: &Rule) -> Rule {
    Rule { inert: Some(Inert::UsedBeforeBound(Variable(0))), ..rule.clone() }
}

/// A name that no theory has.
fn free_name(book: &Rulebook, wanted: &str) -> String {
    let mut name = wanted.to_owned();
    while book.theories().any(|theory| theory.name == name) {
        name.push('\'');
    }
    name
}

/// The theory of rules that a question brings along.
pub fn own_theory(book: &Rulebook, rules: Vec<Rule>) -> Theory {
    Theory { name: free_name(book, "body"), rules, ..Theory::default() }
}

/// The parts of a rulebook's theories that have been picked so far.
struct Parts<'a>(&'a Rulebook, BTreeMap<u32, Theory>);

impl Parts<'_> {
    fn of(&mut self, at: u32) -> &mut Theory {
        let Theory { name, claimants, .. } = self.0.theory(at);
        let empty =
            || Theory { name: name.clone(), claimants: claimants.clone(), ..Theory::default() };
        self.1.entry(at).or_insert_with(empty)
    }
}

impl Outline {
    /// With stubs of the rules above its own, through which chains of priorities lead.
    fn parts<'a>(&self, book: &'a Rulebook) -> Parts<'a> {
        let (mut rules, mut priorities) = (self.rules.clone(), BTreeSet::new());
        let mut open = Vec::from_iter(rules.iter().copied());
        while let Some(rule) = open.pop() {
            for &(superior, priority) in book.superiors(rule) {
                priorities.insert(priority);
                open.extend(rules.insert(superior).then_some(superior));
            }
        }
        let mut parts = Parts(book, BTreeMap::new());
        for place in rules {
            let (rule, part) = (book.rule(place), parts.of(place.0));
            part.rules.push(if self.rules.contains(&place) { rule.clone() } else { stub(rule) });
            let described = |label| book.theory(place.0).descriptions.get_key_value(label);
            let description = rule.label.as_ref().and_then(described);
            part.descriptions.extend(description.map(|it| (it.0.clone(), it.1.clone())));
        }
        for (at, index) in priorities {
            parts.of(at).priorities.push(book.theory(at).priorities[index as usize].clone());
        }
        self.uniques.iter().for_each(|&it| parts.of(it.0).uniques.push(book.unique(it).clone()));
        parts
    }

    fn theories(&self, parts: Parts<'_>, probe: Option<&Rule>) -> Vec<Theory> {
        let own = probe.cloned().into_iter().chain(self.stand_ins.iter().flat_map(StandIn::rules));
        let own = own_theory(parts.0, own.collect());
        parts.1.into_values().chain([own]).collect()
    }

    /// Each question then moves the time on to its own.
    pub fn change(&self, book: &Rulebook) -> Change {
        Change {
            put: self.theories(self.parts(book), None),
            time: Some(i64::MIN),
            ..Change::default()
        }
    }
}

impl Slice {
    pub fn outline(&self) -> &Outline {
        &self.outline
    }

    pub fn facts(&self) -> usize {
        self.asserted.len() + self.given.len()
    }

    pub fn rules(&self) -> impl Iterator<Item = Place> {
        self.outline.rules.iter().copied()
    }

    pub fn add_rule(&mut self, rule: Place) {
        self.outline.rules.insert(rule);
    }

    pub fn add_unique(&mut self, unique: Place) {
        self.outline.uniques.insert(unique);
    }

    pub fn add_fact(&mut self, assertion: Option<Literal>, statements: &[Place]) {
        self.asserted.extend(assertion);
        self.given.extend(statements);
    }

    /// Adds a literal whose rules stay out.
    pub fn add_conclusion(&mut self, literal: Literal, verdict: Verdict) {
        if verdict == Verdict::Definite {
            return self.asserted.push(literal);
        }
        let (kind, fact) = StandIn::of(literal, verdict);
        self.outline.stand_ins.insert(kind);
        self.asserted.push(fact);
    }

    /// For an empty engine: everything, each statement in its own theory.
    pub fn whole(&self, book: &Rulebook, probe: Option<&Rule>) -> Change {
        let (mut parts, mut given) = (self.outline.parts(book), self.given.clone());
        given.sort_unstable();
        given.into_iter().for_each(|it| parts.of(it.0).facts.push(book.fact(it).clone()));
        let put = self.outline.theories(parts, probe);
        Change { assert: self.asserted.clone(), put, ..Change::default() }
    }

    /// For an engine that has the outline. Given facts are not asserted, since a literal has just one
    /// asserted spelling.
    pub fn rest(&self, book: &Rulebook) -> Change {
        let facts = self.given.iter().map(|&it| book.fact(it).clone()).collect();
        let given = (!self.given.is_empty()).then(|| Theory {
            name: free_name(book, "facts"),
            facts,
            ..Theory::default()
        });
        Change { assert: self.asserted.clone(), put: Vec::from_iter(given), ..Change::default() }
    }
}
