//! Terms, numbers, literals, rules and diagnostics, and the values of expressions and aggregates.

mod accumulator;
mod comparison;
mod diagnostic;
mod expression;
mod functions;
mod literal;
mod number;
mod numeral;
mod pattern;
mod premise;
mod rule;
mod statements;
mod term;
mod undefined;
mod warnings;

pub(crate) use accumulator::Accumulator;
pub(crate) use comparison::{Comparison, Order, compare};
pub(crate) use diagnostic::Printable;
pub use diagnostic::{Diagnostic, Position, Severity};
pub(crate) use expression::{Condition, Expression, Invention, Variable};
pub(crate) use functions::{Operator, Sort};
pub use literal::{Literal, Verdict, Window};
pub(crate) use number::Magnitude;
pub use number::Number;
pub(crate) use numeral::Numeral;
pub(crate) use pattern::{Pattern, PatternTerm};
pub(crate) use premise::{Aggregate, Aggregation, Atom, Premise};
pub(crate) use rule::{Inert, Rule, RuleKind};
pub use statements::Theory;
pub(crate) use statements::{Fact, LabelReference, Origin, Priority, Signature, Unique};
pub use term::{Null, Symbol, Term};
pub(crate) use undefined::{Kind, LONGEST_TEXT, Undefined, starts_with_date};
pub(crate) use warnings::Warnings;
