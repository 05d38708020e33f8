//! One way through a rule's premises, and the order in which it takes them.

use std::hash::{Hash, Hasher};

use super::facts::Facts;
use super::rulebook::{Place, signature};
use super::stored::Failure;
use super::values::{Row, Values};
use crate::theory::{Atom, Premise};

/// Equal only to itself.
pub struct Same<'a, T>(pub &'a T);

impl<T> Clone for Same<'_, T> {
    fn clone(&self) -> Self {
        Self(self.0)
    }
}

impl<T> PartialEq for Same<'_, T> {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self.0, other.0)
    }
}

impl<T> Eq for Same<'_, T> {}

impl<T> Hash for Same<'_, T> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        std::ptr::hash(self.0, state);
    }
}

/// A search through premises, part of the way.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Search<'a> {
    pub premises: Vec<Same<'a, Premise>>,
    pub values: Values,
    /// The premises are taken as they stand, and not the cheapest first.
    pub is_ordered: bool,
    /// The rule that joins the slice if the search succeeds, and the table that then gets its head.
    pub rule: Option<Place>,
    pub table: Option<usize>,
}

impl<'a> Search<'a> {
    pub fn through(premises: &'a [Premise], values: Values) -> Self {
        let premises = premises.iter().map(Same).collect();
        Self { premises, values, is_ordered: false, rule: None, table: None }
    }

    /// The search with a row for the premise that it waits at, if that fits.
    pub fn resumed(&self, atom: &Atom, row: &Row) -> Option<Self> {
        let values = self.values.fitting(atom, row)?;
        Some(Self { values, premises: self.premises.clone(), ..*self })
    }

    /// A guard that can be used, or else what gives the fewest rows. What gives no value comes last.
    pub fn next_premise(&self, facts: &mut Facts<'_>) -> Result<Option<usize>, Failure> {
        let Search { premises, values, .. } = self;
        let gives = |it: &Same<'_, Premise>| matches!(it.0, Premise::Holds(_) | Premise::Or(_));
        let is_test = |it: &Same<'_, Premise>| match it.0 {
            Premise::Holds(atom) => atom.columns.iter().all(|it| values.is_known(it)),
            guard => values.can_use(guard),
        };
        if premises.is_empty() || self.is_ordered {
            return Ok((!premises.is_empty()).then_some(0));
        } else if let Some(test) = premises.iter().position(is_test) {
            return Ok(Some(test));
        } else if premises.iter().filter(|it| gives(it)).count() < 2 {
            return Ok(premises.iter().position(gives).or(Some(0)));
        }
        let mut best = (f64::INFINITY, 0);
        for (at, premise) in premises.iter().enumerate().filter(|it| gives(it.1)) {
            let rows = self.rows_of(premise.0, facts)?.min(f64::MAX);
            best = if rows < best.0 { (rows, at) } else { best };
        }
        Ok(Some(best.1))
    }

    /// A guess, which takes each known argument to narrow a predicate by the same factor.
    fn rows_of(&self, premise: &Premise, facts: &mut Facts<'_>) -> Result<f64, Failure> {
        match premise {
            Premise::Holds(atom) => {
                let open =
                    atom.columns[..atom.arity()].iter().filter(|it| !self.values.is_known(it));
                let share = open.count() as f64 / atom.arity().max(1) as f64;
                Ok((facts.size(signature(atom))? as f64).powf(share))
            }
            Premise::Or(cases) => cases.iter().try_fold(0.0, |sum, case| {
                let least = |least: f64, it| Ok::<_, Failure>(least.min(self.rows_of(it, facts)?));
                Ok(sum + case.iter().try_fold(f64::INFINITY, least)?)
            }),
            _ => Ok(f64::INFINITY),
        }
    }
}
