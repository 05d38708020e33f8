//! The join, which maintenance, explanations and listings all use to find the instances of a rule.
//!
//! The join backtracks, and at each step matches the premise with the fewest rows for the values
//! bound so far. Its cost therefore depends on the data and not on the written order, and a cyclic
//! join on skewed data stays within the worst-case optimal bound. Where many rows lead to few
//! results, the join caches the useful rows, so that an acyclic join does not retry dangling rows.
//!
//! - [`premise`] classifies written premises, and [`body`] defines the goals that they compile to.
//! - [`plan`] holds the possible orders of the goals, and [`search`] executes a plan.
//! - [`meter`] enforces the budget, and [`prefetch`] hides memory latency.

mod body;
mod meter;
mod plan;
mod prefetch;
mod premise;
mod search;

pub use body::{Binder, Body, Formula, Goal, LiteralTest, Registers, Subgoal, binders};
pub use meter::{WorkLimit, WorkMeter};
pub use plan::Plan;
pub use prefetch::prefetch;
pub use premise::{Guard, PremiseKind};
pub use search::{Join, JoinContext};
