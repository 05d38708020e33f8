//! Changes of verdict as entries: a literal's key, then both verdicts in a byte, then its spelling.

use super::block::{self, Block};
use super::bytes::Reader;
use super::sorter::Sorter;
use super::{Result, key};
use crate::theory::{Literal, Verdict};

/// A verdict is stored as its place in this list.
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
pub(super) struct Value<'a> {
    pub before: Verdict,
    pub after: Verdict,
    pub spelling: &'a [u8],
}

impl<'a> Value<'a> {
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
    pub(super) fn read(key: &[u8], value: &[u8]) -> Result<Self> {
        let Value { before, after, spelling } = Value::read(value)?;
        Ok(Self { literal: key::read_literal(key, spelling)?, before, after })
    }

    pub(super) fn read_block(bytes: &[u8]) -> Result<Vec<Self>> {
        let mut changes = Vec::new();
        block::for_each(bytes, |key, value| {
            changes.push(Self::read(key, value)?);
            Ok(())
        })?;
        Ok(changes)
    }
}

/// Applies a change of verdict to a table of conclusions.
pub(super) fn conclude(edit: &[u8], new: &mut Vec<u8>) -> Result<bool> {
    let value = Value::read(edit)?;
    Value { before: Verdict::Unproved, ..value }.put(new);
    Ok(value.after != Verdict::Unproved)
}

/// Turns changes into entries, in buffers that it keeps.
#[derive(Default)]
pub(super) struct Encoder {
    key: Vec<u8>,
    value: Vec<u8>,
}

impl Encoder {
    pub fn encode(&mut self, literal: &Literal, before: Verdict, after: Verdict) -> (&[u8], &[u8]) {
        self.key.clear();
        self.value.clear();
        key::put_literal(&mut self.key, literal);
        Value { before, after, spelling: &[] }.put(&mut self.value);
        key::put_spelling(&mut self.value, literal);
        (&self.key, &self.value)
    }
}

/// Gathers changes, in any order, into a block that is small also when its keys are spelled out.
#[derive(Default)]
pub(super) struct Part {
    entries: Sorter,
    expanded_bytes: usize,
}

impl Part {
    pub const EXPANDED_BYTES: usize = 32 << 10;

    /// Adds an entry, and flushes if that fills the part.
    pub fn push(
        &mut self,
        (key, value): (&[u8], &[u8]),
        write: impl FnOnce(&[u8]) -> Result<()>,
    ) -> Result<()> {
        self.entries.push(&[key], value);
        self.expanded_bytes += key.len() + value.len();
        if self.expanded_bytes < Self::EXPANDED_BYTES { Ok(()) } else { self.flush(write) }
    }

    /// Hands the entries, if there are any, to `write`, and starts afresh.
    pub fn flush(&mut self, write: impl FnOnce(&[u8]) -> Result<()>) -> Result<()> {
        let mut block = Block::default();
        self.entries.drain(|key, value| block.push(key, value));
        self.expanded_bytes = 0;
        if block.is_empty() { Ok(()) } else { write(block.bytes()) }
    }
}
