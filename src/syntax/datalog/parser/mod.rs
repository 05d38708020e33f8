//! A recursive-descent parser from tokens to the syntax tree of one statement.
//!
//! [`statements`] defines the `Parser` and parses clauses and directives. Each other file adds one
//! part of the grammar: [`terms`], and Vadalog's [`annotations`], [`formulas`] and [`built_ins`].
//! [`built_in_atoms`] tells built-in conditions from predicates, and [`errors`] words syntax errors.

mod annotations;
mod built_in_atoms;
mod built_ins;
mod errors;
mod formulas;
mod parameters;
mod statements;
mod terms;

pub(crate) use built_in_atoms::{may_have_built_ins, own_predicates};
pub(crate) use built_ins::built_in_meant;
pub(crate) use statements::Parser;
