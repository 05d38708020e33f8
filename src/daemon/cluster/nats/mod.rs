//! A node's side of the log that a cluster shares. This is the only module that knows NATS.
//!
//! One JetStream stream holds everything: the chain of *entries*, the *barriers* of reads, the latest
//! *checkpoint*, and the *blobs* that hold what is too large for a message. JetStream orders and
//! replicates them. Heartbeats travel beside the stream, and only ever save work: no answer depends on one.
//! `docs/cluster.md` gives the protocol.

mod barriers;
mod blobs;
mod checkpoints;
mod connect;
mod connectivity;
mod error;
mod feed;
mod messages;
mod node;
mod peers;
mod stream;

pub(crate) use connect::NatsOptions;
pub(crate) use error::LogError;
pub(crate) use feed::EntryQueue;
pub(crate) use messages::{Checkpoint, Entry, EntryHeader, Postcondition};
pub(crate) use node::{AppendOutcome, Node};
pub(crate) use peers::Heartbeat;
