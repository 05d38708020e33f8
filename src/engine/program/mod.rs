//! The program: the rules in force as flat clauses, with their priorities and strata.
//!
//! A rule compiles to clauses whose bodies contain only literals and guards. Anything else (an
//! `or`, a nested `unless`, an aggregate or a wildcard) becomes an auxiliary relation with its own
//! clauses.
//!
//! - [`compile`] turns a rule into [`clause`]s, by way of [`normalise`] and [`rewrite`].
//! - [`rules`] holds the clauses, and [`clause_index`] finds them by premise or by head.
//! - [`placement`] derives the dependency graph, and [`strata`] orders it.
//! - [`loops`] cuts the recursions through aggregates, and [`trends`] classifies them.
//! - [`predicate_graph`] finds the recursions between predicates, and describes one that is refused.
//! - [`precedence`] holds the priorities.

mod clause;
mod clause_index;
mod compile;
mod loops;
mod normalise;
mod placement;
mod precedence;
mod predicate_graph;
mod rewrite;
mod rules;
mod strata;
mod trends;

pub use clause::{
    Aggregator, BodyLiteral, Clause, ClauseId, ClauseKind, ClauseRole, DependencyKind, Template,
    Timer,
};
pub use clause_index::{Trigger, Triggers};
pub use compile::Compiler;
pub use loops::AggregateLoop;
pub use placement::UniqueKeys;
pub use precedence::PriorityEdge;
pub use predicate_graph::{aggregate_loop, predicate_components, vertex};
pub use rules::Program;
pub use strata::{Recursion, Stratum};
pub use trends::LoopKind;
