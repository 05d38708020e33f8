//! The latest checkpoint, and the trimming of the log behind it.

use super::blobs::Blob;
use super::error::{LogError, Result};
use super::messages::{self, Checkpoint};
use super::stream::{CHECKPOINT, LogStream, ORDERED, RETRY_PAUSE, with_retries};

/// Only a series of deposed leaders or competing checkpoints can use up this many tries.
const MAX_TRIES: usize = 20;

/// Returns the latest checkpoint, with the sequence number of its own message.
pub(super) async fn latest(log: &LogStream) -> Result<Option<(u64, Checkpoint)>> {
    let Some(message) = with_retries(|| log.last(CHECKPOINT)).await? else { return Ok(None) };
    Ok(Some((message.sequence, messages::read(message.sequence, message.payload)?.0)))
}

/// Publishes `own`, unless the log has a checkpoint that is at least as recent. Returns the latest
/// one.
pub(super) async fn publish(log: &LogStream, own: &Checkpoint) -> Result<Checkpoint> {
    let payload = messages::write(own, &[])?;
    for _ in 0..MAX_TRIES {
        let last = match latest(log).await? {
            Some((_, latest)) if latest.place.sequence >= own.place.sequence => {
                if latest.blob != own.blob {
                    own.blob.discard(log).await;
                }
                return Ok(latest);
            }
            latest => latest.map_or(0, |(sequence, _)| sequence),
        };
        if with_retries(|| log.append_after(CHECKPOINT, last, payload.clone())).await?.is_some() {
            return Ok(own.clone());
        }
        tokio::time::sleep(RETRY_PAUSE).await;
    }
    Err(LogError::unreachable("the log does not take the checkpoint"))
}

/// Removes the messages that a checkpoint at `entry` replaces. The entry itself stays, because the
/// next append is conditional on it.
pub(super) async fn trim(log: &LogStream, entry: u64) -> Result<()> {
    // Barriers are removed together with the entries. A lagging node that found only the barrier
    // would answer a read without the entries before it.
    with_retries(|| log.remove_before(ORDERED, entry)).await?;
    if let Some((sequence, _)) = latest(log).await? {
        with_retries(|| log.remove_before(CHECKPOINT, sequence)).await?;
    }
    Blob::remove_made_before(log, entry).await
}
