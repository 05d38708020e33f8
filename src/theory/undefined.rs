//! Why an expression, a comparison or an aggregate has no value.

use std::fmt;

use super::Term;

/// The longest text that a function may make, in bytes.
pub(crate) const MAX_TEXT_BYTES: usize = 128 << 10;

/// The kind of a term, as error messages name it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum TermKind {
    Number,
    Symbol,
    /// A symbol that starts with a date such as `2026-01-31`.
    Date,
    Null,
}

impl TermKind {
    pub fn of(term: &Term) -> Self {
        match term {
            Term::Number(_) => Self::Number,
            Term::Symbol(text) if starts_with_date(text) => Self::Date,
            Term::Symbol(_) => Self::Symbol,
            Term::Null(_) => Self::Null,
        }
    }

    /// A hint on converting this kind to the `wanted` kind, to be appended to a message.
    fn conversion(self, wanted: Self) -> &'static str {
        match (self, wanted) {
            (Self::Symbol, Self::Number) => "; `number` converts a symbol to a number",
            (Self::Date, Self::Number) => "; `moment` converts a date to milliseconds",
            (Self::Number, Self::Symbol) => "; `concat` converts a number to a symbol",
            (Self::Number, Self::Date) => "; `date-of` converts milliseconds to a date",
            _ => "",
        }
    }
}

impl fmt::Display for TermKind {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::Number => "a number",
            Self::Symbol => "a symbol",
            Self::Date => "a date",
            Self::Null => "a null",
        })
    }
}

pub(crate) fn starts_with_date(text: &str) -> bool {
    let fits = |(byte, shape): (&u8, &u8)| byte == shape || *shape == b'0' && byte.is_ascii_digit();
    text.len() >= 10 && text.as_bytes().iter().zip(b"0000-00-00").all(fits)
}

/// The reason why an evaluation has no value. The engine drops the affected rule instance, except
/// for [`Undefined::TooLong`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, thiserror::Error)]
pub(crate) enum Undefined {
    /// A limit was exceeded, so the engine refuses the whole change. This variant sorts first, so
    /// that no other error in an aggregate's group hides it.
    #[error("a text is longer than {} KiB", MAX_TEXT_BYTES >> 10)]
    TooLong,
    /// The function exceeded a `FunctionBudget`, so the whole change or question fails.
    #[error("the budget is exhausted")]
    Interrupted,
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
    #[error("an operand is not {wanted} but {found}{}", found.conversion(*wanted))]
    WrongKind { wanted: TermKind, found: TermKind },
    #[error("{0} and {1} have no order{how}", how = .0.max(.1).conversion(*.0.min(.1)))]
    Unordered(TermKind, TermKind),
    /// The operand has the right kind but an invalid form. The text describes the expected form.
    #[error("an operand is not {0}")]
    Malformed(&'static str),
    #[error("the text has no such part")]
    NoSuchPart,
    #[error("the date is outside the years 0000 to 9999")]
    OutsideCalendar,
    #[error("the group has no rows")]
    NoRows,
    #[error("the bounds do not make a window")]
    NotAWindow,
    /// A wildcard or a Skolem term was evaluated. No parser puts either where a value is needed.
    #[error("this is not a value")]
    NotAValue,
}

impl Undefined {
    #[cold]
    pub fn wrong_kind(wanted: TermKind, found: &Term) -> Self {
        Self::WrongKind { wanted, found: TermKind::of(found) }
    }
}
