//! Checks of Datalog clauses.
//!
//! [`safety`] orders a body so that each variable is bound before it is used. The other files find
//! likely mistakes: [`typos`] in variables, `true` for `#T` in [`booleans`], and symbols that are
//! written both with and without quotes in [`quoting`].

mod booleans;
mod quoting;
mod safety;
mod typos;

pub(crate) use booleans::{BooleanSpellings, check_truth_values, warn_of_plain_words};
pub(crate) use quoting::SymbolQuoting;
pub(crate) use safety::Schedule;
pub(crate) use typos::warn_of_typos;
