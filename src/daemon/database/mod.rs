//! One database: a store, an engine and a writer. A process may hold any number of them.
//!
//! - `handle` has [`Database`], through which every request reaches the database.
//! - `resources` has the permits and metrics that several databases can share.
//! - `scenarios` runs the theories' scenarios for a change that is being tried.
//! - `trial` keeps a change available for comparisons, without occupying the writer.
//! - `gauges` renders the metrics, and adds the values that are read on demand.

mod gauges;
mod handle;
pub(super) mod reads;
pub(super) mod resources;
mod scenarios;
mod trial;

pub(crate) use handle::Database;
pub(crate) use trial::Trial;
