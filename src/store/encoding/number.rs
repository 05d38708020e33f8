//! Encodes numbers in keys. The key holds only the value, so `100` and `100.0` have the same key. A
//! separate byte holds the spelling.
//!
//! A value `0.d₁d₂… × 10^size` is stored as its sign, its size, and its digits in pairs. Each pair
//! is doubled, plus one if another pair follows. A negative number inverts every byte after its
//! sign.

use super::bytes::Reader;
use crate::store::Result;
use crate::theory::{Magnitude, Number};

pub(crate) const NEGATIVE: u8 = 1;
pub(crate) const ZERO: u8 = 2;
pub(crate) const POSITIVE: u8 = 3;

const SIZE_BIAS: i32 = 0x8000;
/// A Decimal has at most 29 digits.
const MAX_PAIRS: usize = 15;

const INTEGER: u8 = 0;
const FLOAT: u8 = 1;
/// The spelling of a Decimal is this number plus its scale.
const DECIMAL: u8 = 2;

pub(crate) fn spelling(number: Number) -> u8 {
    match number {
        Number::Integer(_) => INTEGER,
        Number::Float(_) => FLOAT,
        Number::Decimal(value) => DECIMAL + value.scale() as u8,
    }
}

fn inversion(sign: u8) -> u8 {
    if sign == NEGATIVE { 0xff } else { 0 }
}

pub(crate) fn put(out: &mut Vec<u8>, number: Number) {
    let Magnitude { digits, exponent } = number.magnitude();
    let Some(log) = digits.unsigned_abs().checked_ilog10() else { return out.push(ZERO) };
    let sign = if digits < 0 { NEGATIVE } else { POSITIVE };
    let size = (exponent + log as i32 + 1 + SIZE_BIAS) as u16;
    out.push(sign);
    out.extend(size.to_be_bytes().map(|byte| byte ^ inversion(sign)));

    let start = out.len();
    let mut rest = digits.unsigned_abs() * if log % 2 == 0 { 10 } else { 1 };
    while rest > 0 {
        let more_follow = u8::from(out.len() > start);
        out.push(((rest % 100) as u8 * 2 + more_follow) ^ inversion(sign));
        rest /= 100;
    }
    out[start..].reverse();
}

/// Skips the value that follows `sign`, and returns its size and its pairs as they are stored.
pub(crate) fn skip<'a>(reader: &mut Reader<'a>, sign: u8) -> Result<([u8; 2], &'a [u8])> {
    if sign == ZERO {
        return Ok(([0; 2], &[]));
    }
    let size = reader.array()?;
    let is_last = |pair: &u8| (pair ^ inversion(sign)) & 1 == 0;
    let last = reader.rest.iter().take(MAX_PAIRS).position(is_last);
    Ok((size, reader.take(last.ok_or_else(|| reader.malformed())? + 1)?))
}

/// Reads the value that follows `sign`.
pub(crate) fn read(reader: &mut Reader<'_>, sign: u8, spelling: u8) -> Result<Number> {
    let (size, pairs) = skip(reader, sign)?;
    let size = i32::from(u16::from_be_bytes(size.map(|byte| byte ^ inversion(sign)))) - SIZE_BIAS;
    let digits = pairs
        .iter()
        .fold(0, |digits, pair| digits * 100 + i128::from((pair ^ inversion(sign)) / 2));
    let digits = if sign == NEGATIVE { -digits } else { digits };
    let value = Magnitude::new(digits, size - 2 * pairs.len() as i32);
    let number = match spelling {
        INTEGER => value.as_i64().map(Number::Integer),
        FLOAT => value.as_float(),
        _ => value.as_decimal(u32::from(spelling - DECIMAL)),
    };
    number.ok_or_else(|| reader.malformed())
}
