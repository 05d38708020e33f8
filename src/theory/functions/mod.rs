//! The functions and conditions. [`table`] lists them all, and the other files implement them.

mod arithmetic;
mod calendar;
mod logic;
mod matching;
mod operands;
mod sort;
mod table;
#[cfg(test)]
mod tests;
mod text;

pub(super) use logic::{is_true, truth_value};
pub(super) use operands::number;
pub(crate) use sort::Sort;
pub(super) use table::Implementation;
pub(crate) use table::Operator;
