//! The table of all functions, which the parsers, the printers and the evaluator share.

use std::ops::RangeInclusive;

use super::arithmetic::{self, Arithmetic, Rounding};
use super::sort::Sort;
use super::{calendar, logic, matching, text, unary_test};
use crate::theory::Comparison::{Greater, GreaterOrEqual, Less, LessOrEqual};
use crate::theory::{Order, Term, Undefined};

/// How a function is evaluated. The parsers guarantee that the number of operands is within the
/// function's arity.
#[derive(Clone, Copy)]
pub(in crate::theory) enum Implementation {
    /// An operation that is folded over the operands from the left.
    Arithmetic(Arithmetic),
    /// The sort of the result, and the function that computes it.
    Value(Sort, fn(&[Term]) -> Result<Term, Undefined>),
    Condition(fn(&[Term]) -> Result<bool, Undefined>),
    /// The first operand selects the second or the third. Only the selected operand is evaluated.
    Choice,
    /// Evaluates truth values from the left, and stops at the first that equals this one.
    Connective(bool),
}

struct Function {
    name: &'static str,
    arity: RangeInclusive<usize>,
    /// The sort of each operand. The last sort applies to all further operands.
    operands: &'static [Sort],
    implementation: Implementation,
}

const MANY: usize = usize::MAX;

macro_rules! functions {
    ($($(#[$doc:meta])* $operator:ident $name:literal $arity:expr, $operands:expr, $how:expr;)*) => {
        /// A function or a condition.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub(crate) enum Operator {
            $($(#[$doc])* $operator,)*
        }

        const OPERATORS: &[Operator] = &[$(Operator::$operator,)*];

        static FUNCTIONS: &[Function] = {
            use Implementation::{Arithmetic as Fold, Choice, Condition, Connective, Value};
            use Sort::*;
            &[$(Function { name: $name, arity: $arity, operands: &$operands, implementation: $how },)*]
        };
    };
}

functions! {
    Add "+" 1..=MANY, [Number], Fold(Arithmetic::Add);
    Subtract "-" 1..=MANY, [Number], Fold(Arithmetic::Subtract);
    Multiply "*" 1..=MANY, [Number], Fold(Arithmetic::Multiply);
    Divide "/" 1..=MANY, [Number], Fold(Arithmetic::Divide);
    FloorDivide "div" 2..=2, [Number], Fold(Arithmetic::FloorDivide);
    FloorRemainder "rem" 2..=2, [Number], Fold(Arithmetic::FloorRemainder);
    Power "**" 2..=2, [Number], Fold(Arithmetic::Power);
    Absolute "abs" 1..=1, [Number], Fold(Arithmetic::Absolute);
    Minimum "min" 1..=MANY, [Number], Fold(Arithmetic::Minimum);
    Maximum "max" 1..=MANY, [Number], Fold(Arithmetic::Maximum);
    /// gringo's `/`, which rounds toward zero.
    TruncatingDivide "truncating-div" 2..=2, [Number], Fold(Arithmetic::TruncatingDivide);
    /// gringo's `\`, which takes the sign of the dividend.
    TruncatingRemainder "truncating-rem" 2..=2, [Number], Fold(Arithmetic::TruncatingRemainder);
    /// gringo's `**`, whose result is always an integer.
    WholePower "whole-power" 2..=2, [Number], Fold(Arithmetic::WholePower);

    Round "round" 1..=2, [Number, Places], Value(Number, |it| arithmetic::round(Rounding::HalfEven, it));
    RoundHalfUp "round-half-up" 1..=2, [Number, Places], Value(Number, |it| arithmetic::round(Rounding::HalfUp, it));
    Floor "floor" 1..=2, [Number, Places], Value(Number, |it| arithmetic::round(Rounding::Floor, it));
    Ceiling "ceil" 1..=2, [Number, Places], Value(Number, |it| arithmetic::round(Rounding::Ceiling, it));

    Concat "concat" 1..=MANY, [Any], Value(Symbol, text::concat);
    Lower "lower" 1..=1, [Symbol], Value(Symbol, text::lower);
    Upper "upper" 1..=1, [Symbol], Value(Symbol, text::upper);
    Trim "trim" 1..=1, [Symbol], Value(Symbol, text::trim);
    Length "length" 1..=1, [Symbol], Value(Number, text::length);
    Substring "substring" 2..=3, [Symbol, Whole], Value(Symbol, text::substring);
    SplitPart "split-part" 3..=3, [Symbol, Separator, Whole], Value(Symbol, text::split_part);
    Replace "replace" 3..=3, [Symbol, Separator, Symbol], Value(Symbol, text::replace);
    FormatNumber "format-number" 2..=4, [Number, Decimals, Symbol], Value(Symbol, text::format_number);
    ToNumber "number" 1..=1, [Numeral], Value(Number, text::to_number);

    DateAdd "date-add" 3..=3, [Date, Whole, Unit], Value(Date, calendar::date_add);
    DateDiff "date-diff" 3..=3, [Date, Date, Unit], Value(Number, calendar::date_diff);
    Year "year" 1..=1, [Date], Value(Number, calendar::year);
    Month "month" 1..=1, [Date], Value(Number, calendar::month);
    Day "day" 1..=1, [Date], Value(Number, calendar::day);
    Weekday "weekday" 1..=1, [Date], Value(Number, calendar::weekday);
    Moment "moment" 1..=2, [Time, Zone], Value(Number, calendar::moment);
    DateOf "date-of" 1..=2, [Whole, Zone], Value(Date, calendar::date_of);
    TimeOf "time-of" 1..=2, [Whole, Zone], Value(Symbol, calendar::time_of);

    StartsWith "starts-with" 2..=2, [Symbol], Condition(text::starts_with);
    EndsWith "ends-with" 2..=2, [Symbol], Condition(text::ends_with);
    Includes "includes" 2..=2, [Symbol], Condition(text::includes);
    Matches "matches" 2..=2, [Symbol, Pattern], Condition(matching::matches);
    InNetwork "in-network" 2..=2, [Address, Network], Condition(matching::in_network);
    OneOf "one-of" 2..=MANY, [Any], Condition(|it| Ok(it[1..].contains(&it[0])));
    Fits "fits" 2..=2, [Any, Test], Condition(unary_test::fits);
    IsNumber "is-number" 1..=1, [Any], Condition(|it| Ok(matches!(it[0], Term::Number(_))));

    /// SPL does not look up this row or those below it by name. They serve `if`, which has a syntax
    /// of its own, and Vadalog.
    If "if" 3..=3, [Truth, Any], Choice;
    And "and" 1..=MANY, [Truth], Connective(false);
    Or "or" 1..=MANY, [Truth], Connective(true);
    AddOrJoin "+" 2..=2, [Any], Value(Any, logic::add_or_join);
    IndexOf "index_of" 2..=2, [Symbol], Value(Number, text::index_of);
    Join "concat_ws" 2..=MANY, [Symbol, Any], Value(Symbol, text::join);
    IsTrue "is-true" 1..=1, [Truth], Condition(|it| logic::is_true(&it[0]));
    IsFalse "not" 1..=1, [Truth], Condition(|it| Ok(!logic::is_true(&it[0])?));
    IsNull "is_null" 1..=1, [Any], Condition(logic::is_null);
    IsEqual "=" 2..=2, [Any], Condition(|it| Ok(it[0] == it[1]));
    IsUnequal "!=" 2..=2, [Any], Condition(|it| Ok(it[0] != it[1]));
    IsLess "<" 2..=MANY, [Any], Condition(|it| logic::ordered(Less, Order::Natural, it));
    IsAtMost "<=" 2..=MANY, [Any], Condition(|it| logic::ordered(LessOrEqual, Order::Natural, it));
    IsGreater ">" 2..=MANY, [Any], Condition(|it| logic::ordered(Greater, Order::Natural, it));
    IsAtLeast ">=" 2..=MANY, [Any], Condition(|it| logic::ordered(GreaterOrEqual, Order::Natural, it));
    IsBefore "<" 2..=MANY, [Any], Condition(|it| logic::ordered(Less, Order::Time, it));
    IsNotAfter "<=" 2..=MANY, [Any], Condition(|it| logic::ordered(LessOrEqual, Order::Time, it));
    IsAfter ">" 2..=MANY, [Any], Condition(|it| logic::ordered(Greater, Order::Time, it));
    IsNotBefore ">=" 2..=MANY, [Any], Condition(|it| logic::ordered(GreaterOrEqual, Order::Time, it));
    Between "between" 3..=3, [Any], Condition(|it| logic::between([Less, Less], it));
    BetweenFrom "_between" 3..=3, [Any], Condition(|it| logic::between([LessOrEqual, Less], it));
    BetweenTo "between_" 3..=3, [Any], Condition(|it| logic::between([Less, LessOrEqual], it));
    BetweenBoth "_between_" 3..=3, [Any], Condition(|it| logic::between([LessOrEqual; 2], it));
}

impl Operator {
    fn function(self) -> &'static Function {
        &FUNCTIONS[self as usize]
    }

    /// All operators that SPL can write.
    pub fn all() -> impl Iterator<Item = Self> {
        OPERATORS[..Self::If as usize].iter().copied()
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::all().find(|operator| operator.name() == name)
    }

    /// The operator's name in SPL.
    pub fn name(self) -> &'static str {
        self.function().name
    }

    /// The allowed numbers of operands.
    pub fn arity(self) -> RangeInclusive<usize> {
        self.function().arity.clone()
    }

    /// The sort of the operand at `index`.
    pub fn operand(self, index: usize) -> Sort {
        let sorts = self.function().operands;
        sorts[index.min(sorts.len() - 1)]
    }

    /// The sort of the result, or `None` for a condition.
    pub fn result(self) -> Option<Sort> {
        match self.implementation() {
            Implementation::Arithmetic(_) => Some(Sort::Number),
            Implementation::Value(sort, _) => Some(sort),
            Implementation::Choice => Some(Sort::Any),
            Implementation::Condition(_) | Implementation::Connective(_) => None,
        }
    }

    pub fn is_arithmetic(self) -> bool {
        matches!(self.implementation(), Implementation::Arithmetic(_))
    }

    #[inline]
    pub(in crate::theory) fn implementation(self) -> Implementation {
        self.function().implementation
    }
}
