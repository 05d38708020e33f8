//! Parses and prints times in the forms that people use.

use jiff::SignedDuration;
use jiff::civil::{Date, DateTime, Time};
use jiff::fmt::temporal::Pieces;

/// Times are counted from a civil date, because `jiff::Timestamp` ends before 9999-12-31, which people
/// write for "never".
const EPOCH: DateTime = jiff::civil::date(1970, 1, 1).at(0, 0, 0, 0);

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
    text.parse().ok().or_else(|| moment(text)).ok_or_else(|| {
        "expected a time such as 2027-03-01T09:00:00Z or 2027-03-01, or milliseconds".into()
    })
}

/// The milliseconds of a time with an offset, or of a date in its usual form.
fn moment(text: &str) -> Option<i64> {
    let pieces = Pieces::parse(text).ok()?;
    let is_date = pieces.date().to_string() == text;
    let offset = if is_date { 0 } else { pieces.to_numeric_offset()?.seconds() };
    let local = pieces.date().to_datetime(pieces.time().unwrap_or(Time::midnight()));
    Some(local.duration_since(EPOCH).as_millis() as i64 - i64::from(offset) * 1000)
}

pub(crate) fn text(time: i64) -> String {
    let utc = EPOCH.checked_add(SignedDuration::from_millis(time));
    utc.map_or_else(|_| time.to_string(), |utc| format!("{utc:.3}Z"))
}
