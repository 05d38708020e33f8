//! The one join. Maintenance, explanations and listings all find instances with it.
//!
//! It backtracks, and at each step takes the premise that has the fewest rows under the values so
//! far. So its cost follows the data and not the written order, and a cyclic join on skewed data
//! stays within the worst-case-optimal bound. Where many rows lead to few results, it remembers
//! which did, which spares an acyclic join its dangling rows.

mod body;
mod meter;
mod plan;
mod premise;
mod search;
mod warming;

pub use body::{Binder, Body, Formula, Goal, Registers, Subgoal, Test, binders};
pub use meter::{Limit, Meter};
pub use plan::Plan;
#[allow(unused_imports)]
pub use premise::{Guard, PremiseKind};
pub use search::{Join, Setting};
pub use warming::warm_up;
