//! Arithmetic and comparisons.

use super::{Comparison, Number, Operator, Order, Term};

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

/// Applies an operator to as many operands as it takes.
pub(crate) fn apply(operator: Operator, operands: &[Number]) -> Result<Number, Undefined> {
    todo!()
}

pub(crate) fn compare(comparison: Comparison, order: Order, left: &Term, right: &Term) -> bool {
    todo!()
}
