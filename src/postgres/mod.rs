//! Keeps facts equal to PostgreSQL tables, and PostgreSQL tables equal to conclusions.
//!
//! Both directions are long-running clients of the public API. Each stores its position in the same
//! atomic write as its data, so it can be killed at any moment.
//!
//! | Part | Job |
//! | --- | --- |
//! | [`follow`] | Turns rows into facts, through a snapshot and logical replication |
//! | [`publish`] | Turns conclusions into rows, through a watch |
//! | [`retry`] | Starts either job again after a failure |
//! | [`mapping`] | Resolves the table and the declaration that a `--table` names |
//! | [`client`] | The connection to PostgreSQL |

mod client;
mod error;
mod follow;
mod mapping;
mod publish;
mod retry;

pub(crate) use client::{ConnectOptions, Lsn};
pub(crate) use error::{Error, ErrorKind};
pub(crate) use follow::{
    Follower, FollowerName, SnapshotProgress, drop_slot_and_publication, forget_position,
};
pub(crate) use mapping::Mapping;
pub(crate) use publish::publish;
