//! Counts the work of grounding, and stops it at a limit.

use std::mem;
use std::time::Instant;

use super::RuleId;
use crate::engine::tuning::STEPS_PER_CLOCK_READING;
use crate::engine::{Budget, MemoryLimit};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::engine) enum Limit {
    Instances,
    Rounds,
    Time,
    Memory,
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
    memory: Option<MemoryLimit>,
    /// Instances found, with a wide one counting as several.
    pub(super) weight: u64,
    pub(super) most_weight: u64,
    pub(super) capacity: u64,
    /// Candidates tried.
    pub steps: u64,
    pub(super) most_steps: u64,
    /// Rounds in which a rule computed a value. Only those can go on for ever.
    rounds: u64,
    most_rounds: u64,
    is_round_counted: bool,
}

impl Meter {
    pub fn start(budget: Budget) -> Self {
        Self {
            deadline: Instant::now().checked_add(budget.time),
            memory: budget.memory,
            weight: 0,
            most_weight: budget.instances,
            capacity: u64::MAX,
            steps: 0,
            most_steps: u64::MAX,
            rounds: 0,
            most_rounds: budget.rounds,
            is_round_counted: false,
        }
    }

    pub(super) fn begin_round(&mut self) {
        self.is_round_counted = false;
    }

    pub(super) fn note_computation(&mut self) -> Result<(), Limit> {
        self.rounds += u64::from(!mem::replace(&mut self.is_round_counted, true));
        if self.rounds > self.most_rounds { Err(Limit::Rounds) } else { Ok(()) }
    }

    pub(super) fn step(&mut self) -> Result<(), Limit> {
        self.steps += 1;
        let is_late = || self.deadline.is_some_and(|deadline| Instant::now() > deadline);
        match self.steps.is_multiple_of(STEPS_PER_CLOCK_READING) {
            true if self.steps > self.most_steps || is_late() => Err(Limit::Time),
            true if self.memory.is_some_and(|it| (it.in_use)() > it.most) => Err(Limit::Memory),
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
