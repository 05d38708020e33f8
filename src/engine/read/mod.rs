//! Reading the engine: conclusions in order, and the instances of written rules, found on demand.

mod bindings;
mod coverage;
mod diagnostics;
mod evaluator;
mod instances;
mod order;
mod premise;
mod solve;
mod view;

pub use bindings::Bindings;
pub(crate) use coverage::Coverage;
pub use diagnostics::{
    aggregate_loop, chase_cut, contradictions, drops, exhaustion, missing_time,
    standing_violations, still_given, violation,
};
pub use evaluator::RuleEvaluator;
pub(crate) use instances::Instance;
pub use instances::{
    SupportingInstance, find_support, for_each_instance, for_each_literal, for_each_support,
    head_equations, literal,
};
pub use order::{in_order, write_in_order};
pub use premise::{
    Evidence, PremiseCheck, RuleContext, SearchResult, SearchStop, absent_atom, is_absence_test,
    positive_atom,
};
pub use view::EngineView;
pub use view::matches;

// Temporary aliases.
pub use EngineView as View;
