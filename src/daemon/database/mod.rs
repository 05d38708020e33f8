//! One database: a store, an engine and a writer. A process may hold any number of them.
//!
//! - `handle` has [`Database`], through which every request reaches the database.
//! - `resources` has the permits and metrics that several databases can share.
//! - `gauges` renders the metrics, and adds the values that are read on demand.

mod gauges;
mod handle;
pub(super) mod reads;
pub(super) mod resources;

pub(crate) use handle::Database;
