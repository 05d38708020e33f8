//! Reads the conclusions that a proof may treat as constants.

use super::evaluator::{DoubtSearch, GoalEvaluator};
use super::inputs::{FactOverlay, SliceLimits};
use super::pool::EnginePool;
use crate::engine::facade::Engine;
use crate::engine::interface::Budget;
use crate::theory::{Literal, Pattern, Signature, Verdict};

impl Engine {
    /// The proved literals that match a pattern. Returns `None` if the question is refused, or if a
    /// match is undecided or depends on a doubt.
    pub(crate) fn certain_conclusions(
        &self,
        pattern: &Pattern,
        budget: Budget,
    ) -> Option<Vec<(Literal, Verdict)>> {
        if !self.is_on_demand(&Signature::of_pattern(pattern))
            && self.doubtful_predicates().is_empty()
        {
            return Some(self.matches(pattern));
        }
        let overlay = FactOverlay { time: self.view().now(), ..FactOverlay::default() };
        let limits = SliceLimits { budget, steps: budget.instances, is_abandoned: &|| false };
        let pool = EnginePool::default();
        let evaluator = GoalEvaluator::new((self.rule_index(), &pool), self, &overlay, limits);
        let evaluator = evaluator.for_request(DoubtSearch::Find);
        let found = evaluator.conclusions(Some(pattern)).ok()?;
        let has_doubts = !evaluator.take_drops().doubts.is_empty();
        (!has_doubts && found.iter().all(|it| it.1.is_proved())).then_some(found)
    }
}
