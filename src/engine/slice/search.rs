//! The state of a partly evaluated rule body, and the choice of its next premise.

use std::hash::{Hash, Hasher};

use super::bindings::{PartialBindings, Row};
use super::facts::BaseFacts;
use super::inputs::SliceError;
use crate::engine::rule_index::{StatementId, signature};
use crate::theory::{Atom, Premise};

/// A reference that is compared and hashed by address.
pub struct ByAddress<'a, T>(pub &'a T);

impl<T> Clone for ByAddress<'_, T> {
    fn clone(&self) -> Self {
        Self(self.0)
    }
}

impl<T> PartialEq for ByAddress<'_, T> {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self.0, other.0)
    }
}

impl<T> Eq for ByAddress<'_, T> {}

impl<T> Hash for ByAddress<'_, T> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        std::ptr::hash(self.0, state);
    }
}

/// The premises that remain to be evaluated, and the bindings so far.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Search<'a> {
    pub premises: Vec<ByAddress<'a, Premise>>,
    pub values: PartialBindings,
    /// Whether the premises are taken in the given order, instead of cheapest first.
    pub is_ordered: bool,
    /// If the search succeeds, `rule` is added to the slice and its head is added to `table`.
    pub rule: Option<StatementId>,
    pub table: Option<usize>,
}

impl<'a> Search<'a> {
    pub fn through(premises: &'a [Premise], values: PartialBindings) -> Self {
        let premises = premises.iter().map(ByAddress).collect();
        Self { premises, values, is_ordered: false, rule: None, table: None }
    }

    /// Continues the search with an answer to the premise that it was waiting for, if the answer
    /// matches.
    pub fn resumed(&self, atom: &Atom, row: &Row) -> Option<Self> {
        let values = self.values.fitting(atom, row)?;
        Some(Self { values, premises: self.premises.clone(), ..*self })
    }

    /// Chooses a premise that can be evaluated at once, or else the one with the fewest estimated
    /// rows. Premises that cannot bind a variable come last.
    pub fn next_premise(&self, facts: &mut BaseFacts<'_>) -> Result<Option<usize>, SliceError> {
        let Search { premises, values, .. } = self;
        let gives = |it: &ByAddress<'_, Premise>| match it.0 {
            Premise::Holds(_) | Premise::Or(_) => true,
            Premise::Unless(_)
            | Premise::UnlessOrDenied(_)
            | Premise::Bind(..)
            | Premise::Compare(..)
            | Premise::Test(_)
            | Premise::Clock(_)
            | Premise::UnlessAll(_)
            | Premise::Aggregate(_) => false,
        };
        let is_test = |it: &ByAddress<'_, Premise>| values.can_evaluate(it.0);
        if premises.is_empty() || self.is_ordered {
            return Ok((!premises.is_empty()).then_some(0));
        } else if let Some(test) = premises.iter().position(is_test) {
            return Ok(Some(test));
        } else if premises.iter().filter(|it| gives(it)).count() < 2 {
            return Ok(premises.iter().position(gives).or(Some(0)));
        }
        let mut best = (f64::INFINITY, 0);
        for (at, premise) in premises.iter().enumerate().filter(|it| gives(it.1)) {
            let rows = self.estimate_rows(premise.0, facts)?.min(f64::MAX);
            best = if rows < best.0 { (rows, at) } else { best };
        }
        Ok(Some(best.1))
    }

    /// Estimates a premise's rows, assuming that every known argument is equally selective.
    fn estimate_rows(
        &self,
        premise: &Premise,
        facts: &mut BaseFacts<'_>,
    ) -> Result<f64, SliceError> {
        match premise {
            Premise::Holds(atom) => {
                let open =
                    atom.columns[..atom.arity()].iter().filter(|it| !self.values.is_known(it));
                let share = open.count() as f64 / atom.arity().max(1) as f64;
                Ok((facts.size(signature(atom))? as f64).powf(share))
            }
            Premise::Or(cases) => cases.iter().try_fold(0.0, |sum, case| {
                let least =
                    |least: f64, it| Ok::<_, SliceError>(least.min(self.estimate_rows(it, facts)?));
                Ok(sum + case.iter().try_fold(f64::INFINITY, least)?)
            }),
            Premise::Unless(_)
            | Premise::UnlessOrDenied(_)
            | Premise::Bind(..)
            | Premise::Compare(..)
            | Premise::Test(_)
            | Premise::Clock(_)
            | Premise::UnlessAll(_)
            | Premise::Aggregate(_) => Ok(f64::INFINITY),
        }
    }
}
