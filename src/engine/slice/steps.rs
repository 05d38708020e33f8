//! Counts the steps of a walk, and ends the walk at its limits.

use super::inputs::{SliceError, SliceLimits};
use crate::engine::join::{WorkLimit, WorkMeter};

pub struct Steps<'a> {
    meter: WorkMeter,
    is_abandoned: &'a dyn Fn() -> bool,
    /// During a trial, the count at which the trial is given up.
    trial_end: Option<u64>,
}

impl<'a> Steps<'a> {
    pub fn new(limits: SliceLimits<'a>) -> Self {
        let mut meter = WorkMeter::start(limits.budget);
        meter.allow(limits.steps);
        Self { meter, is_abandoned: limits.is_abandoned, trial_end: None }
    }

    pub fn taken(&self) -> u64 {
        self.meter.steps()
    }

    pub fn is_in_trial(&self) -> bool {
        self.trial_end.is_some()
    }

    pub fn begin_trial(&mut self, steps: usize) {
        self.trial_end = Some(self.taken() + steps as u64);
    }

    pub fn end_trial(&mut self) {
        self.trial_end = None;
    }

    /// Counts steps without checking the limits.
    pub fn count(&mut self, steps: usize) {
        self.meter.count(steps);
    }

    pub fn spend(&mut self, steps: usize) -> Result<(), SliceError> {
        if (self.is_abandoned)() {
            return Err(SliceError::Abandoned);
        }
        self.meter.spend(steps as u64).map_err(|limit| match limit {
            WorkLimit::Time => SliceError::OutOfTime,
            WorkLimit::Memory => SliceError::OutOfMemory,
            _ => SliceError::TooManySteps,
        })?;
        match self.trial_end {
            Some(end) if self.taken() > end => Err(SliceError::TooManySteps),
            _ => Ok(()),
        }
    }
}
