//! Turns forms into the statements of a theory.
//!
//! [`source`] is the entry point, and splits a long text between threads. [`statement`] passes each
//! form to the parser for its kind: [`rule`], [`priority`], [`declaration`], [`meta`],
//! [`restriction`], [`decision`] or [`scenario`].
//! The parts of a rule are parsed by [`premise`], [`literal`], [`expression`],
//! [`term`] and [`time`]. [`standalone`] parses a literal, pattern or term outside a theory.
//!
//! [`choice`] parses `if`, [`definition`] parses `define`, and [`expansion`] inserts what it names.
//! [`mentions`] records where names stand, for an editor.
//!
//! # Adding a statement
//!
//! 1. Add a row to `statements!` in `lexer/vocabulary.rs`.
//! 2. Add a field for the statement to [`Theory`](crate::theory::Theory).
//! 3. Write a function that parses it, like [`declaration::parse_unique`], and call that function
//!    from the `match` in `statement.rs`. The compiler reports a missing arm.
//! 4. Pass each predicate or label that the statement names to [`mentions`], or a rename in an
//!    editor will miss it.
//! 5. If a check needs the whole source, call it from `StatementParser::finish`.

mod choice;
mod decision;
mod declaration;
mod definition;
mod expansion;
mod expression;
mod literal;
mod mentions;
mod meta;
mod premise;
mod priority;
mod restriction;
mod rule;
mod scenario;
mod source;
mod standalone;
mod statement;
mod term;
mod time;

pub(crate) use rule::MAX_PREMISES;
pub(crate) use source::{outline, parse};
pub(crate) use standalone::check_fact;
pub(crate) use term::{WordKind, lenient_name, unescape};
