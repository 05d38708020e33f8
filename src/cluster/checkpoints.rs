//! The latest checkpoint, and the trimming of the log behind it.

use super::blobs::Blob;
use super::fault::{Fault, Result};
use super::log::{CHECKPOINT, Log, ORDERED, RETRY_PAUSE, patiently};
use super::messages::{self, Checkpoint};

/// Only a run of deposed leaders or rival checkpoints would use up these.
const MOST_TRIES: usize = 20;

/// With the sequence of its own message.
pub(super) async fn latest(log: &Log) -> Result<Option<(u64, Checkpoint)>> {
    let Some(message) = patiently(|| log.last(CHECKPOINT)).await? else { return Ok(None) };
    Ok(Some((message.sequence, messages::read(message.sequence, message.payload)?.0)))
}

/// Makes this the latest checkpoint, unless another is as far. Returns the latest.
pub(super) async fn publish(log: &Log, own: &Checkpoint) -> Result<Checkpoint> {
    let payload = messages::write(own, &[])?;
    for _ in 0..MOST_TRIES {
        let last = match latest(log).await? {
            Some((_, latest)) if latest.place.sequence >= own.place.sequence => {
                if latest.blob != own.blob {
                    own.blob.discard(log).await;
                }
                return Ok(latest);
            }
            latest => latest.map_or(0, |(sequence, _)| sequence),
        };
        if patiently(|| log.append_after(CHECKPOINT, last, payload.clone())).await?.is_some() {
            return Ok(own.clone());
        }
        tokio::time::sleep(RETRY_PAUSE).await;
    }
    Err(Fault::unreachable("the log does not take the checkpoint"))
}

/// Removes what a checkpoint at this entry makes needless. The entry stays, for the next to follow.
pub(super) async fn trim(log: &Log, entry: u64) -> Result<()> {
    // A barrier that outlived the entries before it would let a lagging node's read pass them by.
    patiently(|| log.remove_before(ORDERED, entry)).await?;
    if let Some((sequence, _)) = latest(log).await? {
        patiently(|| log.remove_before(CHECKPOINT, sequence)).await?;
    }
    Blob::remove_made_before(log, entry).await
}
