//! The running database: one writer, the watched folder and subscriptions.
//!
//! Writes queue for the writer thread. After each commit it publishes a snapshot of the store, and
//! reads take the latest one, so they never wait for it and never see what the disk lacks.

mod clock;
mod conditions;
mod config;
mod copies;
mod deltas;
mod error;
mod forget;
mod gauges;
mod halt;
mod handle;
mod ingest;
mod jobs;
mod limits;
mod machine;
mod member;
pub(crate) mod memory;
mod metrics;
mod names;
mod plan;
mod proposal;
mod rebuild;
mod records;
mod review;
mod schedule;
mod shared;
mod staging;
mod subscription;
#[cfg(test)]
mod tests;
mod views;
mod warnings;
mod write;
mod writer;

pub(crate) use crate::store::Commit;
pub(crate) use clock::system_time;
pub(crate) use conditions::Conditions;
pub(crate) use config::Config;
pub(crate) use copies::Copies;
pub(crate) use error::{Error, Reason, clip};
pub(crate) use forget::Horizon;
pub(crate) use handle::Daemon;
pub(crate) use ingest::{Sink, folder};
pub(crate) use member::Membership;
pub(crate) use rebuild::recompute;
pub(crate) use shared::Phase;
pub(crate) use subscription::{Start, Subscription, is_selected};
pub(crate) use views::{Place, ReadLimits, Reading, View};
pub(crate) use warnings::fact_warnings;
pub(crate) use write::{ParsedTheory, RequestId, Write};
