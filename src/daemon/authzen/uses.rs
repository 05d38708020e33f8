//! Finds out how some rules use the attributes of a request on the way to `permit`.

use std::collections::BTreeSet;

use hashbrown::HashMap;

use crate::theory::access::{REQUEST_ATTRIBUTE, REQUEST_ELEMENT};
use crate::theory::{
    Aggregation, Atom, Dataflow, Expression, Literal, Premise, Rule, Symbol, Unique,
};

/// The ways in which one more match of a premise can affect the decision.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Influence {
    pub may_permit: bool,
    pub may_deny: bool,
    /// Whether an aggregate adds or counts the matches, so that two equal ones differ from one.
    pub is_counted: bool,
}

impl Influence {
    const PERMITS: Self = Self { may_permit: true, may_deny: false, is_counted: false };

    fn inverted(self) -> Self {
        Self { may_permit: self.may_deny, may_deny: self.may_permit, ..self }
    }

    fn in_both_directions(self) -> Self {
        self.or(self.inverted())
    }

    pub fn or(self, other: Self) -> Self {
        Self {
            may_permit: self.may_permit || other.may_permit,
            may_deny: self.may_deny || other.may_deny,
            is_counted: self.is_counted || other.is_counted,
        }
    }
}

/// A premise on `request-attribute` or `request-element`.
pub(super) struct AttributeRead<'a> {
    atom: &'a Atom,
    pub rule: &'a Rule,
    pub influence: Influence,
}

impl AttributeRead<'_> {
    /// Whether the premise reads the fact's path. The value does not count, because a test for
    /// another value reads the path too.
    pub fn reads(&self, fact: &Literal) -> bool {
        let mut places = self.atom.columns.iter().zip(&fact.arguments).rev().skip(1);
        (&self.atom.predicate, self.atom.arity()) == (&fact.predicate, fact.arguments.len())
            && places
                .all(|(column, term)| !matches!(column, Expression::Constant(it) if it != term))
    }
}

/// A rule with several premises that depend on attributes.
pub(super) struct Join<'a> {
    pub rule: &'a Rule,
    /// For each such premise, the indexes of the reads that it depends on.
    pub premises: Vec<BTreeSet<usize>>,
}

pub(super) struct AttributeUses<'a> {
    pub reads: Vec<AttributeRead<'a>>,
    pub joins: Vec<Join<'a>>,
}

type Predicate<'a> = (&'a Symbol, usize);

fn predicate(atom: &Atom) -> Predicate<'_> {
    (&atom.predicate, atom.arity())
}

impl<'a> AttributeUses<'a> {
    pub fn of(permit: &'a Literal, rules: &[&'a Rule], uniques: &[&Unique]) -> Self {
        let influences = influences(permit, rules, uniques);
        let mut reads = Vec::new();
        // For each rule, its atoms with the index of the read that each one is, if any.
        let mut bodies = Vec::new();
        for &rule in rules {
            let mut atoms = Vec::new();
            visit_atoms(&rule.body, influence_of(rule, &influences), &mut |atom, influence| {
                let is_read = [REQUEST_ATTRIBUTE, REQUEST_ELEMENT].contains(&&*atom.predicate);
                atoms.push((atom, is_read.then_some(reads.len())));
                reads.extend(is_read.then_some(AttributeRead { atom, rule, influence }));
            });
            bodies.push((rule, atoms));
        }
        let mut reached = HashMap::<Predicate<'_>, BTreeSet<usize>>::new();
        loop {
            let (mut joins, mut is_stable) = (Vec::new(), true);
            for (rule, atoms) in &bodies {
                let reads_of = |&(atom, own): &(&Atom, Option<usize>)| {
                    let inherited = reached.get(&predicate(atom)).into_iter().flatten();
                    inherited.copied().chain(own).collect::<BTreeSet<_>>()
                };
                let premises: Vec<_> =
                    atoms.iter().map(reads_of).filter(|it| !it.is_empty()).collect();
                if let Some(head) = &rule.head {
                    let known = reached.entry(predicate(head)).or_default();
                    premises.iter().flatten().for_each(|&read| is_stable &= !known.insert(read));
                }
                joins.extend((premises.len() > 1).then_some(Join { rule, premises }));
            }
            if is_stable {
                return Self { reads, joins };
            }
        }
    }
}

/// The influence of each predicate, by whether it is negated.
type Influences<'a> = HashMap<(Predicate<'a>, bool), Influence>;

/// Propagates the influence from `permit` down to the premises, until nothing changes.
fn influences<'a>(permit: &'a Literal, rules: &[&'a Rule], uniques: &[&Unique]) -> Influences<'a> {
    let mut influences = Influences::from([(((&permit.predicate, 0), false), Influence::PERMITS)]);
    let mut is_stable = false;
    while !is_stable {
        is_stable = true;
        for rule in rules {
            visit_atoms(&rule.body, influence_of(rule, &influences), &mut |atom, influence| {
                // One more value of a `unique` predicate can also defeat another value.
                let has_rivals = uniques.iter().any(|it| it.predicate == atom.predicate);
                let influence = if has_rivals { influence.in_both_directions() } else { influence };
                let known = influences.entry((predicate(atom), atom.negated)).or_default();
                is_stable &= known.or(influence) == *known;
                *known = known.or(influence);
            });
        }
    }
    influences
}

/// The influence of one more instance of a rule, which supports its head and attacks the opposite.
fn influence_of<'a>(rule: &'a Rule, influences: &Influences<'a>) -> Influence {
    let Some(head) = &rule.head else { return Influence::PERMITS.inverted() };
    let of = |negated| influences.get(&(predicate(head), negated)).copied().unwrap_or_default();
    of(head.negated).or(of(!head.negated).inverted())
}

fn visit_atoms<'a>(
    body: &'a [Premise],
    influence: Influence,
    visit: &mut impl FnMut(&'a Atom, Influence),
) {
    for premise in body {
        match premise.dataflow() {
            Dataflow::Match(atom) => visit(atom, influence),
            Dataflow::Absence(atom) => visit(atom, influence.inverted()),
            Dataflow::Or(cases) => cases.iter().for_each(|it| visit_atoms(it, influence, visit)),
            Dataflow::UnlessAll(body) => visit_atoms(body, influence.inverted(), visit),
            Dataflow::Aggregate(aggregate) => {
                let is_counted = match aggregate.operation {
                    Aggregation::Sum | Aggregation::Count | Aggregation::Average => true,
                    Aggregation::CountDistinct | Aggregation::Minimum | Aggregation::Maximum => {
                        influence.is_counted
                    }
                };
                let inner = Influence { is_counted, ..influence.in_both_directions() };
                visit_atoms(&aggregate.body, inner, visit);
            }
            Dataflow::Assignment(..) | Dataflow::Filter(_) => {}
        }
    }
}
