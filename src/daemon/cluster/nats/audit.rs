//! Checks that the log holds the last entry that each node has applied.
//!
//! NATS can lose acknowledged messages, for example if a server with an empty store and a server that
//! is behind elect a leader. A node that never saw those entries cannot tell from the log alone.

use super::checkpoints;
use super::error::{LogError, Result};
use super::peers::{Heartbeat, Peers};
use super::stream::{ENTRY, LogStream};
use crate::store::Digest;

/// Fails with [`LogError::Lost`] if the log lacks the last entry of this node or of a peer.
pub(super) async fn check_all(log: &LogStream, peers: &Peers) -> Result<()> {
    let mut nodes = peers.others();
    nodes.insert(0, peers.own());
    nodes.dedup_by_key(|node| (node.sequence, node.digest));
    for node in &nodes {
        check(log, node).await?;
    }
    Ok(())
}

pub(super) async fn check(log: &LogStream, node: &Heartbeat) -> Result<()> {
    let Heartbeat { name, sequence, revision, .. } = node;
    if *sequence == 0 {
        return Ok(());
    }
    let is_held = match log.first_from(ENTRY, *sequence).await? {
        Some(entry) if entry.sequence == *sequence => {
            node.digest.is_none_or(|digest| digest == Digest::of(entry.payload))
        }
        // A checkpoint is published before the entries that it replaces are trimmed.
        _ => checkpoints::latest(log).await?.is_some_and(|(_, checkpoint)| {
            checkpoint.place.sequence > *sequence && checkpoint.outcome.revision >= *revision
        }),
    };
    if is_held {
        return Ok(());
    }
    Err(LogError::Lost(format!(
        "the log has lost writes: the node {name} has revision {revision} from entry {sequence}, \
         which the log lacks. Keep that node's file, `ceteris detach` it, and seed a new log from it"
    )))
}
