//! Numbers as SPL spells them, for its reader and for the function `number`.

use rust_decimal::Decimal;

use super::Number;

/// The type that a number's spelling gives it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Numeral {
    Integer,
    Decimal,
    Float,
}

impl Numeral {
    /// `None` if the word spells no number.
    pub fn of(word: &str) -> Option<Self> {
        let is_digit = |character: char| character.is_ascii_digit();
        let digits = unsigned(word);
        let after_whole = digits.trim_start_matches(is_digit);
        let fraction = after_whole.strip_prefix('.');
        let rest = fraction.map_or(after_whole, |fraction| fraction.trim_start_matches(is_digit));
        if digits.len() - rest.len() == usize::from(fraction.is_some()) {
            return None;
        }
        match rest.strip_prefix(['e', 'E']).map(unsigned) {
            None if rest.is_empty() && fraction.is_some() => Some(Self::Decimal),
            None if rest.is_empty() => Some(Self::Integer),
            Some(power) if !power.is_empty() && power.chars().all(is_digit) => Some(Self::Float),
            _ => None,
        }
    }

    /// The number that a word of this type spells, if the type holds it.
    pub fn read(self, word: &str) -> Option<Number> {
        match self {
            Self::Integer => word.parse().ok().map(Number::Integer),
            Self::Decimal => decimal(word).map(Number::Decimal),
            Self::Float => {
                let value = word.parse().ok().filter(|value: &f64| value.is_finite())?;
                // Adding zero turns `-0.0` into `0.0`.
                Some(Number::Float(value + 0.0))
            }
        }
    }

    pub fn has_leading_zeros(word: &str) -> bool {
        matches!(unsigned(word).as_bytes(), [b'0', b'0'..=b'9', ..])
    }
}

fn unsigned(number: &str) -> &str {
    number.strip_prefix(['+', '-']).unwrap_or(number)
}

fn decimal(word: &str) -> Option<Decimal> {
    let scale = word.split_once('.')?.1.len().try_into().ok()?;
    let digits = word.bytes().filter(u8::is_ascii_digit).try_fold(0_i128, |value, digit| {
        value.checked_mul(10)?.checked_add((digit - b'0').into())
    })?;
    let signed = if word.starts_with('-') { -digits } else { digits };
    Decimal::try_from_i128_with_scale(signed, scale).ok()
}
