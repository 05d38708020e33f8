//! The running database, without any network protocol.
//!
//! Writes queue for the database's one writer. After each commit the writer publishes a snapshot of
//! the store. Reads use the latest snapshot, so they do not wait for the writer and never see data
//! that is not on disk.
//!
//! - `database` has [`Database`], the handle that the servers call.
//! - `tenants` holds many databases, opens them on demand, and keeps a shared base in force in them.
//! - `write` has the writer, its state machine and the `CommitLog` that makes commits durable.
//! - `read` answers questions on snapshots, and serves watches.
//! - `authzen` decides an AuthZEN request on a snapshot.
//! - `replay` compares the answers to recorded questions with and without a change.
//! - `ingest` turns the files of the watched folder into writes.
//! - `cluster` implements `CommitLog` on NATS JetStream, so that several nodes share a database.
//! - `followers` reads the positions that PostgreSQL followers store.
//! - `memory` measures the process's memory, and refuses work that would not fit.
//! - `config` has the settings of one database, and `clock` has its time, which never goes back.
//! - `metrics` counts events, and `error` has the error that every request can return.

pub(crate) mod authzen;
mod clock;
mod cluster;
mod config;
mod database;
mod error;
mod followers;
mod ingest;
pub(crate) mod memory;
mod metrics;
mod read;
pub(crate) mod replay;
mod tenants;
#[cfg(test)]
mod tests;
mod write;

pub(crate) use crate::store::Commit;
pub(crate) use clock::system_time;
pub(crate) use cluster::{Heartbeat, Membership, NatsOptions, Node};
pub(crate) use config::{Config, ReadLimits};
pub(crate) use database::{Database, Trial};
pub(crate) use error::{Error, Reason, clip};
pub(crate) use followers::FollowerRecord;
pub(crate) use ingest::{FolderIngester, folder};
pub(crate) use read::{
    InstanceCursor, ReadSession, SpoolQuota, Subscription, View, WatchStart, is_selected,
};
pub(crate) use tenants::{Lease, TenantName, TenantOptions, Tenants};
pub(crate) use write::{
    Conditions, ForgetBefore, ParsedTheory, Phase, RequestId, Write, fact_warnings, recompute,
};
