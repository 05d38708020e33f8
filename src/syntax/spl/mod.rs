//! SPL, the parenthesised language of facts, rules and priorities.
//!
//! 1. The [`lexer`] splits off one top-level form at a time.
//! 2. The [`parser`] adds each form directly to the theory. There is no syntax tree of the whole
//!    text, so parsing allocates little besides what the theory keeps.
//! 3. The [`checks`] resolve the variables of each rule and verify that the rule is safe.
//! 4. The [`printer`] turns terms, literals and rules back into text.
//!
//! [`selection`] uses the parser to compile the body of a `Select` request into a rule, and
//! [`cursor`] uses the lexer to tell an editor what may be written at a place.
//!
//! An error discards only its own statement, so one run reports all errors. The parser recurses only
//! as deep as the lexer allows forms to nest.

mod checks;
pub(crate) mod cursor;
mod lexer;
mod parser;
mod printer;
mod selection;

pub(crate) use parser::check_fact;
pub(super) use parser::{MAX_PREMISES, outline, parse, unescape};
pub(super) use printer::write_quoted;
pub(crate) use printer::{
    Label, expression_text, format_spl, head_text, premise_text, rule_text, write_literal,
    write_literal_with, write_term,
};
pub(crate) use selection::Selection;
