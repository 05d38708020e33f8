//! The running database, without any network protocol.
//!
//! Writes queue for the database's one writer. After each commit the writer publishes a snapshot of
//! the store. Reads use the latest snapshot, so they do not wait for the writer and never see data
//! that is not on disk.
//!
//! - `database` has [`Database`], the handle that the servers call, and its configuration.
//! - `write` has the writer, its state machine and the `CommitLog` that makes commits durable.
//! - `read` answers questions on snapshots, and serves watches.
//! - `ingest` turns the files of the watched folder into writes.
//! - `cluster` implements `CommitLog` on NATS JetStream, so that several nodes share a database.
//! - `memory` measures the process's memory, and refuses work that would not fit.
//! - `error` has the error that every request can return.

mod cluster;
mod database;
mod error;
mod ingest;
pub(crate) mod memory;
mod read;
#[cfg(test)]
mod tests;
mod write;

pub(crate) use crate::store::Commit;
pub(crate) use cluster::{Heartbeat, Membership, NatsOptions, Node};
pub(crate) use database::{Config, Database, Phase, ReadLimits, system_time};
pub(crate) use error::{Error, Reason, clip};
pub(crate) use ingest::{Sink, folder};
pub(crate) use read::{
    InstanceCursor, ReadSession, SpoolQuota, Subscription, View, WatchStart, is_selected,
};
pub(crate) use write::{
    Conditions, ForgetBefore, ParsedTheory, RequestId, Write, fact_warnings, recompute,
};

// Former names, until the callers use the new ones.
mod aliases;
pub(crate) use aliases::*;
