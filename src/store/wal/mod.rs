//! The write-ahead log, which makes a small commit durable with one write and one sync.
//!
//! - [`trailer`] and [`sectors`]: the log on disk.
//! - [`memtable`]: the logged commits in memory, until a checkpoint moves them into the tables.
//! - [`overlay`]: shows readers the tables with those commits applied.

pub(super) mod memtable;
pub(super) mod overlay;
pub(super) mod sectors;
pub(super) mod trailer;
