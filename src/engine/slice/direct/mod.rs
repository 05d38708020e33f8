//! Finds the verdicts on ground literals without a slice and without an engine, where that is simple.
//!
//! The evaluation goes depth first, and remembers the proved rows of each goal. It knows only two
//! truth values. It therefore *declines* a literal as soon as it meets anything that needs more: a
//! tie, an undecided literal, an expression without a value, a cycle through several goals, a
//! window, a duty, a `unique`, arithmetic, or a nested premise. It also declines a literal that takes
//! many steps, and, under a context, a rule that could drop an instance. The caller then builds a
//! slice, so an answer from here never depends on a doubt.
//!
//! `goals` evaluates goals, and `claims` resolves their conflicts. `join` applies one rule, and `given`
//! reads the stored rows. They share one `state`, and work on the numbers of a `dictionary`, to which
//! `plan` translates the rules. The `cache` keeps the plans and the stored rows for later questions.

mod cache;
mod claims;
mod dictionary;
mod given;
mod goals;
mod join;
mod plan;
mod state;

pub(crate) use cache::DirectCache;
pub use state::DirectEvaluation;
