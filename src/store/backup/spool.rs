//! Temporary copies of a snapshot's data, for clients that may read slowly.
//!
//! A live snapshot keeps redb from reusing pages, so the daemon never holds one while it waits for
//! a client. The reply goes to an anonymous file beside the database instead.

use std::io::{self, BufReader, BufWriter, Read, Seek, Write};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use tempfile::SpooledTempFile;

use crate::store::encoding::changes::{ChangeBuffer, ChangeEncoder, VerdictChange};
use crate::store::{Result, StoreError};
use crate::theory::{Literal, Verdict};

/// A spool up to this size stays in memory, and is never refused.
const IN_MEMORY_BYTES: u64 = 32 << 10;

/// The disk space that all spools share. A spool that is alone may exceed the limit, so that a
/// database of any size can be copied.
#[derive(Clone)]
pub(crate) struct SpoolSpace {
    limit: u64,
    used: Arc<AtomicU64>,
}

impl SpoolSpace {
    pub fn new(limit: u64) -> Self {
        Self { limit, used: Arc::default() }
    }

    pub fn used(&self) -> u64 {
        self.used.load(Ordering::Relaxed)
    }
}

/// A temporary copy. It counts against the shared space until it is dropped.
pub(crate) struct Spool {
    file: SpooledTempFile,
    space: SpoolSpace,
    length: u64,
    /// Why a write failed. The code that fills the spool could not tell this from a failed read.
    failure: Option<SpoolFailure>,
}

enum SpoolFailure {
    LimitReached,
    Io(io::Error),
}

impl Spool {
    /// Stores what `fill` writes, and returns it ready to be read from its start.
    pub(in crate::store) fn fill(
        space: &SpoolSpace,
        directory: &Path,
        fill: impl FnOnce(&mut dyn Write) -> Result<()>,
    ) -> Result<BufReader<Self>> {
        let file = tempfile::spooled_tempfile_in(IN_MEMORY_BYTES as usize, directory);
        let mut spool = Self { file, space: space.clone(), length: 0, failure: None };
        let mut out = BufWriter::new(&mut spool);
        let filled = fill(&mut out).and_then(|()| Ok(out.flush()?));
        drop(out);
        match spool.failure.take() {
            Some(SpoolFailure::LimitReached) => Err(StoreError::SpoolsFull(space.limit)),
            Some(SpoolFailure::Io(error)) => Err(StoreError::Spool(directory.to_path_buf(), error)),
            None => filled,
        }?;
        spool.file.rewind()?;
        Ok(BufReader::new(spool))
    }

    fn bytes_on_disk(&self) -> u64 {
        self.length.saturating_sub(IN_MEMORY_BYTES)
    }

    fn append(&mut self, bytes: &[u8]) -> Result<(), SpoolFailure> {
        let before = self.bytes_on_disk();
        self.length += bytes.len() as u64;
        let (own, more) = (self.bytes_on_disk(), self.bytes_on_disk() - before);
        let used = self.space.used.fetch_add(more, Ordering::Relaxed) + more;
        if more > 0 && used > self.space.limit.max(own) {
            return Err(SpoolFailure::LimitReached);
        }
        self.file.write_all(bytes).map_err(SpoolFailure::Io)
    }
}

impl Write for Spool {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.failure.is_none() {
            self.failure = self.append(bytes).err();
        }
        if self.failure.is_none() { Ok(bytes.len()) } else { Err(io::ErrorKind::Other.into()) }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Read for Spool {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        self.file.read(bytes)
    }
}

impl Drop for Spool {
    fn drop(&mut self) {
        self.space.used.fetch_sub(self.bytes_on_disk(), Ordering::Relaxed);
    }
}

/// Conclusions as changes from unproved, to be taken a part at a time.
pub(crate) struct SpooledChanges {
    file: BufReader<Spool>,
    parts: usize,
}

impl SpooledChanges {
    /// Stores the conclusions that `next` returns.
    pub(in crate::store) fn fill(
        space: &SpoolSpace,
        directory: &Path,
        mut next: impl FnMut() -> Result<Option<(Literal, Verdict)>>,
    ) -> Result<Self> {
        let mut parts = 0;
        let file = Spool::fill(space, directory, |out| {
            let mut write = |block: &[u8]| {
                parts += 1;
                out.write_all(&(block.len() as u32).to_be_bytes())?;
                Ok(out.write_all(block)?)
            };
            let (mut part, mut encoder) = (ChangeBuffer::default(), ChangeEncoder::default());
            while let Some((literal, verdict)) = next()? {
                part.push(encoder.encode(&literal, Verdict::Unproved, verdict), &mut write)?;
            }
            part.flush(&mut write)
        })?;
        Ok(Self { file, parts })
    }

    pub fn is_empty(&self) -> bool {
        self.parts == 0
    }

    pub fn take_part(&mut self) -> Result<Vec<VerdictChange>> {
        if self.is_empty() {
            return Ok(Vec::new());
        }
        self.parts -= 1;
        let mut length = [0; 4];
        self.file.read_exact(&mut length)?;
        let mut block = vec![0; u32::from_be_bytes(length) as usize];
        self.file.read_exact(&mut block)?;
        VerdictChange::read_block(&block)
    }
}
