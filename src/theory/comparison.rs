//! Comparison operators, and the term orders that they use.

use std::cmp::Ordering;

use super::{Null, Term, TermKind, Undefined, Window};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Comparison {
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Equal,
    NotEqual,
}

impl Comparison {
    /// The comparison that gives the same result when the operands are swapped.
    pub fn mirrored(self) -> Self {
        match self {
            Self::Less => Self::Greater,
            Self::LessOrEqual => Self::GreaterOrEqual,
            Self::Greater => Self::Less,
            Self::GreaterOrEqual => Self::LessOrEqual,
            Self::Equal | Self::NotEqual => self,
        }
    }

    /// The negation of this comparison, for operands that are ordered.
    pub fn opposite(self) -> Self {
        match self {
            Self::Less => Self::GreaterOrEqual,
            Self::LessOrEqual => Self::Greater,
            Self::Greater => Self::LessOrEqual,
            Self::GreaterOrEqual => Self::Less,
            Self::Equal => Self::NotEqual,
            Self::NotEqual => Self::Equal,
        }
    }
}

/// How a comparison orders its operands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Order {
    /// Numbers by value and symbols as text; terms of different kinds are unequal and unordered.
    Natural,
    /// gringo's total order: `#inf`, numbers, identifiers, strings, `#sup`.
    Gringo,
    /// gringo's order for a file in which every symbol is a string, so all symbols sort as text.
    GringoStrings,
    /// Bounds of windows, with `-inf` and `inf` at the ends.
    Time,
}

impl Order {
    /// The class of a term. gringo's orders compare classes first, and then terms within a class.
    pub(super) fn rank(self, term: &Term) -> u8 {
        match term {
            Term::Null(Null::INFIMUM) => 0,
            Term::Number(_) => 1,
            Term::Symbol(symbol) if self == Self::Gringo && is_identifier(symbol) => 2,
            Term::Symbol(_) => 3,
            Term::Null(_) => 4,
        }
    }

    fn between(self, left: &Term, right: &Term) -> Result<Ordering, Undefined> {
        match (self, left, right) {
            (_, Term::Number(left), Term::Number(right)) => Ok(left.cmp(right)),
            (Self::Natural, Term::Symbol(left), Term::Symbol(right)) => Ok(left.cmp(right)),
            (Self::Natural, ..) => {
                Err(Undefined::Unordered(TermKind::of(left), TermKind::of(right)))
            }
            (Self::Gringo | Self::GringoStrings, ..) => {
                Ok((self.rank(left), left).cmp(&(self.rank(right), right)))
            }
            (Self::Time, ..) => Ok(time(left)?.cmp(&time(right)?)),
        }
    }
}

/// Whether a comparison holds. `=` and `!=` always have an answer.
pub(crate) fn compare(
    comparison: Comparison,
    order: Order,
    left: &Term,
    right: &Term,
) -> Result<bool, Undefined> {
    Ok(match comparison {
        Comparison::Equal => left == right,
        Comparison::NotEqual => left != right,
        Comparison::Less => order.between(left, right)?.is_lt(),
        Comparison::LessOrEqual => order.between(left, right)?.is_le(),
        Comparison::Greater => order.between(left, right)?.is_gt(),
        Comparison::GreaterOrEqual => order.between(left, right)?.is_ge(),
    })
}

fn time(term: &Term) -> Result<i64, Undefined> {
    Window::bound_from_term(term).ok_or_else(|| match term {
        Term::Number(_) => Undefined::NotWhole,
        _ => Undefined::wrong_kind(TermKind::Number, term),
    })
}

/// A symbol counts as an identifier if it is spelled like one, and otherwise as a string.
fn is_identifier(text: &str) -> bool {
    text.trim_start_matches('_').starts_with(|first: char| first.is_ascii_lowercase())
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_'".contains(&byte))
}
