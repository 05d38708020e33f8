//! Writes SPL. [`display`] prints terms, literals and rules, and [`formatter`] re-indents a source
//! text for `ceteris fmt`.

mod display;
mod formatter;

pub(crate) use display::{
    Label, expression_text, head_text, premise_text, rule_text, write_literal, write_literal_with,
    write_quoted, write_term,
};
pub(crate) use formatter::format_spl;
