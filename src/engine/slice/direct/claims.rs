//! Resolves the conflict between a literal and its opposite for direct evaluation, which knows for
//! certain whether each rule applies.

use smallvec::SmallVec;

use crate::engine::rule_index::{RuleIndex, StatementId};
use crate::theory::{RuleKind, Verdict};

/// The facts and the rules that speak for one literal.
#[derive(Clone, Default)]
pub struct Claim {
    /// Whether the literal is a fact, or follows from definite premises by a strict rule.
    pub is_definite: bool,
    /// The rules that apply, including defeaters.
    pub rules: SmallVec<[StatementId; 2]>,
}

impl Claim {
    /// Records that a rule applies, and that its instance has this verdict.
    pub fn add(&mut self, rule: StatementId, verdict: Verdict) {
        self.is_definite |= verdict == Verdict::Definite;
        if !self.rules.contains(&rule) {
            self.rules.push(rule);
        }
    }

    fn supporters<'a>(&'a self, index: &'a RuleIndex) -> impl Iterator<Item = StatementId> {
        self.rules.iter().copied().filter(|&it| index.rule(it).kind != RuleKind::Defeater)
    }

    fn beats(&self, rule: StatementId, index: &RuleIndex) -> bool {
        let superiors = index.superiors(rule);
        self.supporters(index).any(|own| superiors.iter().any(|it| it.0 == own))
    }

    /// The literal's verdict, given the claim for its opposite.
    pub fn verdict(&self, opposite: &Self, index: &RuleIndex) -> Verdict {
        if self.is_definite {
            return Verdict::Definite;
        }
        let wins = !opposite.is_definite
            && self.supporters(index).next().is_some()
            && opposite.rules.iter().all(|&it| self.beats(it, index));
        if wins { Verdict::Defeasible } else { Verdict::Unproved }
    }

    /// Whether the literal and its opposite each have a supporting rule that the other does not beat.
    pub fn ties_with(&self, opposite: &Self, index: &RuleIndex) -> bool {
        let stands = |one: &Self, other: &Self| {
            !one.is_definite && one.supporters(index).any(|it| !other.beats(it, index))
        };
        stands(self, opposite) && stands(opposite, self)
    }
}
