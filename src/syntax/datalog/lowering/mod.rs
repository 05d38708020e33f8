//! Translates the syntax tree into the facts and strict rules of a theory.
//!
//! [`program`] is the entry point. It passes each clause to [`facts`] or [`rules`], and [`scope`]
//! numbers a rule's variables. [`constants`] and [`gringo_aggregates`] translate gringo's
//! extensions, and [`file_bindings`] and [`vadalog_aggregates`] translate Vadalog's.

mod constants;
mod facts;
mod file_bindings;
mod gringo_aggregates;
mod program;
mod rules;
mod scope;
mod vadalog_aggregates;

pub(crate) use program::parse;
