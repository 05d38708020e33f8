//! The data model that the parsers produce and the engine consumes. Nothing here does I/O.
//!
//! - Values: [`term`], [`number`], [`literal`] and [`modality`].
//! - Statements: [`statements`] defines [`Theory`], which holds [`rule`]s with their [`premise`]s,
//!   [`notes`], [`declaration`]s, [`restriction`]s, [`decision`]s and [`post`] steps.
//! - Evaluation: [`expression`], [`comparison`], [`functions`] and [`accumulator`]. [`undefined`]
//!   lists the reasons why an evaluation can fail.
//! - Reporting: [`diagnostic`], and the summaries in [`usage`] and [`assumption`] that the linter
//!   reads. [`sort_check`] checks a rule against declarations.
//! - [`access`] declares the predicates of an AuthZEN request.

pub(crate) mod access;
mod accumulator;
mod assumption;
mod comparison;
mod decision;
mod declaration;
mod diagnostic;
mod expression;
mod functions;
mod literal;
mod modality;
mod notes;
mod number;
mod post;
mod premise;
mod restriction;
mod rule;
mod sort_check;
mod statements;
mod term;
mod undefined;
mod usage;

pub(crate) use accumulator::Accumulator;
pub(crate) use assumption::{Assumption, IGNORED_WINDOW, TypedColumn};
pub(crate) use comparison::{Comparison, Order, compare};
pub(crate) use decision::{Decision, Field, Output, OutputKind, Presence, Shape};
pub(crate) use declaration::{Argument, ArgumentSort, ColumnNames, Declaration, FileBinding};
pub use diagnostic::{Diagnostic, Position, Severity};
pub(crate) use diagnostic::{Printable, SORT_CLASH, WRONG_SORT, Warnings};
pub(crate) use expression::{Condition, Expression, SkolemTerm, Variable};
pub(crate) use functions::{EPOCH, FunctionBudget, Operator, Sort, read_moment};
pub use literal::{Literal, Verdict, Window};
pub(crate) use literal::{Pattern, PatternTerm};
pub(crate) use modality::Modality;
pub(crate) use notes::{RuleNotes, Template};
pub use number::Number;
pub(crate) use number::{Magnitude, Numeral};
pub(crate) use post::{Post, PostStep, SortKey};
pub(crate) use premise::{Aggregate, Aggregation, Atom, ClockComparison, Dataflow, Premise};
pub(crate) use restriction::{Restriction, RestrictionKind};
pub(crate) use rule::{DisabledReason, Origin, Rule, RuleKind};
pub(crate) use sort_check::check_sorts;
pub use statements::Theory;
pub(crate) use statements::{Fact, LabelReference, Priority, Scenario, Signature, Unique};
pub use term::{Null, Symbol, Term};
pub(crate) use undefined::{MAX_TEXT_BYTES, TermKind, Undefined, starts_with_date};
pub(crate) use usage::{MAX_HANDWRITTEN_RULES, Mentions, TestedSymbol, Usage};
