//! The client of the log that a cluster shares. This is the only module that knows NATS.
//!
//! One JetStream stream orders and replicates everything: the *entries* with the writes, the
//! *barriers* of reads, the latest *checkpoint*, and the *blobs* that hold what is too large for
//! one message. Heartbeats are sent outside the stream. They save work and reveal lost entries.
//! No answer depends on one while the log keeps what it has acknowledged.
//!
//! - `node` has [`Node`], which combines the other parts.
//! - `connect` connects to the servers with the `credentials`, and `versions` checks their release.
//! - `stream` has the operations on the stream.
//! - `messages` has the formats, and `error` the errors.
//! - `feed` receives entries in order.
//! - `barriers`, `checkpoints` and `blobs` each handle one kind of message.
//! - `connectivity` tracks whether the log is reachable, and `peers` tracks the other nodes.
//! - `audit` checks that the log still holds what the nodes have applied.

mod audit;
mod barriers;
mod blobs;
mod checkpoints;
mod connect;
mod connectivity;
mod credentials;
mod error;
mod feed;
mod messages;
mod node;
mod peers;
mod stream;
mod versions;

pub(crate) use connect::NatsOptions;
pub(crate) use error::LogError;
pub(crate) use feed::EntryQueue;
pub(crate) use messages::{Checkpoint, Entry, EntryHeader, Postcondition};
pub(crate) use node::{AppendOutcome, Node, Role};
pub(crate) use peers::Heartbeat;
