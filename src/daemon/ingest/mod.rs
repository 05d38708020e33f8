//! Turns the files of the watched folder into writes.
//!
//! - `folder` follows the folder and reports the files that have changed.
//! - `sink` parses those files on the follower's thread and sends the result to the writer.
//! - `tables` keeps the folder's tables, and finds those that must be read again.
//! - `readers` finds out whether a rule reads the predicate that a skipped file is named after.
//! - `theory_cache` lets those two parse each theory only once.
//!
//! What a file means is decided in [`crate::sources`], which the offline commands use too.

pub(crate) mod folder;
mod readers;
mod sink;
mod tables;
mod theory_cache;

pub(crate) use sink::FolderIngester;
