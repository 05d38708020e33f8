//! Converts values to bytes and back. Nothing in this folder touches a file.
//!
//! - [`bytes`]: integers, texts, digests and diagnostics, and the `Reader` that decodes them.
//! - [`key`] and [`number`]: literals as keys that sort in the order of the literals.
//! - [`changes`] and [`lifetime`]: the values that are stored under those keys.
//! - [`block`]: a sorted run of entries with prefix compression. [`sorter`] sorts entries for it.
//! - [`operations`]: the entries of a cluster's log.

pub(super) mod block;
pub(super) mod bytes;
pub(super) mod changes;
pub(super) mod key;
pub(super) mod lifetime;
pub(super) mod number;
pub(super) mod operations;
pub(super) mod sorter;
