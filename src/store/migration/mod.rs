//! Brings databases and backups of earlier formats up to date.
//!
//! - Format 2 added tables. The records of format 1 stay readable.
//! - Format 3 shortened long arguments in the index, and moved the write-ahead log from the
//!   [`trailer`] into a file of its own.
//! - Format 4 added the tables `rules` and `priorities`.

pub(super) mod trailer;

use redb::{Database, ReadableDatabase, ReadableTable, WriteTransaction};

use super::encoding::block::{self, Block};
use super::encoding::key::KeyParts;
use super::encoding::sorter::Sorter;
use super::tables::state::{FORMAT_KEY, format_of};
use super::tables::{self, PackedTable, index, packed, undo};
use super::{FORMAT, Result, RuleEntries, StoredSource};

/// The edits of the index are applied whenever they reach this size, which limits their memory.
const MAX_PENDING_BYTES: usize = 16 << 20;

/// Migrates a database in one transaction, unless it has the current format.
pub(super) fn migrate(database: &Database) -> Result<()> {
    if format_of(&database.begin_read()?.open_table(tables::META)?)? == FORMAT {
        return Ok(());
    }
    let mut transaction = database.begin_write()?;
    transaction.set_quick_repair(true);
    migrate_tables(&transaction)?;
    Ok(transaction.commit()?)
}

/// Migrates the tables from the format that they name. They come from a file or from a backup.
pub(super) fn migrate_tables(transaction: &WriteTransaction) -> Result<()> {
    let format = format_of(&transaction.open_table(tables::META)?)?;
    for table in tables::ALL {
        transaction.open_table(table)?;
    }
    if format < 3 {
        shorten_index(transaction)?;
        shorten_undo_of_index(transaction)?;
    }
    if format < 4 {
        mark_theories_as_unindexed(transaction)?;
    }
    transaction.open_table(tables::META)?.insert(FORMAT_KEY, &FORMAT.to_be_bytes()[..])?;
    Ok(())
}

/// The daemon parses the theories when it starts, and then writes their real entries.
fn mark_theories_as_unindexed(transaction: &WriteTransaction) -> Result<()> {
    for entry in transaction.open_table(tables::SOURCES)?.iter()? {
        let (name, record) = entry?;
        let source = StoredSource::read(name.value(), record.value())?;
        if source.version.is_some() {
            RuleEntries::unindexed().store(transaction, &source.name)?;
        }
    }
    Ok(())
}

/// Replaces the index entries of each conclusion that has a long argument.
fn shorten_index(transaction: &WriteTransaction) -> Result<()> {
    let mut edits = IndexEdits::new(transaction, PackedTable::ByArgument, vec![0]);
    for entry in transaction.open_table(tables::CONCLUSIONS)?.iter()? {
        block::for_each(entry?.1.value(), |key, value| {
            edits.add(&[], key, value, |parts| Ok(index::full_value(parts, value)))
        })?;
    }
    edits.apply()
}

/// Does the same for earlier revisions. An index entry has the same versions as its conclusion.
fn shorten_undo_of_index(transaction: &WriteTransaction) -> Result<()> {
    let mut long = Vec::new();
    for entry in transaction.open_table(tables::UNDO)?.iter()? {
        block::for_each(entry?.1.value(), |key, versions| {
            let (segment, table, key) = undo::split_key(key)?;
            if table == PackedTable::Conclusions as u8 && index::may_have_long_argument(key) {
                long.push((segment, key.to_vec(), versions.to_vec()));
            }
            Ok(())
        })?;
    }
    let mut edits = IndexEdits::new(transaction, PackedTable::Undo, undo::drop_through(u64::MAX));
    for (segment, key, versions) in long {
        let prefix = undo::prefix(segment, PackedTable::ByArgument as u8);
        edits.add(&prefix, &key, &versions, |parts| {
            undo::map_values(&versions, |value| index::full_value(parts, value))
        })?;
    }
    edits.apply()
}

/// Collects the removals of old index entries and the insertions of new ones.
struct IndexEdits<'a> {
    transaction: &'a WriteTransaction,
    table: PackedTable,
    /// The edit that removes a key from that table.
    removal: Vec<u8>,
    /// The two kinds stay apart, because an old key may equal a new one.
    removals: Sorter,
    insertions: Sorter,
    pending_bytes: usize,
}

impl<'a> IndexEdits<'a> {
    fn new(transaction: &'a WriteTransaction, table: PackedTable, removal: Vec<u8>) -> Self {
        let (removals, insertions) = Default::default();
        Self { transaction, table, removal, removals, insertions, pending_bytes: 0 }
    }

    /// Adds the edits for one conclusion. `full_value` makes the value of its entry at position 0.
    fn add(
        &mut self,
        prefix: &[u8],
        key: &[u8],
        value: &[u8],
        full_value: impl FnOnce(&KeyParts<'_>) -> Result<Vec<u8>>,
    ) -> Result<()> {
        if !index::may_have_long_argument(key) {
            return Ok(());
        }
        let parts = KeyParts::of(key)?;
        let Some(short) = index::shortened_key(&parts) else { return Ok(()) };
        let short = KeyParts::of(&short)?;
        let push = |edits: &mut Sorter, parts: &KeyParts<'_>, first: usize, value: &[u8]| {
            let [front, rest, window] = parts.rotated_body(first);
            edits.push(&[prefix, parts.header, &[first as u8], front, rest, window], value);
        };
        push(&mut self.insertions, &short, 0, &full_value(&parts)?);
        for first in 1..index::positions(parts.arity()) {
            push(&mut self.removals, &parts, first, &self.removal);
            push(&mut self.insertions, &short, first, value);
            self.pending_bytes += key.len();
        }
        if self.pending_bytes < MAX_PENDING_BYTES { Ok(()) } else { self.apply() }
    }

    fn apply(&mut self) -> Result<()> {
        let mut table = self.transaction.open_table(self.table.definition())?;
        for edits in [&mut self.removals, &mut self.insertions] {
            let mut block = Block::default();
            edits.drain(|key, value| block.push(key, value));
            packed::merge((self.table, &mut table), &block)?;
        }
        self.pending_bytes = 0;
        Ok(())
    }
}
