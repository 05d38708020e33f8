//! The text of a CSV cell that no declaration speaks for, in both directions.
//!
//! A leading apostrophe marks text, as it does in a spreadsheet. It is written before a symbol that
//! would be taken for a formula, a number or a null, or would lose its spaces; and only before such
//! text is it taken off again, so `'s-Hertogenbosch` stays whole.

use crate::theory::{Null, Number, Numeral, Term};

/// A number that no code or identifier is spelled like: not `007`, `+49`, `3.` or `12E3`.
pub(super) fn plain_number(text: &str) -> Option<Number> {
    let digits = text.strip_prefix('-').unwrap_or(text);
    if !digits.starts_with(|first: char| first.is_ascii_digit()) {
        return None;
    }
    let numeral = Numeral::of(text).filter(|_| !Numeral::has_leading_zeros(text))?;
    let is_odd =
        text.ends_with('.') || (numeral == Numeral::Float && !digits.contains(['+', '-', '.']));
    numeral.read(text).filter(|number| !is_odd || number.to_string() == text)
}

fn null(text: &str) -> Option<Null> {
    Null::from_id(text.strip_prefix("_:")?)
}

pub(super) fn needs_mark(text: &str) -> bool {
    let rest = text.trim_start_matches('\'');
    rest.is_empty()
        || rest.starts_with(['=', '+', '-', '@'])
        || rest.trim().len() != rest.len()
        || plain_number(rest).is_some()
        || null(rest).is_some()
}

/// The text of a cell that is marked as text.
pub(super) fn marked_text(cell: &str) -> Option<&str> {
    cell.trim_start().strip_prefix('\'').filter(|text| needs_mark(text))
}

/// The term of a cell without a mark or surrounding space.
pub(super) fn plain_term(text: &str) -> Term {
    let number = plain_number(text).map(Term::Number);
    number.or_else(|| null(text).map(Term::Null)).unwrap_or_else(|| Term::symbol(text))
}

/// Where each cell starts, and whether its quotes are in order.
pub(super) fn cell_starts(row: &str, delimiter: u8) -> impl Iterator<Item = (usize, bool)> {
    let (row, mut next) = (row.as_bytes(), Some(0));
    let is_end = move |byte: &u8| [delimiter, b'\n', b'\r'].contains(byte);
    std::iter::from_fn(move || {
        let start = next.take()?;
        let is_quoted = row.get(start) == Some(&b'"');
        let mut at = start;
        while is_quoted && row.get(at) == Some(&b'"') {
            let Some(length) = memchr::memchr(b'"', &row[at + 1..]) else {
                return Some((start, false));
            };
            at += length + 2;
        }
        let end = row[at..].iter().position(is_end).map_or(row.len(), |length| at + length);
        next = (row.get(end) == Some(&delimiter)).then_some(end + 1);
        Some((start, !is_quoted || row[at..end].trim_ascii().is_empty()))
    })
}

/// In `a, "b"` the space keeps the quotes from being read as such.
pub(super) fn without_late_quotes(cell: &str) -> &str {
    let inside = || cell.trim().strip_prefix('"')?.strip_suffix('"').filter(|it| !it.contains('"'));
    if let [b' ', ..] = cell.as_bytes() { inside().unwrap_or(cell) } else { cell }
}
