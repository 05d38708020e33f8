//! One database: a store, an engine and a writer. A process may hold any number of them.
//!
//! - `handle` has [`Database`], through which every request reaches the database.
//! - `shared` has the state that the writer shares with readers: the store, the latest snapshot and
//!   the phase.
//! - `config` has the settings and limits of one database.
//! - `resources` has the permits and metrics that several databases can share.
//! - `clock` has the database's time, which never goes back.
//! - `metrics` counts events as they happen, and `gauges` adds the values that are read on demand.

pub(super) mod clock;
mod config;
mod gauges;
mod handle;
mod metrics;
pub(super) mod resources;
mod shared;

pub(crate) use clock::system_time;
pub(crate) use config::{Config, ReadLimits};
pub(crate) use handle::Database;
pub(crate) use shared::Phase;
pub(super) use shared::SharedState;
