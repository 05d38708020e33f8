//! Reading the engine: conclusions in order, and the instances of written rules, found on demand.

mod bindings;
mod coverage;
mod instances;
mod judgement;
mod judging;
mod matches;
mod order;
mod query;
mod reports;
mod solving;
mod totals;
mod view;

pub use bindings::Bindings;
pub(crate) use coverage::Coverage;
pub(crate) use instances::Instance;
pub use instances::{
    Support, aims, find_support, for_each_instance, for_each_literal, for_each_support, literal,
};
pub use judgement::{Evidence, Flow, Halt, Judgement, Subject};
pub use matches::matches;
pub use order::{in_order, write_in_order};
pub use query::Query;
pub use reports::{
    aggregate_loop, chase_cut, contradictions, drops, exhaustion, missing_time,
    standing_violations, still_given, violation,
};
pub use view::View;
