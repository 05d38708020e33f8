//! Numbers as spreadsheets spell them: `1,234.50`, `1.234,50`, `1 234,5`, `1'234`.

use super::schemas::DecimalMark;
use crate::theory::{ArgumentSort, Number, Numeral};

/// Where one of these starts or ends with another, the longer comes first.
const CURRENCIES: [&str; 36] = [
    "US$", "CA$", "AU$", "NZ$", "HK$", "R$", "$", "€", "£", "¥", "￥", "₹", "₩", "₽", "₺", "₪",
    "₫", "₴", "₦", "₱", "฿", "zł", "Kč", "kr.", "kr", "Ft", "USD", "EUR", "GBP", "CHF", "JPY",
    "CAD", "AUD", "SEK", "NOK", "DKK",
];

/// Splits an amount such as `-£67.40` or `67,40 €` into its currency and its number.
pub(super) fn split_currency(text: &str) -> Option<(&'static str, String)> {
    let is_numeric = |byte: u8| byte.is_ascii_digit() || b".,- ".contains(&byte);
    if text.bytes().all(is_numeric) {
        return None;
    }
    CURRENCIES.iter().find_map(|&currency| {
        let (before, after) = text.split_once(currency)?;
        let has_digit = |part: &str| part.bytes().any(|byte| byte.is_ascii_digit());
        (has_digit(before) != has_digit(after))
            .then(|| (currency, [before.trim_end(), after.trim_start()].concat()))
    })
}

/// Parses a number that uses the given decimal mark.
pub(super) fn read(text: &str, mark: DecimalMark) -> Option<Number> {
    let (mark, other) = match mark {
        DecimalMark::Point => ('.', ','),
        DecimalMark::Comma => (',', '.'),
    };
    if text.bytes().all(|byte| byte.is_ascii_digit() || (mark == '.' && byte == b'.')) {
        return Numeral::of(text)?.read(text);
    }
    // Accountants write a negative amount as `(12.50)` or `12.50-`.
    let in_brackets = || text.strip_prefix('(')?.strip_suffix(')');
    let negative = text.strip_prefix(['-', '−']).or_else(in_brackets).or(text.strip_suffix('-'));
    let (sign, digits) = match negative {
        Some(digits) => ("-", digits),
        None => ("+", text.strip_prefix('+').unwrap_or(text)),
    };
    let (whole, fraction) = digits.split_once(mark).map_or((digits, None), |it| (it.0, Some(it.1)));
    let groups: Vec<_> = whole.split([other, ' ', '\u{a0}', '\u{202f}', '\'', '’']).collect();
    if let [first, middle @ .., last] = &groups[..] {
        // India groups by two above the thousands.
        let by = middle.first().map_or(3, |group| group.len());
        let is_grouped = matches!(by, 2 | 3)
            && (1..=by).contains(&first.len())
            && !first.starts_with('0')
            && middle.iter().all(|group| group.len() == by)
            && last.len() == 3
            && groups.iter().all(|group| group.bytes().all(|byte| byte.is_ascii_digit()));
        if !is_grouped {
            return None;
        }
    }
    let point = if fraction.is_some() { "." } else { "" };
    let plain = [sign, &groups.concat(), point, fraction.unwrap_or_default()].concat();
    Numeral::of(&plain)?.read(&plain)
}

/// Whether a text is a number only in a locale-specific format, such as `19,99`.
pub(super) fn is_spelled_locally(text: &str) -> bool {
    text.starts_with(|first: char| first.is_ascii_digit() || "-−(".contains(first))
        && text.contains([',', '\u{a0}', '\u{202f}', '−', '('])
        && [DecimalMark::Point, DecimalMark::Comma].iter().any(|&mark| read(text, mark).is_some())
}

/// Whether a text such as `1.200` has different values under the two decimal marks.
pub(super) fn has_ambiguous_point(text: &str) -> bool {
    matches!(text.as_bytes(), [.., b'.', _, _, _])
        && [DecimalMark::Point, DecimalMark::Comma].iter().all(|&mark| read(text, mark).is_some())
}

/// Converts a number to the type of a sort, if its value fits.
pub(crate) fn fit(number: Number, sort: &ArgumentSort) -> Option<Number> {
    let whole = || number.magnitude().as_i64().map(Number::Integer);
    match (sort, number) {
        (ArgumentSort::Integer, Number::Integer(_)) => Some(number),
        (ArgumentSort::Integer, _) => whole(),
        (ArgumentSort::Float, _) => number.magnitude().as_float(),
        (ArgumentSort::Decimal, Number::Float(_)) => whole().or_else(|| {
            let value = number.magnitude();
            value.as_decimal(value.exponent.min(0).unsigned_abs())
        }),
        (_, Number::Decimal(value)) if value.scale() == 0 => whole().or(Some(number)),
        _ => Some(number),
    }
}
