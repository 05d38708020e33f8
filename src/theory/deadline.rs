//! Comparisons with the clock.

use super::comparison::Comparison;
use super::expression::Expression;
use super::functions::Operator;
use super::literal::Window;
use super::term::Term;
use super::undefined::{Kind, Undefined};

/// `(COMPARISON (now) VALUE)`, where the comparison is one of the four orderings.
#[derive(Clone, Debug, PartialEq, Hash)]
pub(crate) struct Deadline {
    pub comparison: Comparison,
    pub value: Expression,
    /// Whether it is written with `(now)` on the right.
    pub is_mirrored: bool,
}

impl Deadline {
    /// The first millisecond in which the comparison with this value comes out the other way.
    pub fn flips_at(&self, value: &Term) -> Result<i128, Undefined> {
        let is_inclusive = matches!(self.comparison, Comparison::LessOrEqual | Comparison::Greater);
        let endless = |is_past| if is_past { i128::MIN } else { i128::MAX };
        if !matches!(value, Term::Number(_)) {
            let bound = Window::bound_from_term(value)
                .ok_or_else(|| Undefined::Unordered(Kind::Number, Kind::of(value)))?;
            return Ok(endless(bound < 0));
        }
        let rounding = if is_inclusive { Operator::Floor } else { Operator::Ceiling };
        let whole =
            rounding.apply([value.clone()]).ok().and_then(|it| Window::bound_from_term(&it));
        Ok(whole.map_or_else(
            || endless(*value < Term::integer(0)),
            |it| i128::from(it) + i128::from(is_inclusive),
        ))
    }

    pub fn holds(&self, flips_at: i128, now: i64) -> bool {
        (i128::from(now) >= flips_at)
            == matches!(self.comparison, Comparison::Greater | Comparison::GreaterOrEqual)
    }
}
