//! The history: what each revision changed, and what the database held before it.
//!
//! - [`log`]: each revision's changes of verdict and its facts. [`record`]: its time and author.
//! - [`receipts`]: the replies to requests that had an id.
//! - [`retention`]: drops the oldest revisions from every table of the history.

pub(super) mod log;
pub(super) mod receipts;
pub(super) mod record;
pub(super) mod retention;
