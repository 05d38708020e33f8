//! Takes an operand as the kind that a function needs.

use crate::theory::{Kind, Number, Symbol, Term, Undefined};

#[inline]
pub(in crate::theory) fn number(term: &Term) -> Result<Number, Undefined> {
    match term {
        Term::Number(number) => Ok(*number),
        _ => Err(Undefined::wrong_kind(Kind::Number, term)),
    }
}

pub(super) fn symbol(term: &Term) -> Result<&Symbol, Undefined> {
    match term {
        Term::Symbol(symbol) => Ok(symbol),
        _ => Err(Undefined::wrong_kind(Kind::Symbol, term)),
    }
}

/// Goes by value, so `2.0` is whole.
pub(super) fn whole(number: Number) -> Result<i64, Undefined> {
    let magnitude = number.magnitude();
    let cause = if magnitude.exponent < 0 { Undefined::NotWhole } else { Undefined::Overflow };
    magnitude.as_i64().ok_or(cause)
}

pub(super) fn integer(term: &Term) -> Result<i64, Undefined> {
    whole(number(term)?)
}
