//! Encodes changes of verdict. The key is the literal, and the value holds both verdicts in one
//! byte, followed by the spelling of the literal's numbers.

use super::block::{self, Block};
use super::bytes::Reader;
use super::key;
use super::sorter::Sorter;
use crate::store::Result;
use crate::theory::{Literal, Verdict};

/// A verdict is stored as its index in this list.
const VERDICTS: [Verdict; 4] =
    [Verdict::Unproved, Verdict::Undecided, Verdict::Defeasible, Verdict::Definite];

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct VerdictChange {
    pub literal: Literal,
    pub before: Verdict,
    pub after: Verdict,
}

/// The value of an entry. A stored conclusion is a change from unproved.
#[derive(Clone, Copy)]
pub(crate) struct VerdictEntry<'a> {
    pub before: Verdict,
    pub after: Verdict,
    pub spelling: &'a [u8],
}

impl<'a> VerdictEntry<'a> {
    pub fn read(bytes: &'a [u8]) -> Result<Self> {
        let mut reader = Reader::new(bytes, "verdict");
        let verdicts = usize::from(reader.byte()?);
        let before = *VERDICTS.get(verdicts >> 2).ok_or_else(|| reader.malformed())?;
        Ok(Self { before, after: VERDICTS[verdicts & 3], spelling: reader.rest })
    }

    pub fn put(self, out: &mut Vec<u8>) {
        let code = |verdict| VERDICTS.iter().take_while(|other| **other != verdict).count() as u8;
        out.push(code(self.before) << 2 | code(self.after));
        out.extend_from_slice(self.spelling);
    }
}

impl VerdictChange {
    pub(in crate::store) fn read(key: &[u8], value: &[u8]) -> Result<Self> {
        let VerdictEntry { before, after, spelling } = VerdictEntry::read(value)?;
        Ok(Self { literal: key::read_literal(key, spelling)?, before, after })
    }

    pub(in crate::store) fn read_block(bytes: &[u8]) -> Result<Vec<Self>> {
        let mut changes = Vec::new();
        block::for_each(bytes, |key, value| {
            changes.push(Self::read(key, value)?);
            Ok(())
        })?;
        Ok(changes)
    }
}

/// Applies a change of verdict to a table of conclusions.
pub(crate) fn apply_change(edit: &[u8], new: &mut Vec<u8>) -> Result<bool> {
    let value = VerdictEntry::read(edit)?;
    VerdictEntry { before: Verdict::Unproved, ..value }.put(new);
    Ok(value.after != Verdict::Unproved)
}

/// Encodes changes as entries, and reuses its buffers.
#[derive(Default)]
pub(crate) struct ChangeEncoder {
    key: Vec<u8>,
    value: Vec<u8>,
}

impl ChangeEncoder {
    pub fn encode(&mut self, literal: &Literal, before: Verdict, after: Verdict) -> (&[u8], &[u8]) {
        self.key.clear();
        self.value.clear();
        key::put_literal(&mut self.key, literal);
        VerdictEntry { before, after, spelling: &[] }.put(&mut self.value);
        key::put_spelling(&mut self.value, literal);
        (&self.key, &self.value)
    }
}

/// Collects changes in any order into sorted blocks of about [`Self::EXPANDED_BYTES`].
#[derive(Default)]
pub(crate) struct ChangeBuffer {
    entries: Sorter,
    expanded_bytes: usize,
}

impl ChangeBuffer {
    pub const EXPANDED_BYTES: usize = 32 << 10;

    /// Adds an entry, and flushes the buffer if it is full.
    pub fn push(
        &mut self,
        (key, value): (&[u8], &[u8]),
        write: impl FnOnce(&[u8]) -> Result<()>,
    ) -> Result<()> {
        self.entries.push(&[key], value);
        self.expanded_bytes += key.len() + value.len();
        if self.expanded_bytes < Self::EXPANDED_BYTES { Ok(()) } else { self.flush(write) }
    }

    /// Passes the entries to `write` as one block, if there are any, and empties the buffer.
    pub fn flush(&mut self, write: impl FnOnce(&[u8]) -> Result<()>) -> Result<()> {
        let mut block = Block::default();
        self.entries.drain(|key, value| block.push(key, value));
        self.expanded_bytes = 0;
        if block.is_empty() { Ok(()) } else { write(block.bytes()) }
    }
}
