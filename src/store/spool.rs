//! Copies of what a snapshot holds, for clients that may take their time.
//!
//! A live snapshot keeps redb from reusing pages, so none is held across a client. What the client
//! is owed goes to an anonymous file beside the database instead. All these share one allowance.

use std::io::{self, BufReader, BufWriter, Read, Seek, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use tempfile::SpooledTempFile;

use super::changes::{Encoder, Part, VerdictChange};
use super::{Result, Snapshot, StoreError};
use crate::theory::{Pattern, Verdict};

/// A spool up to this size stays in memory, and is never refused.
const FREE_BYTES: u64 = 32 << 10;

/// The room that all spools share. One that is alone may exceed it, so any database can be copied.
#[derive(Clone)]
pub(crate) struct SpoolSpace {
    most: u64,
    used: Arc<AtomicU64>,
}

impl SpoolSpace {
    pub fn new(most: u64) -> Self {
        Self { most, used: Arc::default() }
    }

    pub fn used(&self) -> u64 {
        self.used.load(Ordering::Relaxed)
    }
}

/// A copy, which takes its room until it is dropped.
pub(crate) struct Spool {
    file: SpooledTempFile,
    space: SpoolSpace,
    length: u64,
    /// Why a write failed. Whoever fills the spool could not tell that from a failure to read.
    failure: Option<Failure>,
}

enum Failure {
    NoRoom,
    Io(io::Error),
}

impl Spool {
    fn room_taken(&self) -> u64 {
        self.length.saturating_sub(FREE_BYTES)
    }

    fn append(&mut self, bytes: &[u8]) -> Result<(), Failure> {
        let before = self.room_taken();
        self.length += bytes.len() as u64;
        let (own, more) = (self.room_taken(), self.room_taken() - before);
        let used = self.space.used.fetch_add(more, Ordering::Relaxed) + more;
        if more > 0 && used > self.space.most.max(own) {
            return Err(Failure::NoRoom);
        }
        self.file.write_all(bytes).map_err(Failure::Io)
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
        self.space.used.fetch_sub(self.room_taken(), Ordering::Relaxed);
    }
}

impl Snapshot {
    /// What `fill` writes, ready to be read from its start.
    pub fn spool(
        &self,
        space: &SpoolSpace,
        fill: impl FnOnce(&mut dyn Write) -> Result<()>,
    ) -> Result<BufReader<Spool>> {
        let file = tempfile::spooled_tempfile_in(FREE_BYTES as usize, &*self.directory);
        let mut spool = Spool { file, space: space.clone(), length: 0, failure: None };
        let mut out = BufWriter::new(&mut spool);
        let filled = fill(&mut out).and_then(|()| Ok(out.flush()?));
        drop(out);
        match spool.failure.take() {
            Some(Failure::NoRoom) => Err(StoreError::SpoolsFull(space.most)),
            Some(Failure::Io(error)) => Err(StoreError::Spool(self.directory.to_path_buf(), error)),
            None => filled,
        }?;
        spool.file.rewind()?;
        Ok(BufReader::new(spool))
    }

    /// The conclusions that match any of the patterns, or with none all, each once.
    pub fn spool_conclusions(
        &self,
        space: &SpoolSpace,
        patterns: &[Pattern],
    ) -> Result<SpooledChanges> {
        let mut parts = 0;
        let file = self.spool(space, |out| {
            let mut write = |block: &[u8]| {
                parts += 1;
                out.write_all(&(block.len() as u32).to_be_bytes())?;
                Ok(out.write_all(block)?)
            };
            let (mut part, mut encoder) = (Part::default(), Encoder::default());
            for place in 0..patterns.len().max(1) {
                let mut matches = self.matches(patterns.get(place), &[])?;
                while let Some((literal, verdict)) = matches.next_match()? {
                    if !patterns[..place].iter().any(|earlier| earlier.matches(&literal)) {
                        part.push(
                            encoder.encode(&literal, Verdict::Unproved, verdict),
                            &mut write,
                        )?;
                    }
                }
            }
            part.flush(&mut write)
        })?;
        Ok(SpooledChanges { file, parts })
    }
}

/// Conclusions as changes from unproved, to be taken a part at a time.
pub(crate) struct SpooledChanges {
    file: BufReader<Spool>,
    parts: usize,
}

impl SpooledChanges {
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
