//! The types of operands, which let a parser refuse an expression that could never have a value.

use super::unary_test::UnaryTest;
use super::{arithmetic, calendar, logic, matching, operands, text};
use crate::theory::{Term, TermKind, Undefined};

/// The type of a function's operand or result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Sort {
    Any,
    Number,
    Whole,
    /// How many digits to keep after the point.
    Places,
    /// How many digits to print after the point.
    Decimals,
    Symbol,
    /// A symbol that is not empty.
    Separator,
    /// A symbol that spells a number.
    Numeral,
    Date,
    /// A date, with or without a time and an offset.
    Time,
    /// `days`, `weeks`, `months` or `years`.
    Unit,
    Zone,
    /// A regular expression.
    Pattern,
    Address,
    Network,
    /// A cell of a decision table.
    Test,
    /// Vadalog's `#T` or `#F`.
    Truth,
}

impl Sort {
    /// Checks that a constant has this sort.
    pub fn check(self, term: &Term) -> Result<(), Undefined> {
        match self {
            Self::Any => Ok(()),
            Self::Number => operands::number(term).map(drop),
            Self::Whole => operands::integer(term).map(drop),
            Self::Places => arithmetic::places(term).map(drop),
            Self::Decimals => text::decimals(term).map(drop),
            Self::Test => UnaryTest::read(term).map(drop),
            Self::Symbol => operands::symbol(term).map(drop),
            Self::Separator => text::separator(term).map(drop),
            Self::Numeral => text::to_number(std::slice::from_ref(term)).map(drop),
            Self::Date => calendar::date(term).map(drop),
            Self::Time => calendar::moment(std::slice::from_ref(term)).map(drop),
            Self::Unit => calendar::unit(term).map(drop),
            Self::Zone => calendar::zone(Some(term)).map(drop),
            Self::Pattern => matching::check_pattern(term),
            Self::Address => matching::address(term).map(drop),
            Self::Truth => logic::is_true(term).map(drop),
            Self::Network => matching::network(term).map(drop),
        }
    }

    /// Further detail on why [`Sort::check`] refused a constant, if there is any.
    pub fn error_detail(self, term: &Term) -> Option<String> {
        (self == Self::Pattern).then(|| matching::pattern_error(term))?
    }

    /// Checks that a result of the sort `given` could be an operand of this sort.
    pub fn admits(self, given: Self) -> Result<(), Undefined> {
        match (self.kind(), given.kind()) {
            (Some(wanted), Some(found))
                if (wanted == TermKind::Number) != (found == TermKind::Number) =>
            {
                Err(Undefined::WrongKind { wanted, found })
            }
            _ => Ok(()),
        }
    }

    pub fn kind(self) -> Option<TermKind> {
        match self {
            Self::Any | Self::Test => None,
            Self::Number | Self::Whole | Self::Places | Self::Decimals => Some(TermKind::Number),
            Self::Date | Self::Time => Some(TermKind::Date),
            _ => Some(TermKind::Symbol),
        }
    }
}
