//! Parses and prints times in the forms that people use.

use std::ops::Range;

use jiff::SignedDuration;
use jiff::civil::{Date, DateTime};
use jiff::tz::Offset;

use crate::theory::{Diagnostic, EPOCH, read_moment};

/// Read as seconds, these times are the years from 2001 to 2286.
const LIKELY_SECONDS: Range<i64> = 1_000_000_000..10_000_000_000;

/// Parses RFC 3339, a date (meaning its start in UTC), or milliseconds since the Unix epoch.
pub(crate) fn parse(text: &str) -> Result<i64, String> {
    let undashed = match text.len() {
        4 => format!("{text}0101").parse::<Date>().ok(),
        6 => format!("{text}01").parse().ok(),
        8 => text.parse().ok(),
        _ => None,
    };
    if let Some(date) = undashed.filter(|it| (1900..2200).contains(&it.year())) {
        return Err(format!("as milliseconds this is in 1970; write {date} for that day"));
    }
    // A time of day without an offset could be meant in any zone.
    let utc_if_date = |local: DateTime| (local.date().to_string() == text).then_some(Offset::UTC);
    text.parse().ok().or_else(|| read_moment(text, utc_if_date)).ok_or_else(|| {
        "expected a time such as 2027-03-01T09:00:00Z or 2027-03-01, or milliseconds".into()
    })
}

pub(crate) fn text(time: i64) -> String {
    let utc = EPOCH.checked_add(SignedDuration::from_millis(time));
    utc.map_or_else(|_| time.to_string(), |utc| format!("{utc:.3}Z"))
}

/// The error for a time that is given in seconds. As milliseconds it would lie in 1970, so a grant for
/// next year would hold at once, and a suspension would already be over.
pub(crate) fn in_seconds(time: i64) -> Option<Diagnostic> {
    LIKELY_SECONDS.contains(&time).then(|| {
        let message = format!("times are in milliseconds, so {time} is {}", text(time));
        let hint = format!("for {}, write {time}000", text(time * 1000));
        Diagnostic::error("time-in-seconds", message).with_hint(hint)
    })
}
