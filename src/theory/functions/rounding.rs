//! Rounding to a number of places. It goes by a number's value, whatever its type.

use std::cmp::Ordering;

use rust_decimal::Decimal;

use super::operands::{integer, number};
use crate::theory::{Magnitude, Number, Term, Undefined};

#[derive(Clone, Copy)]
pub(super) enum Rounding {
    HalfEven,
    /// Halves go away from zero.
    HalfUp,
    Floor,
    Ceiling,
}

pub(super) fn places(term: &Term) -> Result<i32, Undefined> {
    // No number has this many digits before its point, so fewer places change nothing more.
    const FEWEST: i64 = -400;
    match integer(term)? {
        places if places > Decimal::MAX_SCALE.into() => {
            Err(Undefined::Malformed("a number of places up to 28"))
        }
        places => Ok(places.max(FEWEST) as i32),
    }
}

pub(super) fn round(rounding: Rounding, operands: &[Term]) -> Result<Term, Undefined> {
    let value = number(&operands[0])?.magnitude();
    let places = operands.get(1).map_or(Ok(0), places)?;
    let rounded = match u32::try_from(-places - value.exponent) {
        Ok(excess @ 1..) => Magnitude::new(drop_digits(value.digits, excess, rounding), -places),
        _ => value,
    };
    let result = match u32::try_from(places) {
        Ok(scale @ 1..) => rounded.as_decimal(scale),
        _ => rounded.as_i64().map(Number::Integer),
    };
    result.map(Term::Number).ok_or(Undefined::Overflow)
}

fn drop_digits(digits: i128, count: u32, rounding: Rounding) -> i128 {
    // A number has at most 29 digits, so any greater unit acts as this one does.
    let unit = 10_i128.pow(count.min(31));
    let (floor, rest) = (digits.div_euclid(unit), digits.rem_euclid(unit));
    let goes_up = match (rounding, (2 * rest).cmp(&unit)) {
        (Rounding::Floor, _) => false,
        (Rounding::Ceiling, _) => rest > 0,
        (Rounding::HalfEven, Ordering::Equal) => floor % 2 != 0,
        (Rounding::HalfUp, Ordering::Equal) => digits > 0,
        (_, side) => side.is_gt(),
    };
    floor + i128::from(goes_up)
}
