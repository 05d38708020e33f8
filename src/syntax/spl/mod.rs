//! SPL, the language of facts, rules and priorities in parentheses.
//!
//! The [`lexer`] cuts out one top-level [`form`] at a time, and [`statement`] reads it straight into
//! the theory, so nothing is allocated but what the theory keeps. An error goes to the [`report`]
//! and costs only its own statement. Readers recurse only as deep as the lexer lets forms nest.
//! A long text is read in [`pieces`], with the same result.
//!
//! A [`rule`] is read [`premise`] by premise. Then [`locals`], [`safety`] and [`flow`] settle what
//! its variables mean, without multiplying out its `or`s.

mod aggregate;
mod bare_names;
mod coverage;
mod declaration;
mod expression;
mod flow;
mod form;
mod layout;
mod lexer;
mod literal;
mod locals;
mod pieces;
mod premise;
mod print;
mod rule;
mod safety;
mod scenario;
mod scope;
mod selection;
mod single;
mod statement;
mod term;
mod time;
mod unique;
mod vocabulary;
mod written;

use super::report;

pub(crate) use layout::lay_out;
pub(super) use print::write_quoted;
pub(crate) use print::{Label, expression_text, head_text, premise_text, rule_text, write_literal};
pub(super) use rule::MOST_PREMISES;
pub(crate) use selection::Selection;
pub(crate) use single::check_fact;
pub(super) use statement::parse;
pub(super) use term::unescape;
