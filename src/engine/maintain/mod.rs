//! Incremental maintenance: updates the model after the facts, the program or the time have
//! changed. Only this folder changes the level of an atom.
//!
//! - [`maintainer`] drives one change, and [`worklist`] holds the atoms that wait for evaluation.
//! - [`propagate`] changes a level and passes on the effects. It uses [`finder`] and [`plans`] to
//!   find the affected instances, and [`counter`] to update the support counts of their heads.
//!   [`additions`] links those two steps for new instances, and [`pipeline`] runs them on separate
//!   threads.
//! - [`delta`] groups new atoms, so that they are joined together.
//! - [`context`] has what all of these work on, and runs a join.
//! - [`conflicts`] computes a level from the counts of a literal, its opposite and its rivals.
//! - [`rederive`] evaluates positive recursion, and [`well_founded`] recursion through negation.
//!   [`rounds`] evaluates recursion through aggregates.
//! - [`aggregates`] and [`timers`] keep the state of aggregates and of comparisons with the clock.

mod additions;
mod aggregates;
mod conflicts;
mod context;
mod counter;
mod delta;
mod finder;
mod maintainer;
mod pipeline;
mod plans;
mod propagate;
mod rederive;
mod rounds;
mod timers;
mod well_founded;
mod worklist;

pub use conflicts::{level_against_opposite, rivals, supporters};
pub use context::{LimitExceeded, MaintenanceContext};
pub use counter::DroppedInstances;
pub use maintainer::Maintainer;
