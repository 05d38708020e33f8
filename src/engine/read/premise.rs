//! The types that describe the check of a premise, and the classification of premises that readers
//! share.

use super::bindings::Bindings;
use crate::engine::join::WorkLimit;
use crate::engine::model::{AtomId, Level, RuleId};
use crate::theory::{Atom, Premise, Rule, Term, Undefined};

/// Why a search ended early.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SearchStop {
    /// The visitor has found what it wanted.
    Done,
    /// The search reached its limit of work or size.
    LimitReached,
}

impl From<WorkLimit> for SearchStop {
    fn from(_: WorkLimit) -> Self {
        Self::LimitReached
    }
}

pub type SearchResult<T = ()> = Result<T, SearchStop>;

/// A rule, and the settings under which its premises are checked.
#[derive(Clone, Copy)]
pub struct RuleContext<'a> {
    pub id: RuleId,
    pub rule: &'a Rule,
    /// Whether positive premises are matched against potential literals (scalable mode).
    pub is_potential: bool,
    /// The search for a literal that meets a premise may stop at one with this level.
    pub sufficient_level: Level,
}

impl RuleContext<'_> {
    /// Returns the context for absence tests and aggregates, which never read potential literals.
    pub fn over_proved(self) -> Self {
        Self { is_potential: false, sufficient_level: Level::Proved, ..self }
    }
}

/// The level at which a premise is met, and the evidence for that level.
pub struct PremiseCheck {
    pub level: Level,
    pub evidence: Evidence,
}

pub enum Evidence {
    /// A guard holds.
    True,
    /// A guard fails. The terms are the sides of a comparison, or a computed value and the value
    /// that its variable already has.
    False(Option<[Term; 2]>),
    Undefined(Undefined),
    /// The best literal that matches a positive premise or an absence test.
    Literal(Option<AtomId>),
    Denied(AtomId),
    /// The best solution of a nested conjunction: the index of the case, its bindings, and the
    /// check of each premise.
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
fn is_absence_test(premise: &Premise) -> bool {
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
