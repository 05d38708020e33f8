//! Arithmetic and rounding on numbers that depend on the input.
//!
//! The formulas compute with unbounded integers. They agree with the engine as long as the engine
//! neither overflows nor rounds, which [`Encoding::checked`] verifies from the bounds of the operands.

use num_bigint::{BigInt, Sign};

use super::formula::{Formula, TRUE};
use super::value::{Encoding, Numeric, power_of_ten};
use crate::theory::Operator;

/// A Decimal holds this many digits exactly.
const DECIMAL_DIGITS: u32 = 28;

impl Encoding {
    /// Records a gap unless the engine computes this result exactly, whether its operands are
    /// spelled as Integers or as Decimals.
    pub fn checked(&self, result: Numeric) -> Numeric {
        let fits = result.bound <= i64::MAX as u128
            && result.bound.max(1) * power_of_ten(result.scale) <= power_of_ten(DECIMAL_DIGITS);
        if fits {
            return result;
        }
        self.oversized.borrow_mut().push(result.units);
        self.note_gap(TRUE, "a result that may overflow or need more than 28 digits");
        // The value no longer matters, and repeated products must not make the scale grow.
        Numeric { scale: result.scale.min(DECIMAL_DIGITS), ..result }
    }

    /// Adds without a check, because the engine checks only the result of an aggregate.
    pub fn sum(&self, left: Numeric, right: Numeric) -> Numeric {
        let [one, other] = self.aligned(left, right);
        let (scale, bound) = (left.scale.max(right.scale), left.bound.saturating_add(right.bound));
        Numeric { units: self.formulas.add(one, other), scale, bound }
    }

    pub fn negative(&self, number: Numeric) -> Numeric {
        Numeric { units: self.formulas.times(number.units, -1), ..number }
    }

    pub fn choose(&self, condition: Formula, then: Numeric, otherwise: Numeric) -> Numeric {
        let [one, other] = self.aligned(then, otherwise);
        let (scale, bound) = (then.scale.max(otherwise.scale), then.bound.max(otherwise.bound));
        Numeric { units: self.formulas.choose(condition, one, other), scale, bound }
    }

    fn product(&self, left: Numeric, right: Numeric) -> Numeric {
        let f = &self.formulas;
        if f.constant(left.units).or(f.constant(right.units)).is_none() {
            self.nonlinear.borrow_mut().get_or_insert_with(|| self.place.borrow().clone());
        }
        let (scale, bound) = (left.scale + right.scale, left.bound.saturating_mul(right.bound));
        Numeric { units: f.multiply(left.units, right.units), scale, bound }
    }

    /// The reciprocal of a constant, if it has finitely many digits.
    fn reciprocal(&self, number: Numeric) -> Option<Numeric> {
        let units = self.formulas.constant(number.units).filter(|it| it.sign() != Sign::NoSign)?;
        let dividend = |scale| power_of_ten(scale + number.scale);
        let scale = (0..=DECIMAL_DIGITS).find(|&it| dividend(it) % &units == BigInt::ZERO)?;
        let bound = u128::try_from(dividend(0).magnitude() / units.magnitude() + 1_u8).ok()?;
        Some(Numeric { units: self.formulas.integer(dividend(scale) / units), scale, bound })
    }

    /// Applies an arithmetic operator to two numbers. Returns `None` if that is not encoded.
    pub fn operate(&self, operator: Operator, left: Numeric, right: Numeric) -> Option<Numeric> {
        let f = &self.formulas;
        let is_ordered = || {
            let [left, right] = self.aligned(left, right);
            f.at_most(left, right)
        };
        Some(match operator {
            Operator::Add => self.checked(self.sum(left, right)),
            Operator::Subtract => self.checked(self.sum(left, self.negative(right))),
            Operator::Multiply => self.checked(self.product(left, right)),
            Operator::Divide => self.checked(self.product(left, self.reciprocal(right)?)),
            Operator::Minimum => self.choose(is_ordered(), left, right),
            Operator::Maximum => self.choose(is_ordered(), right, left),
            Operator::FloorDivide | Operator::FloorRemainder if left.scale + right.scale == 0 => {
                let divisor = f.constant(right.units).filter(|it| it.sign() == Sign::Plus)?;
                let quotient = f.floor_divide(self.checked(left).units, divisor.clone());
                let rest = f.subtract(left.units, f.times(quotient, divisor));
                match operator {
                    Operator::FloorDivide => Numeric { units: quotient, ..left },
                    _ => Numeric { units: rest, ..self.checked(right) },
                }
            }
            _ => return None,
        })
    }

    /// Rounds `number / divisor` to some places. The divisor must be a positive constant.
    pub fn round(
        &self,
        operator: Operator,
        (number, divisor): (Numeric, Numeric),
        places: i64,
    ) -> Option<Numeric> {
        let f = &self.formulas;
        let by = f.constant(divisor.units).filter(|it| it.sign() == Sign::Plus)?;
        let shift = u32::try_from(places.unsigned_abs()).ok().filter(|&it| it <= DECIMAL_DIGITS)?;
        let (scale, zeros) = if places < 0 { (0, shift) } else { (shift, 0) };
        let bound = number.bound * power_of_ten(divisor.scale) / &by + power_of_ten(zeros) + 1_u8;
        let bound = u128::try_from(bound).unwrap_or(u128::MAX);
        if divisor.scale > 0 || by != BigInt::from(1) {
            // The engine first rounds the quotient to 28 digits. That cannot move it across a
            // rounding boundary if the operands leave enough of those digits unused.
            let used = number.scale + scale + by.to_string().len() as u32 + 2;
            self.checked(Numeric { units: number.units, scale: used, bound });
        }
        let dividend = f.times(number.units, power_of_ten(divisor.scale + scale));
        let unit = by * power_of_ten(number.scale + zeros);
        let shifted = |it| f.add(f.times(it, 2), f.integer(unit.clone()));
        let half_up = |it| f.floor_divide(shifted(it), &unit * 2);
        let negated = f.times(dividend, -1);
        let rounded = match operator {
            Operator::Floor => f.floor_divide(dividend, unit.clone()),
            Operator::Ceiling => f.times(f.floor_divide(negated, unit.clone()), -1),
            Operator::RoundHalfUp => {
                let is_negative = f.less(dividend, f.integer(0));
                f.choose(is_negative, f.times(half_up(negated), -1), half_up(dividend))
            }
            _ => {
                let up = half_up(dividend);
                let is_half = f.equal(shifted(dividend), f.times(up, &unit * 2));
                let goes_down = f.and_not(is_half, f.is_multiple(up, 2));
                f.choose(goes_down, f.subtract(up, f.integer(1)), up)
            }
        };
        Some(self.checked(Numeric { units: f.times(rounded, power_of_ten(zeros)), scale, bound }))
    }
}
