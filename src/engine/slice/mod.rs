//! Answers a question from stored conclusions, with other facts laid over them.
//!
//! The [`walk`] goes from the question down through the rules, and gathers the *slice*: the rules and
//! literals that can have a say in it. It decides nothing. A small engine is then given the slice,
//! so that there is one semantics. A predicate that the overlay cannot reach is not descended: its
//! literals come with their stored verdicts.

mod facts;
mod gathered;
mod goal;
mod inquiry;
mod pool;
mod portion;
mod reader;
mod rulebook;
mod search;
mod stand_ins;
mod stored;
mod values;
mod walk;

pub(crate) use inquiry::{Drops, Inquiry};
pub(crate) use pool::Pool;
pub(crate) use portion::{Leader, Portion};
pub use reader::{Reader, Select, Table};
pub(crate) use rulebook::{IndexedTheory, Rulebook};
pub(crate) use stored::{Allowance, Failure, Overlay, Stored};
