//! Stores data that is too large for one message as chunks in the log's own stream.
//!
//! A blob's subject names the entry at which the blob was made. Once a checkpoint has passed that
//! entry, any node can find and remove the blob, even if its writer died before anything referred
//! to it.

use std::io::{Read, Write};

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::error::{LogError, Result};
use super::stream::{BLOBS, LogStream, with_retries};

const LARGEST_CHUNK_BYTES: usize = 512 << 10;

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Blob {
    subject: String,
    /// The sequence numbers of the chunks. A chunk that was sent twice is listed once.
    chunks: Vec<u64>,
    pub bytes: u64,
}

fn local(error: impl std::fmt::Display) -> LogError {
    LogError::Unreachable(format!("cannot copy a blob: {error}"))
}

impl Blob {
    pub async fn put(log: &LogStream, made_at: u64, mut contents: impl Read) -> Result<Self> {
        let subject = format!("blob.{made_at}.{:x}", getrandom::u64().map_err(local)?);
        let mut blob = Self { subject, chunks: Vec::new(), bytes: 0 };
        loop {
            let (mut chunk, most) = (Vec::new(), log.most_bytes().min(LARGEST_CHUNK_BYTES));
            if contents.by_ref().take(most as u64).read_to_end(&mut chunk).map_err(local)? == 0 {
                return Ok(blob);
            }
            let chunk = Bytes::from(chunk);
            let sequence = with_retries(|| log.append(&blob.subject, chunk.clone())).await?;
            blob.chunks.push(sequence);
            blob.bytes += chunk.len() as u64;
        }
    }

    pub async fn get(&self, log: &LogStream, mut out: impl Write) -> Result<()> {
        for &sequence in &self.chunks {
            let chunk = with_retries(|| log.first_from(&self.subject, sequence)).await?;
            let chunk = chunk.filter(|chunk| chunk.sequence == sequence);
            let missing = || LogError::Missing(format!("the log lacks message {sequence}"));
            out.write_all(&chunk.ok_or_else(missing)?.payload).map_err(local)?;
        }
        Ok(())
    }

    /// Removes a blob that nothing refers to. If the removal fails, a later checkpoint removes the
    /// blob.
    pub async fn discard(&self, log: &LogStream) {
        log.remove(&self.subject).await.ok();
    }

    pub async fn remove_made_before(log: &LogStream, sequence: u64) -> Result<()> {
        for subject in with_retries(|| log.subjects(BLOBS)).await? {
            let made_at = subject.split('.').nth(1).and_then(|it| it.parse().ok());
            if made_at.is_some_and(|made_at: u64| made_at < sequence) {
                with_retries(|| log.remove(&subject)).await?;
            }
        }
        Ok(())
    }
}
