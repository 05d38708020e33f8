//! Sorted maps that are stored as [`Block`]s in a redb table.
//!
//! One redb entry holds dozens of entries. A large load therefore needs far fewer inserts, and the
//! file is much smaller. A block's redb key is its *bound*: no key in the block is above the bound,
//! and every key in the next block is.

use std::mem;

use redb::{ReadTransaction, ReadableTable, TableError, TableHandle, WriteTransaction};

use super::state::{LOG_KEY, TRAILER_KEY};
use super::{Definition, PackedTable, ReadOnlyTable, Readable, Table};
use crate::store::encoding::block::{self, Block, Entries};
use crate::store::{Result, tables};

/// Blocks are cut at about this many bytes. A lookup reads half a block on average.
const BLOCK_BYTES: usize = 448;
/// Undo entries are written far more often than they are read, and larger blocks take fewer inserts.
const UNDO_BLOCK_BYTES: usize = 1920;

/// The bound of the last block. Every key starts with a lower byte.
const LAST_BOUND: &[u8] = &[0xff];

/// Looks up `key`, and passes its value to `read`.
pub(crate) fn get<T>(
    table: &impl Readable,
    key: &[u8],
    read: impl FnOnce(Option<&[u8]>) -> Result<T>,
) -> Result<T> {
    let Some((_, block)) = table.range(key..)?.next().transpose()? else { return read(None) };
    let mut entries = Entries::new(block.value())?;
    entries.seek(key)?;
    read(entries.current().filter(|(found, _)| *found == key).map(|(_, value)| value))
}

/// Looks up keys in rising order, and reads each block only once.
#[derive(Default)]
pub(crate) struct RisingLookup {
    /// The bound of the block that is being read.
    bound: Option<Vec<u8>>,
    entries: Entries<'static>,
}

impl RisingLookup {
    /// `table` must be the same, and unchanged, in every call.
    pub fn get(&mut self, table: &impl Readable, key: &[u8]) -> Result<Option<&[u8]>> {
        if self.bound.as_deref().is_none_or(|bound| key > bound) {
            (self.bound, self.entries) = match table.range(key..)?.next().transpose()? {
                Some((bound, block)) => {
                    (Some(bound.value().to_vec()), Entries::new(block.value().to_vec())?)
                }
                None => (Some(LAST_BOUND.to_vec()), Entries::default()),
            };
        }
        self.entries.seek(key)?;
        Ok(self.entries.current().filter(|(found, _)| *found == key).map(|(_, value)| value))
    }
}

/// A cursor over the entries of a table.
pub(crate) struct Scan {
    blocks: redb::OwnedRange<&'static [u8], &'static [u8]>,
    entries: Entries<'static>,
}

impl Scan {
    /// Starts at the first key that is not below `key`.
    pub fn new(table: &ReadOnlyTable, key: &[u8]) -> Result<Self> {
        let mut scan = Self { blocks: table.range_owned(key..)?, entries: Entries::default() };
        scan.refill()?;
        scan.entries.seek(key)?;
        scan.refill()?;
        Ok(scan)
    }

    pub fn current(&self) -> Option<(&[u8], &[u8])> {
        self.entries.current()
    }

    pub fn advance(&mut self) -> Result<()> {
        self.entries.advance()?;
        self.refill()
    }

    fn refill(&mut self) -> Result<()> {
        while self.entries.current().is_none()
            && let Some((_, block)) = self.blocks.next().transpose()?
        {
            self.entries = Entries::new(block.value().to_vec())?;
        }
        Ok(())
    }
}

/// Rewrites the blocks that `edits` fall into, and returns how many redb keys that wrote.
pub(crate) fn merge(table: (PackedTable, &mut Table<'_>), edits: &Block) -> Result<u64> {
    merge_observed(table, edits, |_, _| {})
}

/// Applies the edit, if any, that `edit_of` returns for each entry below `limit`.
pub(crate) fn edit_each(
    (kind, table): (PackedTable, &mut Table<'_>),
    limit: Option<&[u8]>,
    mut edit_of: impl FnMut(&[u8]) -> Result<Option<Vec<u8>>>,
) -> Result<u64> {
    let mut edits = Block::default();
    for entry in table.iter()? {
        let (bound, block) = entry?;
        block::for_each(block.value(), |key, value| {
            edit_of(value)?.inspect(|edit| edits.push(key, edit));
            Ok(())
        })?;
        if limit.is_some_and(|limit| bound.value() >= limit) {
            break;
        }
    }
    merge((kind, table), &edits)
}

/// Returns a bound between a block's last key and the next block. A long key would double the
/// block's size and fill redb's branch pages, so a prefix of the next key stands in for it.
fn bound_between(last_key: &[u8], next_block: &[u8]) -> Result<Vec<u8>> {
    if last_key.len() > BLOCK_BYTES
        && let Some((next, _)) = Entries::new(next_block)?.current()
        && let length = block::common_prefix(last_key, next) + 1
        && length < next.len().min(last_key.len())
    {
        return Ok(next[..length].to_vec());
    }
    Ok(last_key.to_vec())
}

/// Visits the redb entries for a copy of any table. The copy has no trace of a removed key, which a
/// stored bound may be, and does not refer to a write-ahead log.
pub(crate) fn for_each_copied_entry(
    source: &ReadTransaction,
    table: Definition,
    mut visit: impl FnMut(&[u8], &[u8]) -> Result<()>,
) -> Result<()> {
    let stored = match source.open_table(table) {
        // A file of an earlier format lacks the newer tables.
        Err(TableError::TableDoesNotExist(_)) => return Ok(()),
        opened => opened?,
    };
    let (is_packed, is_meta) = (PackedTable::contains(table), table.name() == tables::META.name());
    let mut entries = stored.iter()?.peekable();
    while let Some((key, value)) = entries.next().transpose()? {
        let (key, value) = (key.value(), value.value());
        if is_packed && key != LAST_BOUND {
            let next = entries.peek().and_then(|next| next.as_ref().ok());
            let next = next.map_or(&[][..], |(_, block)| block.value());
            visit(&bound_between(Block::read(value)?.last_key(), next)?, value)?;
        } else if !(is_meta && [LOG_KEY, TRAILER_KEY].contains(&key)) {
            visit(key, value)?;
        }
    }
    Ok(())
}

/// Copies every table into the empty tables of another database.
pub(crate) fn copy_tables(source: &ReadTransaction, target: &WriteTransaction) -> Result<()> {
    tables::ALL.into_iter().try_for_each(|table| {
        let mut copy = target.open_table(table)?;
        for_each_copied_entry(source, table, |key, value| Ok(copy.insert(key, value).map(drop)?))
    })
}

/// Does the same as [`merge`], and passes each edited key with its old value to `note`.
pub(crate) fn merge_observed(
    (kind, table): (PackedTable, &mut Table<'_>),
    edits: &Block,
    mut note: impl FnMut(&[u8], Option<&[u8]>),
) -> Result<u64> {
    let mut edits = Entries::new(edits.bytes())?;
    let block_bytes =
        if matches!(kind, PackedTable::Undo) { UNDO_BLOCK_BYTES } else { BLOCK_BYTES };
    let (full, open) = Default::default();
    let mut packer = BlockWriter { table, block_bytes, full, open, written: 0 };
    let mut value = Vec::new();
    // A block that became too small is removed, and what is left of it joins the next.
    while let Some(first) = packer.leftover().or(edits.current().map(|(key, _)| key)) {
        let (bound, mut stored) = match packer.table.range(first..)?.next().transpose()? {
            Some((bound, block)) => (bound.value().to_vec(), Entries::new(block.value().to_vec())?),
            None => (LAST_BOUND.to_vec(), Entries::default()),
        };
        while let Some((key, edit)) = edits.current().filter(|(key, _)| *key <= &bound[..]) {
            packer.copy_below(key, &mut stored)?;
            let old = stored.current().filter(|(found, _)| *found == key).map(|(_, old)| old);
            note(key, old);
            value.clear();
            if kind.combine(old, edit, &mut value)? {
                packer.push(key, &value)?;
            }
            if old.is_some() {
                stored.advance()?;
            }
            edits.advance()?;
        }
        packer.copy_below(LAST_BOUND, &mut stored)?;
        packer.close(&bound)?;
    }
    Ok(packer.written)
}

/// Splits a stream of entries into blocks. The writer holds one full block back, so that a short
/// remainder can be joined to it.
struct BlockWriter<'a, 'b> {
    table: &'a mut Table<'b>,
    block_bytes: usize,
    full: Block,
    open: Block,
    written: u64,
}

impl BlockWriter<'_, '_> {
    fn leftover(&self) -> Option<&[u8]> {
        (!self.open.is_empty()).then(|| self.open.last_key())
    }

    fn copy_below(&mut self, limit: &[u8], stored: &mut Entries<'_>) -> Result<()> {
        while let Some((key, value)) = stored.current().filter(|(key, _)| *key < limit) {
            self.push(key, value)?;
            stored.advance()?;
        }
        Ok(())
    }

    fn push(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        if self.open.bytes().len() >= self.block_bytes {
            self.write_full()?;
            mem::swap(&mut self.full, &mut self.open);
        }
        self.open.push(key, value);
        Ok(())
    }

    fn write_full(&mut self) -> Result<()> {
        if !self.full.is_empty() {
            let bound = bound_between(self.full.last_key(), self.open.bytes())?;
            self.table.insert(&bound[..], self.full.bytes())?;
            self.written += 1;
            self.full.clear();
        }
        Ok(())
    }

    /// Writes the remaining entries that belong under `bound`.
    fn close(&mut self, bound: &[u8]) -> Result<()> {
        if !self.full.is_empty() && self.open.bytes().len() < self.block_bytes / 2 {
            block::for_each(self.open.bytes(), |key, value| {
                self.full.push(key, value);
                Ok(())
            })?;
            self.open = mem::take(&mut self.full);
        }
        self.write_full()?;
        let min_bytes = if bound == LAST_BOUND { 1 } else { BLOCK_BYTES / 4 };
        if self.open.bytes().len() < min_bytes {
            self.table.remove(bound)?;
        } else {
            self.table.insert(bound, self.open.bytes())?;
            self.open.clear();
        }
        self.written += 1;
        Ok(())
    }
}
