//! Parses and prints times in the forms that people use.

use jiff::Timestamp;
use jiff::civil::Date;

/// Parses RFC 3339, a date (meaning its start in UTC), or milliseconds since the Unix epoch.
pub(crate) fn parse(text: &str) -> Result<i64, String> {
    let date = || {
        let date = text.parse::<Date>().ok().filter(|date| date.to_string() == text)?;
        format!("{date}T00:00:00Z").parse().ok()
    };
    let undashed = match text.len() {
        4 => format!("{text}0101").parse::<Date>().ok(),
        6 => format!("{text}01").parse().ok(),
        8 => text.parse().ok(),
        _ => None,
    };
    if let Some(date) = undashed.filter(|it| (1900..2200).contains(&it.year())) {
        return Err(format!("as milliseconds this is in 1970; write {date} for that day"));
    }
    let moment = || text.parse::<Timestamp>().ok().or_else(date).map(Timestamp::as_millisecond);
    text.parse().ok().or_else(moment).ok_or_else(|| {
        "expected a time such as 2027-03-01T09:00:00Z or 2027-03-01, or milliseconds".into()
    })
}

pub(crate) fn text(time: i64) -> String {
    Timestamp::from_millisecond(time).map_or_else(|_| time.to_string(), |time| format!("{time:.3}"))
}
