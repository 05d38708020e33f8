//! A blocking connection to PostgreSQL.
//!
//! `postgres-protocol` encodes the messages and computes the authentication. Its sibling `postgres`
//! cannot open a replication connection, and the crates that can do so bring their own TLS stack
//! and their own options. One thin connection therefore serves both SQL and replication.

mod connection;
mod options;
mod replication;
mod startup;
mod tls;

pub(super) use connection::Connection;
pub(crate) use options::ConnectOptions;
pub(crate) use replication::Lsn;
pub(super) use replication::{Cell, Event, Relation, ReplicationStream};
pub(super) use startup::{connect, connect_for_replication};
