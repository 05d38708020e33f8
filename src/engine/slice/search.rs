//! The state of a partly evaluated rule body.

use std::hash::{Hash, Hasher};

use smallvec::SmallVec;

use super::bindings::{CallCounter, PartialBindings};
use crate::engine::rule_index::StatementId;
use crate::theory::{Atom, Expression, Literal, Premise, Term, Verdict};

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
    pub premises: SmallVec<[ByAddress<'a, Premise>; 4]>,
    pub values: PartialBindings,
    /// Whether the premises are taken in the given order, instead of cheapest first.
    pub is_ordered: bool,
    /// The verdict that the premises so far certainly have. It stays unproved if no proof is wanted.
    pub certainty: Verdict,
    /// If the search succeeds, `rule` is added to the slice and its head is added to `table`.
    pub rule: Option<StatementId>,
    pub table: Option<usize>,
}

/// Whether a match of this atom in the walk is also a match in the engine.
pub fn is_exact(atom: &Atom) -> bool {
    let is_plain = |column: &Expression| match column {
        Expression::Constant(_) | Expression::Variable(_) | Expression::Wildcard => true,
        Expression::Apply(..) | Expression::Skolem(_) => false,
    };
    !atom.windowed && atom.columns.iter().all(is_plain)
}

/// The verdict that a premise certainly has if it matches this stored literal.
pub fn certainty(atom: &Atom, literal: &Literal, verdict: Verdict) -> Verdict {
    if is_exact(atom) && literal.window.is_none() { verdict } else { Verdict::Unproved }
}

impl<'a> Search<'a> {
    pub fn through(premises: &'a [Premise], values: PartialBindings) -> Self {
        let premises = premises.iter().map(ByAddress).collect();
        Self {
            premises,
            values,
            is_ordered: false,
            certainty: Verdict::Unproved,
            rule: None,
            table: None,
        }
    }

    /// Continues the search with an answer to the premise that it was waiting for, if the answer
    /// matches. The answer certainly has the given verdict.
    pub fn resumed<'t>(
        &self,
        atom: &Atom,
        row: impl Iterator<Item = Option<&'t Term>>,
        verdict: Verdict,
    ) -> Option<Self> {
        let values = self.values.matching(atom, row)?;
        let certainty = self.certainty.min(verdict);
        Some(Self { values, certainty, premises: self.premises.clone(), ..*self })
    }

    /// Records whether a premise holds, if that is known. Returns whether the search can go on.
    pub fn note(&mut self, holds: Option<bool>) -> bool {
        if holds.is_none() {
            self.certainty = Verdict::Unproved;
        }
        holds != Some(false)
    }

    /// Evaluates and removes the guards whose operands are known. Returns whether all may hold.
    pub fn pass_guards(&mut self, calls: &mut CallCounter) -> bool {
        let mut at = 0;
        while let Some(&ByAddress(premise)) = self.premises.get(at).filter(|_| !self.is_ordered) {
            if premise.atom().is_some() || !self.values.can_evaluate(premise) {
                at += 1;
                continue;
            }
            self.premises.remove(at);
            let holds = self.values.apply_guard(premise, calls);
            if !self.note(holds) {
                return false;
            }
            // The guard may have bound a variable that an earlier guard needs.
            at = if holds.is_none() { 0 } else { at };
        }
        true
    }
}
