//! A goal is a literal with some unknown arguments. A slice must give the right verdict for every
//! match of its goals.

use super::bindings::Row;
use crate::theory::{Literal, Pattern, PatternTerm, Signature, Term};

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Goal {
    pub signature: Signature,
    pub negated: bool,
    pub arguments: Row,
}

pub fn row_of(literal: &Literal) -> Row {
    literal.arguments.iter().cloned().map(Some).collect()
}

impl Goal {
    pub fn of_literal(literal: &Literal) -> Self {
        Self {
            signature: Signature::of(literal),
            negated: literal.negated,
            arguments: row_of(literal),
        }
    }

    pub fn of_pattern(pattern: &Pattern) -> Self {
        let given = |it: &PatternTerm| match it {
            PatternTerm::Given(term) => Some(term.clone()),
            _ => None,
        };
        let signature =
            Signature { name: pattern.predicate.clone(), arity: pattern.arguments.len() };
        Self {
            signature,
            negated: pattern.negated,
            arguments: pattern.arguments.iter().map(given).collect(),
        }
    }

    pub fn any(signature: Signature, negated: bool) -> Self {
        Self { arguments: vec![None; signature.arity], signature, negated }
    }

    pub fn pattern(&self) -> Pattern {
        let term = |it: &Option<Term>| it.clone().map_or(PatternTerm::Wildcard, PatternTerm::Given);
        let (predicate, negated) = (self.signature.name.clone(), self.negated);
        Pattern {
            predicate,
            arguments: self.arguments.iter().map(term).collect(),
            negated,
            window: None,
        }
    }

    /// Fills a row's unknown arguments from this goal. Returns `None` if the two disagree.
    pub fn narrow(&self, mut row: Row) -> Option<Row> {
        let mut known =
            row.iter_mut().zip(&self.arguments).filter_map(|it| Some((it.0, it.1.as_ref()?)));
        known
            .all(|(own, wanted)| own.get_or_insert_with(|| wanted.clone()) == wanted)
            .then_some(row)
    }
}
