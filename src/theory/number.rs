//! Numbers and their textual form. Equality depends only on a number's value. Its type and scale,
//! called its spelling, affect only arithmetic and printing.

use std::cmp::Ordering;
use std::hash::{Hash, Hasher};

use rust_decimal::Decimal;

/// A number in one of three spellings. `100`, `100.0` and `1e2` are equal and hash alike.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Number {
    /// A whole number of 64 bits.
    Integer(i64),
    /// An exact decimal fraction, with its scale.
    Decimal(Decimal),
    /// A finite binary float, whose value is taken to be its shortest decimal representation.
    Float(f64),
}

/// A number's value as `digits × 10^exponent`. `digits` never ends in a zero, and zero has exponent 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Magnitude {
    pub digits: i128,
    pub exponent: i32,
}

impl Magnitude {
    pub fn new(mut digits: i128, mut exponent: i32) -> Self {
        if digits == 0 {
            exponent = 0;
        } else if let Ok(mut narrow) = i64::try_from(digits) {
            // Dividing 128 bits is many times slower.
            while narrow % 10 == 0 {
                narrow /= 10;
                exponent += 1;
            }
            digits = narrow.into();
        } else {
            while digits % 10 == 0 {
                digits /= 10;
                exponent += 1;
            }
        }
        Self { digits, exponent }
    }

    fn of_float(value: f64) -> Self {
        let text = format!("{value:e}");
        let (mantissa, exponent) = text.split_once('e').unwrap_or(("0", "0"));
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        let digits = format!("{whole}{fraction}").parse().unwrap_or(0);
        Self::new(digits, exponent.parse().unwrap_or(0) - fraction.len() as i32)
    }

    /// The value as a whole multiple of `10^-scale`, if it is one and fits.
    fn scaled(self, scale: u32) -> Option<i128> {
        let zeros = u32::try_from(self.exponent.checked_add_unsigned(scale)?).ok()?;
        self.digits.checked_mul(10_i128.checked_pow(zeros)?)
    }

    /// This value, if it is whole and fits 64 bits.
    pub fn as_i64(self) -> Option<i64> {
        self.scaled(0)?.try_into().ok()
    }

    /// This value as a Decimal with `scale` digits after the point, if that is exact and fits.
    pub fn as_decimal(self, scale: u32) -> Option<Number> {
        let decimal = Decimal::try_from_i128_with_scale(self.scaled(scale)?, scale).ok()?;
        Some(Number::Decimal(decimal))
    }

    /// The Float nearest to this value, if it is finite.
    pub fn as_float(self) -> Option<Number> {
        let value: f64 = format!("{}e{}", self.digits, self.exponent).parse().ok()?;
        value.is_finite().then_some(Number::Float(value))
    }

    fn digit_count(self) -> u32 {
        self.digits.unsigned_abs().checked_ilog10().map_or(0, |log| log + 1)
    }
}

impl Ord for Magnitude {
    fn cmp(&self, other: &Self) -> Ordering {
        let signs = self.digits.signum().cmp(&other.digits.signum());
        if signs.is_ne() || self.exponent == other.exponent {
            return signs.then(self.digits.cmp(&other.digits));
        }
        let width = self.digit_count().max(other.digit_count());
        let size = |value: &Self| {
            let count = value.digit_count();
            let padded = value.digits.unsigned_abs() * 10_u128.pow(width - count);
            (i64::from(value.exponent) + i64::from(count), padded)
        };
        let sizes = size(self).cmp(&size(other));
        if self.digits < 0 { sizes.reverse() } else { sizes }
    }
}

impl PartialOrd for Magnitude {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Number {
    pub(crate) fn magnitude(self) -> Magnitude {
        match self {
            Self::Integer(value) => Magnitude::new(value.into(), 0),
            Self::Decimal(value) => Magnitude::new(value.mantissa(), -(value.scale() as i32)),
            Self::Float(value) => Magnitude::of_float(value),
        }
    }

    /// A fast sort key. Different keys order their numbers correctly, but different numbers may
    /// have equal keys.
    pub(crate) fn rough_order(self) -> u64 {
        let Magnitude { digits, exponent } = self.magnitude();
        let thousandths = match u32::try_from(exponent + 3) {
            Ok(zeros) => digits.saturating_mul(10_i128.saturating_pow(zeros)),
            Err(_) => digits / 10_i128.saturating_pow((exponent + 3).unsigned_abs()),
        };
        (thousandths.clamp(i64::MIN.into(), i64::MAX.into()) - i128::from(i64::MIN)) as u64
    }

    /// Equality of type and scale as well as of value.
    pub(crate) fn is_spelled_like(self, other: Self) -> bool {
        match (self, other) {
            (Self::Decimal(left), Self::Decimal(right)) => {
                left == right && left.scale() == right.scale()
            }
            (Self::Integer(_), Self::Integer(_)) | (Self::Float(_), Self::Float(_)) => {
                self == other
            }
            _ => false,
        }
    }
}

impl Ord for Number {
    fn cmp(&self, other: &Self) -> Ordering {
        match (self, other) {
            (Self::Integer(left), Self::Integer(right)) => left.cmp(right),
            _ => self.magnitude().cmp(&other.magnitude()),
        }
    }
}

impl PartialOrd for Number {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Number {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Number {}

impl Hash for Number {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.magnitude().hash(state);
    }
}

/// The numeric type that a word denotes: `1` is an Integer, `1.0` a Decimal and `1e0` a Float.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Numeral {
    Integer,
    Decimal,
    Float,
}

impl Numeral {
    /// Classifies a word, or returns `None` if the word is not a number.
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

    /// Parses a word of this type, or returns `None` if the value is out of range.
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
