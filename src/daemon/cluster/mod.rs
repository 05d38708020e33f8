//! Runs a database as one node of a cluster.
//!
//! A node applies a write to its own engine first. It then proposes the write as an entry of the
//! shared log, on condition that it has applied every earlier entry. If another node appended first,
//! this node reverts the write, catches up and tries again. The log therefore holds only writes that
//! were accepted in exactly the state that they are applied to, and a node's file holds only what
//! the log has. `docs/cluster.md` gives the protocol.
//!
//! - `nats_log` implements the writer's `CommitLog`: it takes turns and proposes entries.
//! - `follower` applies the entries of the log to the engine and the store.
//! - `joining` checks a database file against the log when the node starts.
//! - `checkpoints` makes the checkpoints that keep the log bounded.
//! - `membership` is what reads, the status and the metrics see of the cluster.
//! - `nats` is the client of the log, and the only code that knows NATS.

mod checkpoints;
mod follower;
mod joining;
mod membership;
mod nats;
mod nats_log;

pub(crate) use membership::Membership;
pub(crate) use nats::{Heartbeat, NatsOptions, Node, Role};
pub(super) use nats_log::NatsLog;
