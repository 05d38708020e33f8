//! Arithmetic and rounding.
//!
//! Operands are promoted pairwise, from Integer to Decimal to Float. Decimals keep the scale that a
//! person would write down: `8.50 × 2` is `17.00`. The scale never affects a result's value, and
//! rounding depends only on the value.

use std::cmp::Ordering;

use rust_decimal::Decimal;

use super::operands::{integer, number, whole};
use crate::theory::{Magnitude, Number, Term, Undefined};

#[derive(Clone, Copy)]
pub(in crate::theory) enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
    FloorDivide,
    FloorRemainder,
    Power,
    Absolute,
    Minimum,
    Maximum,
    TruncatingDivide,
    TruncatingRemainder,
    WholePower,
}

type Value = Result<Number, Undefined>;

impl Arithmetic {
    pub fn of_one(self, only: Number) -> Value {
        match self {
            Self::Absolute if !is_negative(only) => Ok(only),
            Self::Subtract | Self::Absolute => Self::Subtract.of_two(Number::Integer(0), only),
            Self::Divide => self.of_two(Number::Integer(1), only),
            _ => Ok(only),
        }
    }

    pub fn of_two(self, left: Number, right: Number) -> Value {
        use Arithmetic::*;
        match (self, left, right) {
            (_, Number::Integer(left), Number::Integer(right)) => on_integers(self, left, right),
            (
                FloorDivide | FloorRemainder | TruncatingDivide | TruncatingRemainder | WholePower,
                ..,
            ) => on_integers(self, whole(left)?, whole(right)?),
            _ => match (exact(left), exact(right)) {
                (Some(left), Some(right)) => on_decimals(self, left, right),
                _ => on_floats(self, float(left), float(right)),
            },
        }
    }
}

fn on_integers(operator: Arithmetic, left: i64, right: i64) -> Value {
    use Arithmetic::*;
    let floor_is_lower = || left.wrapping_rem(right) != 0 && (left < 0) != (right < 0);
    let result = match operator {
        Divide | FloorDivide | FloorRemainder | TruncatingDivide | TruncatingRemainder
            if right == 0 =>
        {
            return Err(Undefined::DivisionByZero);
        }
        Divide if left.wrapping_rem(right) != 0 => {
            return on_decimals(operator, left.into(), right.into());
        }
        Power if right < 0 => return on_decimals(operator, left.into(), right.into()),
        WholePower if right < 0 && left == 0 => return Err(Undefined::DivisionByZero),
        WholePower if right < 0 => Some(0),
        Power | WholePower => power(left, right.unsigned_abs().into(), 1, i64::checked_mul),
        Add => left.checked_add(right),
        Subtract => left.checked_sub(right),
        Multiply => left.checked_mul(right),
        FloorDivide if floor_is_lower() => Some(left / right - 1),
        FloorRemainder if floor_is_lower() => Some(left % right + right),
        Divide | FloorDivide | TruncatingDivide => left.checked_div(right),
        FloorRemainder | TruncatingRemainder => Some(left.wrapping_rem(right)),
        Minimum => Some(left.min(right)),
        Maximum => Some(left.max(right)),
        Absolute => return Err(Undefined::NotAValue),
    };
    result.map(Number::Integer).ok_or(Undefined::Overflow)
}

fn on_decimals(operator: Arithmetic, left: Decimal, right: Decimal) -> Value {
    let wider = left.scale().max(right.scale());
    // Trailing zeros are removed first, because they could change the digits that `rust_decimal`
    // keeps when it rounds.
    let (short_left, short_right) = (left.normalize(), right.normalize());
    let (result, scale) = match operator {
        Arithmetic::Add => (short_left.checked_add(short_right), wider),
        Arithmetic::Subtract => (short_left.checked_sub(short_right), wider),
        Arithmetic::Multiply => (short_left.checked_mul(short_right), left.scale() + right.scale()),
        Arithmetic::Divide if right.is_zero() => return Err(Undefined::DivisionByZero),
        Arithmetic::Divide => (
            short_left.checked_div(short_right).map(|quotient| quotient.normalize()),
            left.scale().saturating_sub(right.scale()),
        ),
        Arithmetic::Power => {
            let is_product = short_right.scale() == 0 && !left.is_zero();
            let factors = short_right.mantissa().clamp(0, Decimal::MAX_SCALE.into()) as u32;
            let scale = if is_product { left.scale() * factors } else { 0 };
            (decimal_power(short_left, short_right)?, scale)
        }
        Arithmetic::Minimum => (Some(left.min(right)), 0),
        Arithmetic::Maximum => (Some(left.max(right)), 0),
        _ => return Err(Undefined::NotAValue),
    };
    let mut result = result.ok_or(Undefined::Overflow)?;
    if result.scale() < scale {
        result.rescale(scale.min(Decimal::MAX_SCALE));
    }
    if result.is_zero() {
        result.set_sign_positive(true);
    }
    Ok(Number::Decimal(result))
}

/// Returns `None` on overflow. The operands must have no trailing zeros.
fn decimal_power(base: Decimal, exponent: Decimal) -> Result<Option<Decimal>, Undefined> {
    if exponent.scale() > 0 {
        // `rust_decimal`'s series is inexact even for `4 ** 0.5`, so fractional powers use Floats.
        let [base, exponent] = [base, exponent].map(|value| float(Number::Decimal(value)));
        let root = float(on_floats(Arithmetic::Power, base, exponent)?);
        return Ok(root.to_string().parse().ok());
    }
    let count = exponent.mantissa().unsigned_abs();
    let raise = |base| power(base, count, Decimal::ONE, Decimal::checked_mul);
    let invert = |value| Decimal::ONE.checked_div(value);
    if exponent >= Decimal::ZERO {
        return Ok(raise(base));
    }
    if base.is_zero() {
        return Err(Undefined::DivisionByZero);
    }
    // A high power of a fraction underflows, so such a base is inverted before it is raised.
    let loses_digits =
        base.abs() < Decimal::ONE && u128::from(base.scale()) * count > Decimal::MAX_SCALE.into();
    let result =
        if loses_digits { invert(base).and_then(raise) } else { raise(base).and_then(invert) };
    Ok(result.map(|result| result.normalize()))
}

/// Exponentiation by squaring, which takes time logarithmic in `count`.
fn power<T: Copy>(
    mut base: T,
    mut count: u128,
    mut result: T,
    multiply: fn(T, T) -> Option<T>,
) -> Option<T> {
    loop {
        if count % 2 == 1 {
            result = multiply(result, base)?;
        }
        count /= 2;
        if count == 0 {
            return Some(result);
        }
        base = multiply(base, base)?;
    }
}

fn on_floats(operator: Arithmetic, left: f64, right: f64) -> Value {
    let result = match operator {
        Arithmetic::Add => left + right,
        Arithmetic::Subtract => left - right,
        Arithmetic::Multiply => left * right,
        Arithmetic::Divide if right == 0.0 => return Err(Undefined::DivisionByZero),
        Arithmetic::Divide => left / right,
        Arithmetic::Power if left == 0.0 && right < 0.0 => return Err(Undefined::DivisionByZero),
        Arithmetic::Power if left < 0.0 && right.fract() != 0.0 => {
            return Err(Undefined::NegativeBase);
        }
        Arithmetic::Power => left.powf(right),
        Arithmetic::Minimum => left.min(right),
        Arithmetic::Maximum => left.max(right),
        _ => return Err(Undefined::NotAValue),
    };
    // Adding zero turns `-0.0` into `0.0`.
    if result.is_finite() { Ok(Number::Float(result + 0.0)) } else { Err(Undefined::NotFinite) }
}

fn is_negative(number: Number) -> bool {
    match number {
        Number::Integer(value) => value < 0,
        Number::Decimal(value) => value.is_sign_negative(),
        Number::Float(value) => value < 0.0,
    }
}

fn exact(number: Number) -> Option<Decimal> {
    match number {
        Number::Integer(value) => Some(value.into()),
        Number::Decimal(value) => Some(value),
        Number::Float(_) => None,
    }
}

/// The nearest Float.
fn float(number: Number) -> f64 {
    match number {
        Number::Integer(value) => value as f64,
        Number::Float(value) => value,
        // Both operands of this division are exact, so it rounds correctly.
        Number::Decimal(value) if value.mantissa().abs() < 1 << 53 && value.scale() <= 22 => {
            value.mantissa() as f64 / 10_i128.pow(value.scale()) as f64
        }
        Number::Decimal(_) => number.magnitude().as_float().map_or(f64::NAN, float),
    }
}

#[derive(Clone, Copy)]
pub(super) enum Rounding {
    HalfEven,
    /// Halves go away from zero.
    HalfUp,
    Floor,
    Ceiling,
}

pub(super) fn places(term: &Term) -> Result<i32, Undefined> {
    // No number has this many digits before its point, so any lower count gives the same result.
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
    let rounded = round_magnitude(value, places, rounding);
    let result = match u32::try_from(places) {
        Ok(scale @ 1..) => rounded.as_decimal(scale),
        _ => rounded.as_i64().map(Number::Integer),
    };
    result.map(Term::Number).ok_or(Undefined::Overflow)
}

pub(super) fn round_magnitude(value: Magnitude, places: i32, rounding: Rounding) -> Magnitude {
    match u32::try_from(-places - value.exponent) {
        Ok(excess @ 1..) => Magnitude::new(drop_digits(value.digits, excess, rounding), -places),
        _ => value,
    }
}

fn drop_digits(digits: i128, count: u32, rounding: Rounding) -> i128 {
    // A number has at most 29 digits, so a larger unit would give the same result.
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
