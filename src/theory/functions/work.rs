//! Counts the work of functions, whose cost grows with their operands, and interrupts a function
//! that exceeds a limit.
//!
//! The limits belong to the thread. They therefore hold wherever an expression is evaluated, and no
//! caller of the evaluator has to pass them on.

use std::cell::{Cell, RefCell};
use std::sync::Weak;
use std::time::Instant;

use crate::theory::Undefined;

/// Reading or writing this many bytes of text costs about as much as one step of a join.
const BYTES_PER_STEP: usize = 64;
const STEPS_PER_CLOCK_READING: u64 = 1024;

#[derive(Clone, Copy)]
struct Limits {
    /// The highest value that [`STEPS`] may reach.
    last_step: u64,
    deadline: Option<Instant>,
}

const UNLIMITED: Limits = Limits { last_step: u64::MAX, deadline: None };

thread_local! {
    static STEPS: Cell<u64> = const { Cell::new(0) };
    static IS_INTERRUPTED: Cell<bool> = const { Cell::new(false) };
    static LIMITS: Cell<Limits> = const { Cell::new(UNLIMITED) };
    static CALLER: RefCell<Option<Weak<()>>> = const { RefCell::new(None) };
}

/// Limits the work of all functions that this thread calls until the value is dropped. A function
/// that exceeds a limit fails with [`Undefined::Interrupted`].
pub(crate) struct FunctionBudget {
    outer: Limits,
    steps_before: u64,
    was_outer_interrupted: bool,
}

impl FunctionBudget {
    /// Adds these limits to those that are in force.
    #[inline]
    pub fn enter(steps: u64, deadline: Option<Instant>) -> Self {
        let outer = LIMITS.get();
        let last_step = outer.last_step.min(STEPS.get().saturating_add(steps));
        let deadline = match (outer.deadline, deadline) {
            (Some(outer), Some(inner)) => Some(outer.min(inner)),
            (outer, inner) => outer.or(inner),
        };
        Self::replace(Limits { last_step, deadline })
    }

    /// Lifts all limits, for work whose result is kept beyond the present change or question.
    pub(in crate::theory) fn lift() -> Self {
        Self::replace(UNLIMITED)
    }

    #[inline]
    fn replace(limits: Limits) -> Self {
        Self {
            outer: LIMITS.replace(limits),
            steps_before: STEPS.get(),
            was_outer_interrupted: IS_INTERRUPTED.replace(false),
        }
    }

    #[inline]
    pub fn steps(&self) -> u64 {
        STEPS.get() - self.steps_before
    }

    /// Whether a function exceeded a limit of this thread's innermost budget. If so, no result of the
    /// work may be used.
    pub fn is_exceeded() -> bool {
        IS_INTERRUPTED.get() || STEPS.get() > LIMITS.get().last_step
    }

    /// Runs `work`, which counts as abandoned once the last strong reference to `caller` is gone.
    pub fn on_behalf_of<T>(caller: Weak<()>, work: impl FnOnce() -> T) -> T {
        struct Restore(Option<Weak<()>>);
        impl Drop for Restore {
            fn drop(&mut self) {
                CALLER.set(self.0.take());
            }
        }
        let _restore = Restore(CALLER.replace(Some(caller)));
        work()
    }

    /// Whether nobody waits any longer for the work of this thread.
    pub fn is_abandoned() -> bool {
        CALLER.with_borrow(|caller| caller.as_ref().is_some_and(|it| it.strong_count() == 0))
    }
}

impl Drop for FunctionBudget {
    #[inline]
    fn drop(&mut self) {
        LIMITS.set(self.outer);
        IS_INTERRUPTED.set(self.was_outer_interrupted);
    }
}

/// Counts the work of processing so many bytes.
#[inline]
pub(in crate::theory) fn charge(bytes: usize) -> Result<(), Undefined> {
    match bytes / BYTES_PER_STEP {
        0 => Ok(()),
        steps => spend(steps as u64),
    }
}

fn spend(steps: u64) -> Result<(), Undefined> {
    let (before, Limits { last_step, deadline }) = (STEPS.get(), LIMITS.get());
    let after = before + steps;
    STEPS.set(after);
    let is_out_of_time = || {
        deadline.is_some_and(|deadline| Instant::now() > deadline || FunctionBudget::is_abandoned())
    };
    let reads_clock = before / STEPS_PER_CLOCK_READING != after / STEPS_PER_CLOCK_READING;
    if after > last_step || reads_clock && is_out_of_time() {
        IS_INTERRUPTED.set(true);
        return Err(Undefined::Interrupted);
    }
    Ok(())
}
