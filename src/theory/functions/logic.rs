//! Truth values, which the condition of an `if` and Vadalog's Booleans use, and Vadalog's `+`, which
//! also concatenates text.

use super::arithmetic::Arithmetic;
use super::operands::number;
use super::text;
use crate::theory::{Comparison, Order, Term, Undefined, compare};

type Truth = Result<bool, Undefined>;

pub(in crate::theory) fn truth_value(is_true: bool) -> Term {
    Term::symbol(if is_true { "#T" } else { "#F" })
}

pub(in crate::theory) fn is_true(term: &Term) -> Truth {
    match term {
        Term::Symbol(symbol) if symbol.as_str() == "#T" => Ok(true),
        Term::Symbol(symbol) if symbol.as_str() == "#F" => Ok(false),
        _ => Err(Undefined::Malformed("`#T` or `#F`")),
    }
}

impl Term {
    /// The value of a condition.
    pub(crate) fn truth(is_true: bool) -> Self {
        truth_value(is_true)
    }

    pub(crate) fn as_truth(&self) -> Truth {
        is_true(self)
    }
}

/// The empty symbol counts as null, because Vadalog reads an empty cell as a null.
pub(super) fn is_null(operands: &[Term]) -> Truth {
    Ok(matches!(operands[0], Term::Null(_)) || operands[0] == Term::symbol(""))
}

/// Compares each operand with the next, and stops at the first comparison that does not hold.
pub(super) fn ordered(comparison: Comparison, order: Order, operands: &[Term]) -> Truth {
    let mut results = operands.windows(2).map(|it| compare(comparison, order, &it[0], &it[1]));
    results.find(|it| *it != Ok(true)).unwrap_or(Ok(true))
}

/// Whether the first operand lies between the other two.
pub(super) fn between([lower, upper]: [Comparison; 2], operands: &[Term]) -> Truth {
    let is_above = compare(lower, Order::Natural, &operands[1], &operands[0])?;
    Ok(compare(upper, Order::Natural, &operands[0], &operands[2])? && is_above)
}

pub(super) fn add_or_join(operands: &[Term]) -> Result<Term, Undefined> {
    match operands {
        [Term::Symbol(_), Term::Symbol(_)] => text::concat(operands),
        _ => Arithmetic::Add.of_two(number(&operands[0])?, number(&operands[1])?).map(Term::Number),
    }
}
