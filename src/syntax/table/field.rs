//! Converts between terms and the text of one field of a form.
//!
//! A field holds a value of its column's sort, and never SPL. As in a [cell](super::cell), a leading
//! apostrophe marks text that would otherwise be read as something else.

use super::{cell, numbers};
use crate::theory::{ArgumentSort, Numeral, Term};

/// Reads a field as a value of this sort, or says what the field should hold.
pub(crate) fn read(text: &str, sort: &ArgumentSort) -> Result<Term, String> {
    if let Some(marked) = cell::marked_text(text) {
        return Ok(Term::symbol(marked));
    }
    let text = text.trim();
    let (symbol, plain) = (Term::symbol(text), cell::plain_term(text));
    let number = || Numeral::of(text)?.read(text).and_then(|it| numbers::fit(it, sort));
    let term = match sort {
        ArgumentSort::Any | ArgumentSort::Test => Some(plain),
        ArgumentSort::OneOf(_) if !sort.admits(&symbol) => Some(plain),
        ArgumentSort::OneOf(_) | ArgumentSort::Symbol | ArgumentSort::Date => Some(symbol),
        ArgumentSort::Boolean => Some(Term::symbol(&text.to_lowercase())),
        ArgumentSort::Integer
        | ArgumentSort::Decimal
        | ArgumentSort::Float
        | ArgumentSort::Number => number().map(Term::Number),
    };
    term.filter(|it| sort.admits(it)).ok_or_else(|| {
        let wanted = match sort {
            ArgumentSort::Integer => "a whole number".into(),
            ArgumentSort::Date => "a date such as 2026-01-31".into(),
            ArgumentSort::Boolean => "true or false".into(),
            ArgumentSort::Test => "a test such as >=18".into(),
            ArgumentSort::OneOf(_) => format!("a value of {sort}"),
            _ => "a number such as 1234.5".into(),
        };
        format!("`{text:.100}` is not {wanted}")
    })
}

/// The terms that a search for this text can mean, the most likely first. A column may hold values
/// that are not of its sort, and an undeclared column may hold both numbers and text.
pub(crate) fn readings(text: &str, sort: &ArgumentSort) -> Vec<Term> {
    let mut terms = Vec::from_iter(read(text, sort).ok());
    if cell::marked_text(text).is_none() {
        for other in [cell::plain_term(text.trim()), Term::symbol(text.trim())] {
            if !terms.contains(&other) {
                terms.push(other);
            }
        }
    }
    terms
}

/// The text of a field that holds this term.
pub(crate) fn text(term: &Term, sort: &ArgumentSort) -> String {
    let Term::Symbol(symbol) = term else { return term.to_string() };
    let text = symbol.as_str();
    let reads_back = !text.is_empty() && read(text, sort).as_ref() == Ok(term);
    if reads_back || !cell::needs_mark(text) { text.to_owned() } else { format!("'{text}") }
}
