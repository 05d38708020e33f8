//! Dates as spreadsheets spell them: `2026/04/03`, `3.4.2026`, `4/3/2026`, `3-Apr-2026`.

use jiff::civil::Date;

use super::schemas::DateOrder;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

/// Parses a date. `order` matters only if the year is last and all parts are numeric.
pub(super) fn read(text: &str, order: DateOrder) -> Option<Date> {
    let text = without_midnight(text);
    let mut parts = text.split(['-', '/', '.', ' ', ',']).filter(|part| !part.is_empty());
    let [year, month, day] =
        match [parts.next()?, parts.next().unwrap_or(""), parts.next().unwrap_or("")] {
            _ if parts.next().is_some() || text.starts_with('-') => return None,
            [all, "", ""] if all.len() == 8 && all.is_ascii() => [&all[..4], &all[4..6], &all[6..]],
            [year, month, day] if year.len() == 4 && digits(year).is_some() => [year, month, day],
            [day, month, year] if month_named(month).is_some() => [year, month, day],
            [month, day, year] if month_named(month).is_some() => [year, month, day],
            [day, month, year] if order == DateOrder::DayFirst => [year, month, day],
            [month, day, year] => [year, month, day],
        };
    let day = ["st", "nd", "rd", "th"].iter().find_map(|it| day.strip_suffix(it)).unwrap_or(day);
    let (year, month) =
        (digits(year).filter(|_| year.len() == 4)?, digits(month).or_else(|| month_named(month))?);
    Date::new(year, month.try_into().ok()?, digits(day)?.try_into().ok()?).ok()
}

/// Whether the text is a valid date in the form `YYYY-MM-DD`, which is the common case.
pub(super) fn is_standard(text: &str) -> bool {
    matches!(text.as_bytes(), [b'0'..=b'9', _, _, _, b'-', _, _, b'-', _, _])
        && text.parse::<Date>().is_ok()
}

/// Whether the date is written with dots. Such dates start with the day by convention.
pub(super) fn is_dotted(text: &str) -> bool {
    without_midnight(text).contains('.')
}

/// Spreadsheets and databases often export a date with the time of midnight.
fn without_midnight(text: &str) -> &str {
    let Some(colon) = text.find(':') else { return text };
    let Some((date, _)) = text[..colon].rsplit_once([' ', 'T']) else { return text };
    let time = &text[date.len() + 1..];
    let is_zero = time.trim_end_matches('Z').bytes().all(|byte| b"0:.".contains(&byte));
    if is_zero || ["12:00 AM", "12:00:00 AM"].contains(&time) { date } else { text }
}

fn digits(text: &str) -> Option<i16> {
    text.bytes().all(|byte| byte.is_ascii_digit()).then(|| text.parse().ok())?
}

fn month_named(text: &str) -> Option<i16> {
    let is_it =
        |name: &&str| name.get(..text.len()).is_some_and(|it| it.eq_ignore_ascii_case(text));
    (text.len() >= 3).then(|| MONTHS.iter().position(is_it))?.map(|index| index as i16 + 1)
}
