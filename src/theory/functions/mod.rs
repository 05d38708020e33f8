//! The built-in functions and conditions.
//!
//! [`table`] lists them all, and [`sort`] describes their operands. [`arithmetic`], [`calendar`],
//! [`logic`], [`matching`], [`text`] and [`unary_test`] implement them, with helpers from
//! [`operands`].
//!
//! [`regex`] runs regular expressions, and [`work`] counts the work of functions against a budget.
//!
//! To add a function, write it in one of those files and add a row to [`table`]. The SPL parser,
//! the printer and the evaluator need no change.

mod arithmetic;
mod calendar;
mod logic;
mod matching;
mod operands;
mod regex;
mod sort;
mod table;
#[cfg(test)]
mod tests;
mod text;
mod unary_test;
mod work;

pub(crate) use calendar::{EPOCH, read_moment};
pub(super) use logic::{is_true, truth_value};
pub(super) use operands::number;
pub(crate) use sort::Sort;
pub(super) use table::Implementation;
pub(crate) use table::Operator;
pub(crate) use work::FunctionBudget;
pub(super) use work::charge;
