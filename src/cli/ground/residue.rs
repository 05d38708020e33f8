//! What is left of an instance's body once every decided literal is folded away.

use crate::engine::{Engine, Instance};
use crate::theory::{Literal, Premise, Verdict};

/// The undecided literals of a body, each after whether it is tested for absence.
pub(super) struct Residue<'a>(pub Vec<(bool, &'a Literal)>);

impl<'a> Residue<'a> {
    /// `None` if the body is decided not to hold. It must not be a strict rule's with `(not L)`.
    pub fn of(instance: &'a Instance<'_>, engine: &Engine) -> Option<Self> {
        let premises = instance.rule.body.iter().filter(|premise| premise.atom().is_some());
        let mut undecided = Vec::new();
        for (premise, literals) in premises.zip(&instance.premises) {
            let is_absence = !matches!(premise, Premise::Holds(_));
            for literal in literals {
                match engine.verdict(literal) {
                    Verdict::Undecided => undecided.push((is_absence, literal)),
                    verdict if verdict.is_proved() == is_absence => return None,
                    _ => {}
                }
            }
        }
        undecided.sort_unstable();
        undecided.dedup();
        Some(Self(undecided))
    }
}
