//! Proves properties of a decision for all input documents, with an SMT solver.
//!
//! The rules that depend on the input are grounded bottom-up. Each literal gets a formula that says
//! for which documents it holds, and its arguments may be formulas too. A construct that cannot be
//! encoded exactly leaves a *gap*: a condition under which the formulas mean nothing. A check is
//! proved only if no document is a counterexample and no document falls into a gap.
//!
//! A module imports only from those declared before it here.

#[cfg(test)]
mod faults;

mod formula;
mod solver;

mod value;

mod arithmetic;
mod expression;
mod relation;

mod conflicts;
mod input;
mod instances;

mod program;

mod output;
mod search;

mod checks;
mod nearest;
#[cfg(test)]
mod tests;

pub(crate) use checks::{Check, Evidence, Status, add_witnesses};
pub(crate) use nearest::nearest;
pub(crate) use program::Version;
pub(crate) use solver::{Solver, Stop};
