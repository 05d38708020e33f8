//! Follows a folder of theory files and tables.
//!
//! - `events` receives file events from the operating system. An event only triggers a scan.
//! - `follow` scans the folder, and compares the listing with what it last reported to its sink.
//! - `settle` delays each difference until the file has stopped changing (debouncing).
//!
//! Files that changed together are read and reported together. A timer also triggers scans, so a
//! lost event only delays a change.

mod events;
mod follow;
mod settle;

pub(crate) use follow::{FileState, FolderOptions, FolderSink, follow};
