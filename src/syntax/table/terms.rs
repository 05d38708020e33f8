//! Converts one cell to a term of its column's sort, or says why it does not fit.

use compact_str::format_compact;
use jiff::civil::Date;

use super::schemas::DateOrder;
use super::{cell, dates, numbers};
use crate::syntax::report::Excerpt;
use crate::theory::{ArgumentSort, Number, Numeral, Term};

/// A diagnostic code, the cause and a hint.
pub(super) type CellError = (&'static str, String, &'static str);

pub(super) fn number_term(
    number: Option<Number>,
    text: &str,
    sort: &ArgumentSort,
) -> Result<Term, CellError> {
    number.and_then(|number| numbers::fit(number, sort)).map(Term::Number).ok_or_else(|| {
        let wanted = match sort {
            ArgumentSort::Integer => "a whole number of 64 bits",
            _ => "a number of at most 28 digits",
        };
        let hint = "write it without a unit, or declare the column as `symbol`";
        ("cell", format!("{} is not {wanted}", Excerpt(text)), hint)
    })
}

/// Ignores case, because spreadsheets save a Boolean as `TRUE` or `FALSE`.
pub(super) fn boolean_term(text: &str) -> Result<Term, CellError> {
    let name = ["true", "false"].into_iter().find(|name| name.eq_ignore_ascii_case(text));
    name.map(Term::symbol).ok_or_else(|| {
        let hint = "write `true` or `false`, or declare the column's own words with `one-of`";
        ("cell", format!("{} is not a Boolean", Excerpt(text)), hint)
    })
}

/// Reads a cell as the member of a `one-of` that has this text or, failing that, this value.
pub(super) fn member_term(text: &str, sort: &ArgumentSort) -> Result<Term, CellError> {
    let readings = [Some(Term::symbol(text)), cell::plain_number(text).map(Term::Number)];
    readings.into_iter().flatten().find(|term| sort.admits(term)).ok_or_else(|| {
        let hint = "correct the cell, or add its value to the declaration";
        ("cell", format!("{} does not fit {sort}", Excerpt(text)), hint)
    })
}

/// Reads a cell of a decision table. A number or a date in a local format is refused, because
/// `fits` would read it as a list or as a symbol.
pub(super) fn test_term(text: &str) -> Result<Term, CellError> {
    let term = cell::plain_term(text);
    let is_local_date = || {
        let is_date = |order| dates::read(text, order).is_some();
        !dates::is_standard(text)
            && !text.contains(',')
            && (is_date(DateOrder::DayFirst) || is_date(DateOrder::MonthFirst))
    };
    let hint = match term {
        Term::Number(_) => return Ok(term),
        _ if numbers::is_spelled_locally(text) => {
            "write a number as 1500 or 1.5, and a list with a space after each comma"
        }
        _ if is_local_date() => "write a date as 2026-01-31",
        _ if is_informal_range(text) => r#"write a range as [1..5] or >=1, and a code as "1-5""#,
        _ if ArgumentSort::Test.admits(&term) => return Ok(term),
        _ => r#"write a test such as -, Gold, >=18, [1..5), "Low","Medium" or not("Low")"#,
    };
    Err(("cell", format!("{} is not a test", Excerpt(text)), hint))
}

/// Whether a text is like `1-5` or `18+`, which as a symbol would match no number.
fn is_informal_range(text: &str) -> bool {
    let is_number = |part: &str| Numeral::of(part.trim()).is_some();
    text.strip_suffix('+').is_some_and(is_number)
        || text.split_once(['-', '–']).is_some_and(|(from, to)| is_number(from) && is_number(to))
}

pub(super) fn date_term(date: Option<Date>, text: &str) -> Result<Term, CellError> {
    date.map(|date| Term::symbol(&format_compact!("{date}"))).ok_or_else(|| {
        let hint = "write a day of the calendar with all of its year and no time, as in 2026-01-31";
        ("cell", format!("{} is not a date", Excerpt(text)), hint)
    })
}
