//! Converts the text of a PostgreSQL value to a term of the declared sort.

use compact_str::format_compact;
use jiff::civil::{self, DateTime};

use crate::syntax::table::fit_number;
use crate::theory::{ArgumentSort, Number, Numeral, Term};

const EPOCH: DateTime = civil::date(1970, 1, 1).at(0, 0, 0, 0);

/// The kinds of column whose values need their own conversion.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum ColumnKind {
    Boolean,
    Exact,
    Float,
    /// `char(n)`, whose trailing spaces are only padding.
    Padded,
    Date,
    Timestamp,
    TimestampWithZone,
    Other,
}

impl ColumnKind {
    /// A type is recognised by its output function, because a domain shares that with its base type.
    pub fn of(output_function: &str) -> Self {
        match output_function {
            "boolout" => Self::Boolean,
            "int2out" | "int4out" | "int8out" | "oidout" | "numeric_out" => Self::Exact,
            "float4out" | "float8out" => Self::Float,
            "bpcharout" => Self::Padded,
            "date_out" => Self::Date,
            "timestamp_out" => Self::Timestamp,
            "timestamptz_out" => Self::TimestampWithZone,
            _ => Self::Other,
        }
    }
}

/// Returns `None` if the value does not fit the sort. A null is `""`, as an empty cell of a table is.
pub(super) fn term(text: Option<&str>, kind: ColumnKind, sort: &ArgumentSort) -> Option<Term> {
    let Some(text) = text else { return Some(Term::symbol("")) };
    let as_number = || fit_number(number(text, kind)?, sort).map(Term::Number);
    let admitted = |term: Option<Term>| term.filter(|term| sort.admits(term));
    match (sort, kind) {
        (
            ArgumentSort::Integer
            | ArgumentSort::Decimal
            | ArgumentSort::Float
            | ArgumentSort::Number,
            _,
        )
        | (
            ArgumentSort::Any,
            ColumnKind::Exact | ColumnKind::Float | ColumnKind::TimestampWithZone,
        ) => as_number(),
        (ArgumentSort::Test, ColumnKind::Exact) => as_number(),
        (ArgumentSort::OneOf(_), _) => {
            admitted(symbol(text, kind)).or_else(|| admitted(as_number()))
        }
        _ => admitted(symbol(text, kind)),
    }
}

fn symbol(text: &str, kind: ColumnKind) -> Option<Term> {
    // The fraction has a fixed width, so that times sort correctly as text.
    let time = |zone: &str| Some(Term::symbol(&format_compact!("{:.6}{zone}", date_time(text)?)));
    Some(Term::symbol(match (kind, text) {
        (ColumnKind::Boolean, "t") => "true",
        (ColumnKind::Boolean, _) => "false",
        (ColumnKind::Padded, _) => text.trim_end_matches(' '),
        (ColumnKind::Date, "infinity") => "9999-12-31",
        (ColumnKind::Date, "-infinity") => "0000-01-01",
        // A year before Christ or after 9999 would not sort correctly.
        (ColumnKind::Date, _) if text.len() != "2026-01-31".len() => return None,
        (_, "infinity" | "-infinity") => text,
        (ColumnKind::Timestamp, _) => return time(""),
        (ColumnKind::TimestampWithZone, _) => return time("Z"),
        _ => text,
    }))
}

fn number(text: &str, kind: ColumnKind) -> Option<Number> {
    match (kind, text) {
        (ColumnKind::TimestampWithZone, "infinity") => Some(Number::Integer(i64::MAX)),
        (ColumnKind::TimestampWithZone, "-infinity") => Some(Number::Integer(i64::MIN)),
        (ColumnKind::TimestampWithZone, _) => {
            let nanoseconds = date_time(text)?.duration_since(EPOCH).as_nanos();
            nanoseconds.div_euclid(1_000_000).try_into().ok().map(Number::Integer)
        }
        (ColumnKind::Float, _) => Numeral::Float.read(text),
        _ => match Numeral::of(text)? {
            Numeral::Integer => {
                Numeral::Integer.read(text).or_else(|| Numeral::Decimal.read(&format!("{text}.")))
            }
            // A column with a large scale pads its values with more zeros than a decimal holds.
            Numeral::Decimal => {
                [text, text.trim_end_matches('0')].iter().find_map(|it| Numeral::Decimal.read(it))
            }
            Numeral::Float => Numeral::Float.read(text),
        },
    }
}

/// The session's time zone is UTC, so an offset is always `+00`.
fn date_time(text: &str) -> Option<DateTime> {
    text.strip_suffix("+00").unwrap_or(text).parse().ok()
}
