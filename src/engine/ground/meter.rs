//! Counts the work of grounding, and stops it at a limit.

use std::time::Instant;

use super::RuleId;
use crate::engine::Budget;
use crate::engine::tuning::STEPS_PER_CLOCK_READING;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::engine) enum Limit {
    Instances,
    Time,
    /// The engine's ids would run out.
    Capacity,
}

/// Grounding was stopped while it joined this rule.
#[derive(Clone, Copy, Debug)]
pub(in crate::engine) struct Exhausted {
    pub limit: Limit,
    pub rule: RuleId,
}

pub(in crate::engine) struct Meter {
    deadline: Option<Instant>,
    /// Instances found, with a wide one counting as several.
    pub(super) weight: u64,
    pub(super) most_weight: u64,
    pub(super) capacity: u64,
    /// Candidates tried.
    pub steps: u64,
    pub(super) most_steps: u64,
}

impl Meter {
    pub fn start(budget: Budget) -> Self {
        Self {
            deadline: Instant::now().checked_add(budget.time),
            weight: 0,
            most_weight: budget.instances,
            capacity: u64::MAX,
            steps: 0,
            most_steps: u64::MAX,
        }
    }

    pub(super) fn step(&mut self) -> Result<(), Limit> {
        self.steps += 1;
        let is_late = || self.deadline.is_some_and(|deadline| Instant::now() > deadline);
        match self.steps.is_multiple_of(STEPS_PER_CLOCK_READING) {
            true if self.steps > self.most_steps || is_late() => Err(Limit::Time),
            _ => Ok(()),
        }
    }

    pub(super) fn spend(&mut self, weight: u64) -> Result<(), Limit> {
        self.weight += weight;
        match self.weight {
            spent if spent > self.most_weight => Err(Limit::Instances),
            spent if spent > self.capacity => Err(Limit::Capacity),
            _ => Ok(()),
        }
    }
}
