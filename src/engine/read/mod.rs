//! Reads an engine without changing it.
//!
//! The engine counts rule instances but does not store them. This folder finds them again on
//! demand, by evaluating a rule as it is written against the current model.
//!
//! - `view`: [`EngineView`], the shared borrow of an engine that every reader takes.
//! - `order`: lists conclusions in sorted order.
//! - `evaluator`, `solve`: [`RuleEvaluator`], which checks premises and enumerates their solutions.
//! - `bindings`, `premise`: the inputs and results of that evaluator.
//! - `instances`: the instances of a rule, and the supports of a literal.
//! - `lines`: the text of many conclusions.
//! - `diagnostics`: the errors and warnings that a change causes.
//! - `coverage`: the rules and priorities that tests have not used.

mod bindings;
mod coverage;
mod diagnostics;
mod evaluator;
mod instances;
mod lines;
mod order;
mod premise;
mod solve;
mod view;

pub use bindings::Bindings;
pub(crate) use coverage::Coverage;
pub use diagnostics::{
    aggregate_loop, chase_cut, contradictions, drops, exhaustion, is_out_of_time, missing_time,
    restricted_assertions, size_advice, slow_compilation, standing_violations, still_given,
    violation,
};
pub use evaluator::RuleEvaluator;
pub(crate) use instances::Instance;
pub use instances::{
    SupportingInstance, find_support, for_each_instance, for_each_literal, for_each_support,
    head_equations, literal,
};
pub(crate) use lines::LineFormat;
pub use order::{in_order, write_in_order};
pub use premise::{
    Evidence, PremiseCheck, RuleContext, SearchResult, SearchStop, absent_atom, positive_atom,
};
pub use view::{EngineView, matches, visit_matches};
