//! The history: what each revision changed, and what the database held before it.
//!
//! - [`log`]: each revision's changes of verdict and its facts. [`record`]: its time and author.
//! - [`undo`]: the earlier values of keys. [`rewind`] applies them to read an earlier revision.
//! - [`replaced`]: the earlier versions of sources.
//! - [`receipts`]: the replies to requests that had an id.
//! - [`retention`]: drops the oldest revisions from all of these.

pub(super) mod log;
pub(super) mod receipts;
pub(super) mod record;
pub(super) mod replaced;
pub(super) mod retention;
pub(super) mod rewind;
pub(super) mod undo;
