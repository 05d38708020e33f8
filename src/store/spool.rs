//! Copies of what a snapshot holds, for clients that may take their time.
//!
//! A live snapshot keeps redb from reusing pages, so none is held across a client. What the client
//! is owed goes to an anonymous file beside the database instead.

use std::io::{BufReader, BufWriter, Read, Seek, Write};

use tempfile::SpooledTempFile;

use super::changes::{Encoder, Part, VerdictChange};
use super::{Result, Snapshot};
use crate::theory::{Pattern, Verdict};

/// A smaller spool stays in memory.
const MEMORY_BYTES: usize = 256 << 10;

impl Snapshot {
    /// What `fill` writes, ready to be read from its start.
    pub fn spool(
        &self,
        fill: impl FnOnce(&mut dyn Write) -> Result<()>,
    ) -> Result<BufReader<SpooledTempFile>> {
        let mut out = BufWriter::new(tempfile::spooled_tempfile_in(MEMORY_BYTES, &*self.directory));
        fill(&mut out)?;
        let mut file = out.into_inner().map_err(|error| error.into_error())?;
        file.rewind()?;
        Ok(BufReader::new(file))
    }

    /// The conclusions that match any of the patterns, or with none all, each once.
    pub fn spool_conclusions(&self, patterns: &[Pattern]) -> Result<SpooledChanges> {
        let mut parts = 0;
        let file = self.spool(|out| {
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
    file: BufReader<SpooledTempFile>,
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
