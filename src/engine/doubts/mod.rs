//! Finds the ties, undecided literals and dropped rule instances that an answer depends on.
//!
//! A *doubt* is one of those three. The engine treats a tied literal and a dropped instance as
//! false, so a denial or a row of a sum can vanish without a trace in the answer. This folder
//! evaluates the rules again in three-valued logic, in which each doubt is unknown. An answer
//! depends on a doubt if the answer is then unknown too.
//!
//! - `predicates`: [`DoubtfulPredicates`], which says where a model may have doubts at all.
//! - `ties`: the literals that tie.
//! - `search`: the instances of a rule that hold or may hold.
//! - `conflicts`: whether a literal's verdict survives the instances that only may hold.
//! - `analysis`: [`find_doubts`], which repeats the last two steps until nothing changes.
//!
//! The analysis reads every rule of its engine, so it runs on the small engine of a slice.

mod analysis;
mod conflicts;
mod predicates;
mod search;
mod ties;

pub(super) use analysis::{Question, find_doubts};
pub(crate) use predicates::DoubtfulPredicates;
