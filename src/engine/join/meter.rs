//! Counts the work of a change or a query, and enforces its budget.

use std::mem;
use std::sync::atomic::Ordering;
use std::time::Instant;

use crate::engine::interface::Budget;
use crate::engine::model::AtomId;
use crate::engine::tuning::STEPS_PER_CLOCK_READING;
use crate::theory::{FunctionBudget, Undefined};

/// How many bytes of arguments and new text a change may make for each literal in its budget.
const BYTES_PER_LITERAL: u64 = 128;
const MIN_BYTES: u64 = 16 << 20;

/// The limit that was exceeded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WorkLimit {
    Literals,
    /// The new arguments and text exceed this number of bytes.
    Bytes(u64),
    /// A single text value is too long.
    Text,
    Rounds,
    /// A recursion through an aggregate does not settle. The atom is a result that kept changing.
    Unsettled(Option<AtomId>),
    Time,
    Memory,
    Steps,
    /// The engine's ids or counters would run out.
    Capacity,
}

/// The work done so far, and the budget that limits it.
pub struct WorkMeter {
    budget: Budget,
    deadline: Option<Instant>,
    literals: u64,
    bytes: u64,
    max_bytes: u64,
    steps: u64,
    max_steps: u64,
    /// The step count at which the limits are checked next.
    checkpoint: u64,
    /// The number of rounds in which a rule computed a new value. Only such rounds can go on for
    /// ever.
    rounds: u64,
    is_round_counted: bool,
}

impl WorkMeter {
    pub fn start(budget: Budget) -> Self {
        Self {
            budget,
            deadline: Instant::now().checked_add(budget.time),
            literals: 0,
            bytes: 0,
            max_bytes: budget.instances.saturating_mul(BYTES_PER_LITERAL).max(MIN_BYTES),
            steps: 0,
            max_steps: u64::MAX,
            checkpoint: STEPS_PER_CLOCK_READING,
            rounds: 0,
            is_round_counted: false,
        }
    }

    /// Returns a meter for a join on another thread. The original meter must count no steps until
    /// [`WorkMeter::merge`] is called.
    pub fn fork(&self) -> Self {
        Self { bytes: 0, ..*self }
    }

    pub fn merge(&mut self, fork: Self) {
        (self.steps, self.checkpoint) = (fork.steps, fork.checkpoint);
        self.bytes += fork.bytes;
    }

    pub fn steps(&self) -> u64 {
        self.steps
    }

    pub fn steps_left(&self) -> u64 {
        self.max_steps.saturating_sub(self.steps)
    }

    /// Allows only this many further steps.
    pub fn allow(&mut self, steps: u64) {
        self.max_steps = self.steps.saturating_add(steps);
        self.checkpoint = self.checkpoint.min(self.max_steps);
    }

    #[inline]
    pub fn spend(&mut self, steps: u64) -> Result<(), WorkLimit> {
        self.steps += steps;
        if self.steps > self.checkpoint { self.check() } else { Ok(()) }
    }

    /// Evaluates an expression, and counts the work of its functions. A function that is
    /// interrupted fails the work, and is never taken for an expression without a value.
    #[inline]
    pub fn evaluate<T>(
        &mut self,
        evaluate: impl FnOnce() -> Result<T, Undefined>,
    ) -> Result<Result<T, Undefined>, WorkLimit> {
        let budget = FunctionBudget::enter(self.steps_left(), self.deadline);
        let value = evaluate();
        self.spend(budget.steps())?;
        if matches!(value, Err(Undefined::Interrupted)) { Err(WorkLimit::Time) } else { Ok(value) }
    }

    /// Counts steps without checking the limits.
    pub fn count(&mut self, steps: usize) {
        self.steps += steps as u64;
    }

    #[cold]
    fn check(&mut self) -> Result<(), WorkLimit> {
        if self.steps > self.max_steps {
            return Err(WorkLimit::Steps);
        } else if self.deadline.is_some_and(|deadline| Instant::now() > deadline)
            || FunctionBudget::is_abandoned()
        {
            return Err(WorkLimit::Time);
        } else if self.budget.memory.is_some_and(|it| (it.in_use)() > it.most) {
            return Err(WorkLimit::Memory);
        }
        self.checkpoint = self.max_steps.min(self.steps + STEPS_PER_CLOCK_READING);
        Ok(())
    }

    pub fn add_literal(&mut self) -> Result<(), WorkLimit> {
        self.literals += 1;
        if let Some(progress) = self.budget.progress {
            progress.store(self.literals, Ordering::Relaxed);
        }
        if self.literals > self.budget.instances { Err(WorkLimit::Literals) } else { Ok(()) }
    }

    pub fn add_bytes(&mut self, bytes: u64) -> Result<(), WorkLimit> {
        self.bytes += bytes;
        if self.bytes > self.max_bytes { Err(WorkLimit::Bytes(self.max_bytes)) } else { Ok(()) }
    }

    /// How many rounds a recursion through an aggregate may take beyond one for each of its groups.
    pub fn spare_rounds(&self) -> u64 {
        self.budget.rounds.div_ceil(1000)
    }

    pub fn begin_round(&mut self) {
        self.is_round_counted = false;
    }

    pub fn note_computation(&mut self) -> Result<(), WorkLimit> {
        self.rounds += u64::from(!mem::replace(&mut self.is_round_counted, true));
        if self.rounds > self.budget.rounds { Err(WorkLimit::Rounds) } else { Ok(()) }
    }
}
