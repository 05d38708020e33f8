//! What a query is about, and what it finds.

use super::bindings::Bindings;
use crate::engine::join::Limit;
use crate::engine::model::{AtomId, Level, RuleId};
use crate::theory::{Premise, Rule, Term, Undefined};

/// Why a search ended early.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Halt {
    /// Its visitor has what it wanted.
    Done,
    /// It ran into a limit.
    Cut,
}

impl From<Limit> for Halt {
    fn from(_: Limit) -> Self {
        Self::Cut
    }
}

pub type Flow<T = ()> = Result<T, Halt>;

/// A rule, and how its premises are read.
#[derive(Clone, Copy)]
pub struct Subject<'a> {
    pub id: RuleId,
    pub rule: &'a Rule,
    /// Its positive premises need only be potential.
    pub is_potential: bool,
    /// Of several literals that meet a premise, one at this level will do.
    pub enough: Level,
}

impl Subject<'_> {
    /// What is absent, and what is aggregated, goes by what is proved.
    pub fn on_proved(self) -> Self {
        Self { is_potential: false, enough: Level::Proved, ..self }
    }
}

/// How far a premise is met, and by what.
pub struct Judgement {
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
    Nested(Option<(usize, Bindings, Vec<Judgement>)>),
    Total(Term),
}

impl Judgement {
    pub(super) fn failed(evidence: Evidence) -> Self {
        Self { level: Level::Unsupported, evidence }
    }

    pub(super) fn of_guard(outcome: Result<bool, Undefined>, sides: Option<[Term; 2]>) -> Self {
        match outcome {
            Ok(true) => Self { level: Level::Definite, evidence: Evidence::True },
            Ok(false) => Self::failed(Evidence::False(sides)),
            Err(fault) => Self::failed(Evidence::Undefined(fault)),
        }
    }

    pub fn weakest(judgements: &[Self]) -> Level {
        judgements.iter().map(|it| it.level).min().unwrap_or(Level::Definite)
    }

    /// Visits the literals that meet positive premises.
    pub fn for_each_witness(&self, premise: &Premise, visit: &mut impl FnMut(AtomId)) {
        match (premise, &self.evidence) {
            (Premise::Holds(_), Evidence::Literal(Some(atom))) | (_, Evidence::Denied(atom)) => {
                visit(*atom)
            }
            (Premise::Or(cases), Evidence::Nested(Some((case, _, parts)))) => {
                cases[*case]
                    .iter()
                    .zip(parts)
                    .for_each(|(premise, part)| part.for_each_witness(premise, visit));
            }
            _ => {}
        }
    }
}
