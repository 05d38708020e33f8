//! An exact sum that supports removal. The sum is rounded only when it is read.

use num_bigint::{BigInt, Sign};
use rust_decimal::Decimal;

use super::multiset::Multiset;
use crate::theory::{Magnitude, Number, Undefined};

/// A value halfway between two Floats has at most this many digits after the point.
const FLOAT_PLACES: u32 = 1075;

#[derive(Clone, Debug, Default)]
pub(super) struct Total {
    integers: i128,
    /// Present only while the sum includes a Decimal or a Float.
    fractions: Option<Box<Fractions>>,
}

/// The sum of the Decimals and Floats, as `digits × 10^-places`. A Float counts as its shortest
/// decimal representation.
#[derive(Clone, Debug, Default)]
struct Fractions {
    digits: BigInt,
    places: u32,
    decimal_scales: Multiset<u32>,
    floats: u64,
}

fn shifted(digits: BigInt, places: u32) -> BigInt {
    match 10_u64.checked_pow(places) {
        Some(unit) => digits * unit,
        None => digits * BigInt::from(10).pow(places),
    }
}

impl Total {
    pub fn change(&mut self, number: Number, is_added: bool) {
        let sign = if is_added { 1 } else { -1 };
        if let Number::Integer(value) = number {
            self.integers += sign * i128::from(value);
            return;
        }
        let sum = self.fractions.get_or_insert_default();
        match number {
            Number::Decimal(value) => sum.decimal_scales.change(value.scale(), is_added),
            _ if is_added => sum.floats += 1,
            _ => sum.floats -= 1,
        }
        let Magnitude { digits, exponent } = number.magnitude();
        let places = sum.places.max(exponent.min(0).unsigned_abs());
        sum.digits = shifted(std::mem::take(&mut sum.digits), places - sum.places)
            + shifted((sign * digits).into(), places.saturating_add_signed(exponent));
        sum.places = places;
        if sum.floats == 0 && sum.decimal_scales.distinct() == 0 {
            self.fractions = None;
        }
    }

    /// Divides the sum by `count`. The result has the type that `+` and `/` would give.
    pub fn divided_by(&self, count: u64) -> Result<Number, Undefined> {
        let Some(sum) = &self.fractions else {
            if self.integers % i128::from(count) != 0 {
                return nearest_decimal(&self.integers.into(), &count.into(), 0);
            }
            let quotient = (self.integers / i128::from(count)).try_into();
            return quotient.map(Number::Integer).map_err(|_| Undefined::Overflow);
        };
        let digits = shifted(self.integers.into(), sum.places) + &sum.digits;
        match sum.decimal_scales.ends() {
            Some((_, &scale)) if sum.floats == 0 => {
                nearest_decimal(&digits, &shifted(count.into(), sum.places), scale)
            }
            _ => nearest_float(digits, sum.places, count),
        }
    }
}

/// The quotient with as many digits as fit, and without trailing zeros beyond `least_scale`.
fn nearest_decimal(
    dividend: &BigInt,
    divisor: &BigInt,
    least_scale: u32,
) -> Result<Number, Undefined> {
    // Returns the quotient at one scale, rounded half to even, and whether it is exact.
    let at = |scale| {
        let dividend = shifted(dividend.clone(), scale);
        let (quotient, rest) = (&dividend / divisor, &dividend % divisor);
        let side = (rest.magnitude() * 2_u8).cmp(divisor.magnitude());
        let goes_out = side.is_gt() || side.is_eq() && quotient.bit(0);
        let step = if rest.sign() == Sign::Minus { -1 } else { 1 } * i128::from(goes_out);
        let digits = i128::try_from(quotient + step).ok()?;
        Some((Decimal::try_from_i128_with_scale(digits, scale).ok()?, rest.sign() == Sign::NoSign))
    };
    if let Some((exact, true)) = at(least_scale) {
        return Ok(Number::Decimal(exact));
    }
    let (nearest, _) = (0..=Decimal::MAX_SCALE).rev().find_map(at).ok_or(Undefined::Overflow)?;
    let mut nearest = nearest.normalize();
    if nearest.scale() < least_scale {
        nearest.rescale(least_scale);
    }
    Ok(Number::Decimal(nearest))
}

fn nearest_float(digits: BigInt, places: u32, count: u64) -> Result<Number, Undefined> {
    let text = if count == 1 {
        format!("{digits}e-{places}")
    } else {
        // An extra digit records a nonzero remainder, so that an inexact quotient is never rounded
        // as a tie.
        let digits = shifted(digits, FLOAT_PLACES - places);
        let is_inexact = (&digits % count).sign() != Sign::NoSign;
        format!("{}{}e-{}", digits / count, u8::from(is_inexact), FLOAT_PLACES + 1)
    };
    let value = text.parse().ok().filter(|value: &f64| value.is_finite());
    // Adding zero turns `-0.0` into `0.0`.
    value.map(|value| Number::Float(value + 0.0)).ok_or(Undefined::NotFinite)
}
