//! Plain data: terms, numbers, literals, rules and diagnostics.

pub(crate) mod arithmetic;
mod diagnostic;
mod literal;
mod number;
mod pattern;
mod rule;
mod statements;
mod term;
mod warnings;

pub(crate) use diagnostic::Printable;
pub use diagnostic::{Diagnostic, Position, Severity};
pub use literal::{Literal, Verdict, Window};
pub(crate) use number::Magnitude;
pub use number::Number;
pub(crate) use pattern::{Pattern, PatternTerm};
pub(crate) use rule::{
    Atom, Comparison, Expression, Inert, Invention, Operator, Order, Premise, Rule, RuleKind,
    Variable,
};
pub use statements::Theory;
pub(crate) use statements::{Fact, LabelReference, Origin, Priority, Signature};
pub use term::{Null, Symbol, Term};
pub(crate) use warnings::Warnings;
