//! Blocks: sorted entries with prefix compression.
//!
//! Neighbouring keys differ in a few bytes. An entry therefore holds the length of the prefix that
//! it shares with the previous key, the rest of its key, and its value. The tables, the change log
//! and pending edits all use blocks.

use std::borrow::Cow;
use std::ops::Range;

use super::bytes::{Reader, put_sized, put_varint};
use crate::store::Result;

/// A small write makes a dozen blocks, which would each grow several times from nothing.
const USUAL_BYTES: usize = 256;
const USUAL_KEY_BYTES: usize = 64;

pub(crate) fn common_prefix(one: &[u8], other: &[u8]) -> usize {
    one.iter().zip(other).take_while(|(one, other)| one == other).count()
}

/// Builds a block. Entries must be pushed in ascending order of keys.
#[derive(Default)]
pub(crate) struct Block {
    bytes: Vec<u8>,
    last_key: Vec<u8>,
    expanded_bytes: usize,
}

impl Block {
    pub fn read(bytes: &[u8]) -> Result<Self> {
        let mut block = Self::default();
        for_each(bytes, |key, value| {
            block.push(key, value);
            Ok(())
        })?;
        Ok(block)
    }

    pub fn push(&mut self, key: &[u8], value: &[u8]) {
        let shared = common_prefix(key, &self.last_key);
        // An unsorted block would be stored in a table that lookups could not search.
        assert!(key.get(shared) > self.last_key.get(shared), "keys must come in rising order");
        if self.bytes.capacity() == 0 {
            self.bytes.reserve(USUAL_BYTES);
            self.last_key.reserve(USUAL_KEY_BYTES);
        }
        put_varint(&mut self.bytes, shared as u64);
        put_sized(&mut self.bytes, &key[shared..]);
        put_sized(&mut self.bytes, value);
        self.last_key.truncate(shared);
        self.last_key.extend_from_slice(&key[shared..]);
        self.expanded_bytes += key.len() + value.len();
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// The size of the entries without prefix compression.
    pub fn expanded_bytes(&self) -> usize {
        self.expanded_bytes
    }

    pub fn last_key(&self) -> &[u8] {
        &self.last_key
    }

    pub fn is_empty(&self) -> bool {
        self.bytes.is_empty()
    }

    pub fn clear(&mut self) {
        self.bytes.clear();
        self.last_key.clear();
        self.expanded_bytes = 0;
    }
}

/// A cursor over the entries of a block. It starts at the first entry.
#[derive(Default)]
pub(crate) struct Entries<'a> {
    bytes: Cow<'a, [u8]>,
    key: Vec<u8>,
    /// Where the current entry's value lies; `None` past the end.
    value: Option<Range<usize>>,
}

impl<'a> Entries<'a> {
    pub fn new(bytes: impl Into<Cow<'a, [u8]>>) -> Result<Self> {
        let mut entries = Self { bytes: bytes.into(), key: Vec::new(), value: Some(0..0) };
        entries.advance()?;
        Ok(entries)
    }

    /// The key and the value here.
    pub fn current(&self) -> Option<(&[u8], &[u8])> {
        Some((&self.key, &self.bytes[self.value.clone()?]))
    }

    pub fn advance(&mut self) -> Result<()> {
        let Some(previous) = self.value.take().filter(|value| value.end < self.bytes.len()) else {
            return Ok(());
        };
        let mut reader = Reader::new(&self.bytes[previous.end..], "block");
        let (shared, suffix): (usize, _) = (reader.varint()?, reader.sized()?);
        if shared > self.key.len() || suffix.first() <= self.key.get(shared) {
            return Err(reader.malformed());
        }
        self.key.truncate(shared);
        self.key.extend_from_slice(suffix);
        let length = reader.sized()?.len();
        let end = self.bytes.len() - reader.rest.len();
        self.value = Some(end - length..end);
        Ok(())
    }

    /// Advances to the first key that is not below `key`.
    pub fn seek(&mut self, key: &[u8]) -> Result<()> {
        let Some(passed) = self.value.take_if(|_| &self.key[..] < key) else { return Ok(()) };
        let mut reader = Reader::new(&self.bytes[passed.end..], "block");
        // The skipped keys are not reconstructed. If an entry shares more bytes with its
        // predecessor than the predecessor shares with `key`, the entry is below `key` too.
        let mut matched = common_prefix(&self.key, key);
        while !reader.rest.is_empty() {
            let (shared, suffix, value): (usize, _, _) =
                (reader.varint()?, reader.sized()?, reader.sized()?);
            if shared > matched {
                continue;
            }
            let common = common_prefix(suffix, &key[shared..]);
            matched = shared + common;
            if suffix.get(common) >= key.get(matched) {
                self.key.clear();
                self.key.extend_from_slice(&key[..shared]);
                self.key.extend_from_slice(suffix);
                let end = self.bytes.len() - reader.rest.len();
                self.value = Some(end - value.len()..end);
                break;
            }
        }
        Ok(())
    }
}

/// Visits each key and value of a block.
pub(crate) fn for_each(
    block: &[u8],
    mut visit: impl FnMut(&[u8], &[u8]) -> Result<()>,
) -> Result<()> {
    let mut entries = Entries::new(block)?;
    while let Some((key, value)) = entries.current() {
        visit(key, value)?;
        entries.advance()?;
    }
    Ok(())
}

/// Splits a block into parts of about `expanded_bytes` each, measured without prefix compression.
pub(crate) fn cut(
    block: &[u8],
    expanded_bytes: usize,
    mut write: impl FnMut(&[u8]) -> Result<()>,
) -> Result<()> {
    // A short block needs no splitting: an entry takes at least four bytes, and no key is longer
    // than the block.
    if (1..expanded_bytes.isqrt() * 2).contains(&block.len()) {
        return write(block);
    }
    let mut part = Block::default();
    for_each(block, |key, value| {
        part.push(key, value);
        if part.expanded_bytes() >= expanded_bytes {
            write(part.bytes())?;
            part.clear();
        }
        Ok(())
    })?;
    if part.is_empty() { Ok(()) } else { write(part.bytes()) }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn seeking_finds_what_a_sorted_set_does() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut key = || Vec::from_iter((0..random.usize(1..6)).map(|_| random.u8(..3)));
        for _ in 0..500 {
            let (keys, mut block) = (BTreeSet::from_iter((0..20).map(|_| key())), Block::default());
            keys.iter().for_each(|key| block.push(key, key));
            let mut entries = Entries::new(block.bytes()).unwrap();
            for wanted in BTreeSet::from_iter((0..8).map(|_| key())) {
                entries.seek(&wanted).unwrap();
                let expected = keys.range(wanted..).next().map(|key| (&key[..], &key[..]));
                assert_eq!(entries.current(), expected);
            }
        }
    }
}
