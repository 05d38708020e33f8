//! The two Datalog dialects: Vadalog and gringo's normal programs.
//!
//! The [`parser`] turns the [`lexer`]'s tokens into the [`tree`] of one statement at a time, and the
//! [`reader`] lowers that into the theory's facts and strict rules. An error costs only its own
//! statement. Nothing recurses deeper than expressions may nest.

mod aggregates;
mod annotations;
mod bindings;
mod built_ins;
mod conditions;
mod constants;
mod facts;
mod formulas;
mod lexer;
mod nulls;
mod parser;
mod place;
mod printer;
mod reader;
mod rules;
mod safety;
mod scope;
mod slips;
mod spellings;
mod terms;
mod totals;
mod tree;
mod truths;
mod unexpected;

pub(crate) use built_ins::built_in_meant;
pub(crate) use printer::AtomPrinter;
pub(super) use reader::parse;
