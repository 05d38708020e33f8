//! Converts between terms and the text of CSV cells without a declared sort, and finds cells in a
//! row.
//!
//! A leading apostrophe marks text, as in a spreadsheet. The writer adds one to a symbol that would
//! be read as a formula, a number or a null, or that would lose its spaces. The reader removes it
//! only from such text, so `'s-Hertogenbosch` is unchanged.

use crate::theory::{Null, Number, Numeral, Term};

/// Parses a number, unless the text looks like a code or an identifier, as `007`, `+49`, `3.` and
/// `12E3` do.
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

/// Yields the offset of each cell in a row, and whether its quotes are balanced. The `csv` crate
/// does not report offsets, and lets an unclosed quote consume all later rows.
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

/// Removes quotes that follow a space, as in `a, "b"`. The `csv` crate treats such quotes as text.
pub(super) fn without_late_quotes(cell: &str) -> &str {
    let inside = || cell.trim().strip_prefix('"')?.strip_suffix('"').filter(|it| !it.contains('"'));
    if let [b' ', ..] = cell.as_bytes() { inside().unwrap_or(cell) } else { cell }
}
