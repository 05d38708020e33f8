//! Undo entries hold the previous value of each key that a revision edited.
//!
//! The entries are grouped into segments of revisions, and sorted by key within a segment. A commit
//! therefore writes only into the latest segment, and a read of the past seeks its key once in each
//! later segment.

use std::collections::BTreeMap;

use crate::store::Result;
use crate::store::encoding::block::Block;
use crate::store::encoding::bytes::{Reader, put_sized, put_varint};

#[cfg(not(test))]
const SEGMENT_REVISIONS: u64 = 2048;
/// Tests use small segments, so that a short history crosses many of them.
#[cfg(test)]
const SEGMENT_REVISIONS: u64 = 8;

/// Starts an edit that drops versions. No revision has this number.
const DROP: u8 = 0;

pub(crate) fn segment_of(revision: u64) -> u64 {
    revision / SEGMENT_REVISIONS
}

/// Returns the prefix of one table's keys in one segment.
pub(crate) fn prefix(segment: u64, table: u8) -> Vec<u8> {
    [&segment.to_be_bytes()[..], &[table]].concat()
}

/// Splits a key of `undo` into its segment, its table, and the key of that table.
pub(crate) fn split_key(key: &[u8]) -> Result<(u64, u8, &[u8])> {
    let mut reader = Reader::new(key, "undo entry");
    Ok((u64::from_be_bytes(reader.array()?), reader.byte()?, reader.rest))
}

/// Collects the undo entries for one block of edits.
pub(crate) struct UndoRecorder {
    revision: u64,
    prefix_length: usize,
    key: Vec<u8>,
    value: Vec<u8>,
    edits: Block,
}

impl UndoRecorder {
    pub fn new(revision: u64, table: u8) -> Self {
        let key = prefix(segment_of(revision), table);
        Self { revision, prefix_length: key.len(), key, value: Vec::new(), edits: Block::default() }
    }

    /// Keys must come in rising order.
    pub fn note(&mut self, key: &[u8], old: Option<&[u8]>) {
        self.key.truncate(self.prefix_length);
        self.key.extend_from_slice(key);
        self.value.clear();
        put_version(&mut self.value, self.revision, old.unwrap_or_default());
        self.edits.push(&self.key, &self.value);
    }

    pub fn edits(&self) -> &Block {
        &self.edits
    }
}

/// Collects the undo entries of a checkpoint, which visits the keys in order and each key's
/// versions from the oldest.
#[derive(Default)]
pub(crate) struct CheckpointUndo {
    segments: BTreeMap<u64, SegmentEdits>,
}

#[derive(Default)]
struct SegmentEdits {
    edits: Block,
    /// The versions of the current key.
    versions: Vec<u8>,
}

impl CheckpointUndo {
    pub fn note(&mut self, revision: u64, old: &[u8]) {
        let segment = self.segments.entry(segment_of(revision)).or_default();
        put_version(&mut segment.versions, revision, old);
    }

    pub fn end_key(&mut self, table: u8, key: &[u8]) {
        for (number, segment) in self.segments.iter_mut().filter(|it| !it.1.versions.is_empty()) {
            let key = [&prefix(*number, table), key].concat();
            segment.edits.push(&key, &segment.versions);
            segment.versions.clear();
        }
    }

    pub fn edits(&self) -> impl Iterator<Item = &Block> {
        self.segments.values().map(|segment| &segment.edits)
    }
}

/// No stored value is empty, so an empty `old` means that the key was absent.
fn put_version(out: &mut Vec<u8>, revision: u64, old: &[u8]) {
    put_varint(out, revision);
    put_sized(out, old);
}

/// Returns the versions that were replaced after `revision`.
fn after(versions: &[u8], revision: u64) -> Result<&[u8]> {
    let mut reader = Reader::new(versions, "undo entry");
    loop {
        let rest = reader.rest;
        if rest.is_empty() || reader.varint::<u64>()? > revision {
            return Ok(rest);
        }
        reader.sized()?;
    }
}

/// Returns the value at `revision`, if one of these versions holds it. An empty value means that
/// the key was absent.
pub(crate) fn value_at(versions: &[u8], revision: u64) -> Result<Option<&[u8]>> {
    let mut reader = Reader::new(after(versions, revision)?, "undo entry");
    if reader.rest.is_empty() {
        return Ok(None);
    }
    reader.varint::<u64>()?;
    reader.sized().map(Some)
}

/// Returns the edit that drops the versions replaced up to `revision`, if there are any.
pub(crate) fn drop_edit(versions: &[u8], revision: u64) -> Result<Option<Vec<u8>>> {
    Ok((after(versions, revision)?.len() < versions.len()).then(|| drop_through(revision)))
}

/// Returns the edit that drops the versions replaced up to `revision`.
pub(crate) fn drop_through(revision: u64) -> Vec<u8> {
    let mut edit = vec![DROP];
    put_varint(&mut edit, revision);
    edit
}

/// Converts the value of each version in which the key was present.
pub(crate) fn map_values(versions: &[u8], convert: impl Fn(&[u8]) -> Vec<u8>) -> Result<Vec<u8>> {
    let (mut reader, mut converted) = (Reader::new(versions, "undo entry"), Vec::new());
    while !reader.rest.is_empty() {
        let (revision, old) = (reader.varint()?, reader.sized()?);
        put_version(
            &mut converted,
            revision,
            &if old.is_empty() { Vec::new() } else { convert(old) },
        );
    }
    Ok(converted)
}

pub(crate) fn combine(old: &[u8], edit: &[u8], new: &mut Vec<u8>) -> Result<bool> {
    if let [DROP, revision @ ..] = edit {
        new.extend_from_slice(after(old, Reader::new(revision, "undo entry").varint()?)?);
    } else {
        new.extend_from_slice(old);
        new.extend_from_slice(edit);
    }
    Ok(!new.is_empty())
}
