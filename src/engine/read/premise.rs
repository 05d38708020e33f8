//! What a query is about, and what it finds.

use super::bindings::Bindings;
use crate::engine::join::Limit;
use crate::engine::model::{AtomId, Level, RuleId};
use crate::theory::{Atom, Premise, Rule, Term, Undefined};

/// Why a search ended early.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SearchStop {
    /// Its visitor has what it wanted.
    Done,
    /// It ran into a limit.
    LimitReached,
}

impl From<Limit> for SearchStop {
    fn from(_: Limit) -> Self {
        Self::LimitReached
    }
}

pub type SearchResult<T = ()> = Result<T, SearchStop>;

/// A rule, and how its premises are read.
#[derive(Clone, Copy)]
pub struct RuleContext<'a> {
    pub id: RuleId,
    pub rule: &'a Rule,
    /// Its positive premises need only be potential.
    pub is_potential: bool,
    /// Of several literals that meet a premise, one at this level will do.
    pub sufficient_level: Level,
}

impl RuleContext<'_> {
    /// What is absent, and what is aggregated, goes by what is proved.
    pub fn over_proved(self) -> Self {
        Self { is_potential: false, sufficient_level: Level::Proved, ..self }
    }
}

/// How far a premise is met, and by what.
pub struct PremiseCheck {
    pub level: Level,
    pub evidence: Evidence,
}

pub enum Evidence {
    /// A guard holds.
    True,
    /// A guard fails. These are its sides, or what it gives and what its variable has.
    False(Option<[Term; 2]>),
    Undefined(Undefined),
    /// The best literal that a premise, or its absence test, is about.
    Literal(Option<AtomId>),
    Denied(AtomId),
    /// The best way to meet a nested conjunction: which case it is, its values, and each premise's part.
    Nested(Option<(usize, Bindings, Vec<PremiseCheck>)>),
    Total(Term),
}

impl PremiseCheck {
    pub(super) fn failed(evidence: Evidence) -> Self {
        Self { level: Level::Unsupported, evidence }
    }

    pub(super) fn of_guard(outcome: Result<bool, Undefined>, sides: Option<[Term; 2]>) -> Self {
        match outcome {
            Ok(true) => Self { level: Level::Definite, evidence: Evidence::True },
            Ok(false) => Self::failed(Evidence::False(sides)),
            Err(cause) => Self::failed(Evidence::Undefined(cause)),
        }
    }

    pub fn lowest_level(checks: &[Self]) -> Level {
        checks.iter().map(|it| it.level).min().unwrap_or(Level::Definite)
    }

    /// Visits the literals that meet positive premises.
    pub fn for_each_witness(&self, premise: &Premise, visit: &mut impl FnMut(AtomId)) {
        match (premise, &self.evidence) {
            (Premise::Holds(_), Evidence::Literal(Some(atom)))
            | (Premise::UnlessOrDenied(_), Evidence::Denied(atom)) => visit(*atom),
            (Premise::Or(cases), Evidence::Nested(Some((case, _, parts)))) => {
                cases[*case]
                    .iter()
                    .zip(parts)
                    .for_each(|(premise, part)| part.for_each_witness(premise, visit));
            }
            (
                Premise::Holds(_)
                | Premise::Unless(_)
                | Premise::UnlessOrDenied(_)
                | Premise::Bind(..)
                | Premise::Compare(..)
                | Premise::Test(_)
                | Premise::Clock(_)
                | Premise::Or(_)
                | Premise::UnlessAll(_)
                | Premise::Aggregate(_),
                _,
            ) => {}
        }
    }
}

/// The literal that a premise needs to hold, if the premise is a positive literal.
pub fn positive_atom(premise: &Premise) -> Option<&Atom> {
    match premise {
        Premise::Holds(atom) => Some(atom),
        Premise::Unless(_)
        | Premise::UnlessOrDenied(_)
        | Premise::Bind(..)
        | Premise::Compare(..)
        | Premise::Test(_)
        | Premise::Clock(_)
        | Premise::Or(_)
        | Premise::UnlessAll(_)
        | Premise::Aggregate(_) => None,
    }
}

/// Whether a premise is negation as failure, of one literal or of a conjunction.
pub fn is_absence_test(premise: &Premise) -> bool {
    match premise {
        Premise::Unless(_) | Premise::UnlessOrDenied(_) | Premise::UnlessAll(_) => true,
        Premise::Holds(_)
        | Premise::Bind(..)
        | Premise::Compare(..)
        | Premise::Test(_)
        | Premise::Clock(_)
        | Premise::Or(_)
        | Premise::Aggregate(_) => false,
    }
}

/// The literal that a premise needs to be absent, if the premise tests a single literal.
pub fn absent_atom(premise: &Premise) -> Option<&Atom> {
    premise.atom().filter(|_| is_absence_test(premise))
}
