//! The program: the rules in force as flat clauses, with their priorities and strata.
//!
//! A rule becomes clauses whose bodies are literals and guards. Whatever else it has (`or`, a nested
//! `unless`, an aggregate, a wildcard) is the job of a helper relation with clauses of its own.

mod aggregate_loops;
mod clause;
mod compile;
mod normalise;
mod placement;
mod precedence;
mod rewrite;
mod rules;
mod strata;
mod triggers;
mod uses;

pub use aggregate_loops::{aggregate_loop, predicate_components, vertex};
pub use clause::{Aggregator, Clause, ClauseId, Form, Role, Scope, Template, Timer};
pub use compile::Compiler;
pub use placement::Keys;
pub use precedence::Edge;
pub use rules::Program;
pub use strata::{Recursion, Stratum};
pub use triggers::Trigger;
