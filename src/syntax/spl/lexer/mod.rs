//! Splits SPL text into forms, which are words, strings and parenthesised lists.
//!
//! [`scanner`] reads the text, [`form`] represents what it found, and [`vocabulary`] lists the
//! characters and words that have a meaning.

mod form;
mod scanner;
mod vocabulary;

pub(crate) use form::{Form, FormKind, Items};
pub(crate) use scanner::{Lexer, starts_statement};
pub(crate) use vocabulary::{
    AGGREGATIONS, Keyword, StatementKind, aggregation_name, comparison_name, forbidden_character,
    is_invisible, is_plain_ascii, is_space,
};
