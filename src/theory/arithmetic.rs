//! Arithmetic and comparisons.
//!
//! Operands are promoted pair by pair, Integer to Decimal to Float. Decimals keep the scale that a
//! person would write down: `8.50 × 2` is `17.00`.

use std::cmp::Ordering;

use rust_decimal::Decimal;

use super::{Comparison, Number, Operator, Order, Term, Window};

/// Why an expression has no value. It drops the one instance.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Undefined {
    #[error("division by zero")]
    DivisionByZero,
    #[error("an operand is not a whole number")]
    NotWhole,
    #[error("a negative base has a fractional exponent")]
    NegativeBase,
    #[error("overflow")]
    Overflow,
    #[error("the result is not finite")]
    NotFinite,
    #[error("an operand is not a number")]
    NotANumber,
    #[error("the bounds do not make a window")]
    NotAWindow,
}

type Value = Result<Number, Undefined>;

/// Applies an operator to as many operands as it takes.
pub(crate) fn apply(operator: Operator, operands: &[Number]) -> Value {
    match (operator, operands) {
        (_, []) => Err(Undefined::NotANumber),
        (Operator::Absolute, &[only]) if !is_negative(only) => Ok(only),
        (Operator::Subtract | Operator::Absolute, &[only]) => {
            binary(Operator::Subtract, Number::Integer(0), only)
        }
        (Operator::Divide, &[only]) => binary(operator, Number::Integer(1), only),
        (_, [first, rest @ ..]) => {
            rest.iter().try_fold(*first, |left, &right| binary(operator, left, right))
        }
    }
}

fn binary(operator: Operator, left: Number, right: Number) -> Value {
    use Operator::*;
    match (operator, left, right) {
        (_, Number::Integer(left), Number::Integer(right)) => on_integers(operator, left, right),
        (
            FloorDivide | FloorRemainder | TruncatingDivide | TruncatingRemainder | WholePower,
            ..,
        ) => on_integers(operator, whole(left)?, whole(right)?),
        _ => match (exact(left), exact(right)) {
            (Some(left), Some(right)) => on_decimals(operator, left, right),
            _ => on_floats(operator, float(left), float(right)),
        },
    }
}

fn on_integers(operator: Operator, left: i64, right: i64) -> Value {
    use Operator::*;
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
        Absolute => return Err(Undefined::NotANumber),
    };
    result.map(Number::Integer).ok_or(Undefined::Overflow)
}

fn on_decimals(operator: Operator, left: Decimal, right: Decimal) -> Value {
    let wider = left.scale().max(right.scale());
    let (result, scale) = match operator {
        Operator::Add => (left.checked_add(right), wider),
        Operator::Subtract => (left.checked_sub(right), wider),
        Operator::Multiply => (left.checked_mul(right), left.scale() + right.scale()),
        Operator::Divide if right.is_zero() => return Err(Undefined::DivisionByZero),
        Operator::Divide => (
            left.checked_div(right).map(|quotient| quotient.normalize()),
            left.scale().saturating_sub(right.scale()),
        ),
        Operator::Power => (decimal_power(left, right.normalize())?, 0),
        Operator::Minimum => (Some(left.min(right)), 0),
        Operator::Maximum => (Some(left.max(right)), 0),
        _ => return Err(Undefined::NotANumber),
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

/// `None` is an overflow. The exponent has no trailing zeros.
fn decimal_power(base: Decimal, exponent: Decimal) -> Result<Option<Decimal>, Undefined> {
    if exponent.scale() > 0 {
        // The series in `rust_decimal` misses even `4 ** 0.5`; a Float's shortest spelling does not.
        let [base, exponent] = [base, exponent].map(|value| float(Number::Decimal(value)));
        let root = float(on_floats(Operator::Power, base, exponent)?);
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
    // A high power of a fraction has lost the digits that its inverse needs.
    let loses_digits =
        base.abs() < Decimal::ONE && u128::from(base.scale()) * count > Decimal::MAX_SCALE.into();
    let result =
        if loses_digits { invert(base).and_then(raise) } else { raise(base).and_then(invert) };
    Ok(result.map(|result| result.normalize()))
}

/// Squares and multiplies, so the work grows only with the digits of `count`.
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

fn on_floats(operator: Operator, left: f64, right: f64) -> Value {
    let result = match operator {
        Operator::Add => left + right,
        Operator::Subtract => left - right,
        Operator::Multiply => left * right,
        Operator::Divide if right == 0.0 => return Err(Undefined::DivisionByZero),
        Operator::Divide => left / right,
        Operator::Power if left == 0.0 && right < 0.0 => return Err(Undefined::DivisionByZero),
        Operator::Power if left < 0.0 && right.fract() != 0.0 => {
            return Err(Undefined::NegativeBase);
        }
        Operator::Power => left.powf(right),
        Operator::Minimum => left.min(right),
        Operator::Maximum => left.max(right),
        _ => return Err(Undefined::NotANumber),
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

fn whole(number: Number) -> Result<i64, Undefined> {
    let magnitude = number.magnitude();
    let cause = if magnitude.exponent < 0 { Undefined::NotWhole } else { Undefined::Overflow };
    magnitude.as_i64().ok_or(cause)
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

pub(crate) fn compare(comparison: Comparison, order: Order, left: &Term, right: &Term) -> bool {
    let holds: fn(Ordering) -> bool = match comparison {
        Comparison::Equal => return left == right,
        Comparison::NotEqual => return left != right,
        Comparison::Less => Ordering::is_lt,
        Comparison::LessOrEqual => Ordering::is_le,
        Comparison::Greater => Ordering::is_gt,
        Comparison::GreaterOrEqual => Ordering::is_ge,
    };
    let ordering = match (order, left, right) {
        (_, Term::Number(left), Term::Number(right)) => Some(left.cmp(right)),
        (Order::Natural, Term::Symbol(left), Term::Symbol(right)) => Some(left.cmp(right)),
        (Order::Natural, ..) => None,
        (Order::Gringo, ..) => Some((gringo_rank(left), left).cmp(&(gringo_rank(right), right))),
        (Order::GringoStrings, ..) => Some(left.cmp(right)),
        (Order::Time, ..) => Window::bound_from_term(left)
            .zip(Window::bound_from_term(right))
            .map(|(left, right)| left.cmp(&right)),
    };
    ordering.is_some_and(holds)
}

/// A symbol counts as an identifier if it is spelled like one, and otherwise as a string.
fn gringo_rank(term: &Term) -> u8 {
    let is_identifier = |text: &str| {
        text.trim_start_matches('_').starts_with(|first: char| first.is_ascii_lowercase())
            && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_'".contains(&byte))
    };
    match term {
        Term::Number(_) => 0,
        Term::Symbol(symbol) if is_identifier(symbol) => 1,
        Term::Symbol(_) => 2,
        Term::Null(_) => 3,
    }
}
