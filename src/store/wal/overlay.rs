//! The memtable's edits of the packed tables, indexed by key.
//!
//! Every version of a key is kept, and an overlay sees the versions up to its stamp. A clone is
//! therefore cheap and never changes. Readers walk the keys without a lock, and lock one key's
//! versions only to copy one of them.

use std::ops::Bound;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crossbeam_skiplist::SkipMap;
use hashbrown::HashMap;
use redb::WriteTransaction;
use smallvec::SmallVec;

use crate::store::encoding::block::{self, Block};
use crate::store::tables::packed::{self, RisingLookup, Scan};
use crate::store::tables::{self, PackedTable, ReadOnlyTable, undo};
use crate::store::{Delta, Result};

/// A delta's revision, and its number in the memtable, counted from 1.
pub(crate) type CommitStamp = (u64, u32);

// Short keys and edits are kept inline.
type Key = SmallVec<[u8; 48]>;
type Edit = SmallVec<[u8; 16]>;

struct EditVersion {
    stamp: CommitStamp,
    /// The combination of all the key's edits up to this one.
    edit: Edit,
    needs_undo: bool,
}

/// Oldest first.
type Versions = Arc<Mutex<SmallVec<[EditVersion; 2]>>>;

#[derive(Default)]
struct Edits {
    in_order: SkipMap<Key, Versions>,
    /// Only the writer uses this map, to avoid a search for a key that it edits again.
    by_key: Mutex<HashMap<Vec<u8>, Versions>>,
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[derive(Clone, Default)]
pub(crate) struct Overlay {
    tables: Arc<[Edits; PackedTable::ALL.len()]>,
    pub through: CommitStamp,
    /// The number of different keys that are edited.
    pub keys: usize,
}

impl Overlay {
    /// Adds a delta's edits. Only the latest clone may be changed.
    pub fn apply(&mut self, delta: &Delta) -> Result<()> {
        self.through = (delta.revision, self.through.1 + 1);
        let (stamp, needs_undo, mut both) = (self.through, delta.needs_undo(), Vec::new());
        delta.for_each_edit(|table, block| {
            let Edits { in_order, by_key } = &self.tables[table as usize];
            let mut by_key = locked(by_key);
            block::for_each(block.bytes(), |key, edit| {
                let mut versions = locked(by_key.entry_ref(key).or_insert_with(|| {
                    self.keys += 1;
                    in_order.insert(key.into(), Versions::default()).value().clone()
                }));
                both.clear();
                table.combine(versions.last().map(|it| &it.edit[..]), edit, &mut both)?;
                versions.push(EditVersion { stamp, edit: Edit::from_slice(&both), needs_undo });
                Ok(())
            })
        })
    }

    /// Returns the overlay as it was just after `revision`.
    pub fn at(&self, revision: u64) -> Self {
        Self { through: self.through.min((revision, u32::MAX)), ..self.clone() }
    }

    fn visible(&self, versions: &Versions) -> Option<Edit> {
        let versions = locked(versions);
        let count = versions.partition_point(|version| version.stamp <= self.through);
        Some(versions[..count].last()?.edit.clone())
    }

    fn edit_of(&self, table: PackedTable, key: &[u8]) -> Option<Edit> {
        self.visible(self.tables[table as usize].in_order.get(key)?.value())
    }

    /// The first edit from `start` on, among the keys with this prefix.
    fn first_edit(&self, table: PackedTable, start: Bound<&[u8]>, prefix: &[u8]) -> Option<Entry> {
        let first = self.tables[table as usize].in_order.lower_bound(start);
        std::iter::successors(first, |entry| entry.next())
            .take_while(|entry| entry.key().starts_with(prefix))
            .find_map(|entry| Some((entry.key().to_vec(), self.visible(entry.value())?.to_vec())))
    }

    /// Looks up `key`, applies its edits, and passes the value to `read`.
    pub fn get<T>(
        &self,
        (table, stored): (PackedTable, &ReadOnlyTable),
        key: &[u8],
        read: impl FnOnce(Option<&[u8]>) -> Result<T>,
    ) -> Result<T> {
        packed::get(stored, key, |old| match self.edit_of(table, key) {
            Some(edit) => read(edited(table, old, &edit)?.as_deref()),
            None => read(old),
        })
    }

    /// Scans from the first key that is not below `key`. The cursor is valid only while its keys
    /// start with `prefix`.
    pub fn scan(
        &self,
        (table, stored): (PackedTable, &ReadOnlyTable),
        key: &[u8],
        prefix: &[u8],
    ) -> Result<OverlayCursor> {
        let next_edit = self.first_edit(table, Bound::Included(key), prefix);
        let edits = next_edit.as_ref().map(|_| (self.clone(), prefix.to_vec()));
        let stored = Scan::new(stored, key)?;
        let mut cursor = OverlayCursor { table, stored, edits, next_edit, edited: None };
        cursor.settle()?;
        Ok(cursor)
    }

    /// Makes the edits in the tables, with their undo entries, and returns how many redb keys that wrote.
    pub fn checkpoint(&self, transaction: &WriteTransaction) -> Result<u64> {
        let (mut written, mut undo) = (0, undo::CheckpointUndo::default());
        for (table, edits) in PackedTable::ALL.into_iter().zip(&*self.tables) {
            let (mut stored, mut block) =
                (transaction.open_table(table.definition())?, Block::default());
            let (mut lookup, mut value) = (RisingLookup::default(), Vec::new());
            for entry in &edits.in_order {
                let key = entry.key();
                let old = lookup.get(&stored, key)?;
                let versions = locked(entry.value());
                // No stored value is empty.
                value.clear();
                value.extend_from_slice(old.unwrap_or_default());
                for EditVersion { stamp: (revision, _), edit, needs_undo } in &*versions {
                    if *needs_undo && table.has_past() {
                        undo.note(*revision, &value);
                    }
                    value.clear();
                    if !table.combine(old, edit, &mut value)? {
                        value.clear();
                    }
                }
                undo.end_key(table as u8, key);
                // A key that is back at its stored value needs no write.
                if let Some(last) = versions.last().filter(|_| value != old.unwrap_or_default()) {
                    block.push(key, &last.edit);
                }
            }
            written += packed::merge((table, &mut stored), &block)?;
        }
        let mut stored = transaction.open_table(tables::UNDO)?;
        for edits in undo.edits() {
            written += packed::merge((PackedTable::Undo, &mut stored), edits)?;
        }
        Ok(written)
    }
}

fn edited(table: PackedTable, old: Option<&[u8]>, edit: &[u8]) -> Result<Option<Vec<u8>>> {
    let mut new = Vec::new();
    Ok(table.combine(old, edit, &mut new)?.then_some(new))
}

type Entry = (Vec<u8>, Vec<u8>);

/// A cursor over the entries of a table with the overlay's edits applied.
pub(crate) struct OverlayCursor {
    table: PackedTable,
    stored: Scan,
    /// The overlay and the prefix, or `None` if no edit has that prefix.
    edits: Option<(Overlay, Vec<u8>)>,
    next_edit: Option<Entry>,
    /// The current entry, if an edit made it. Otherwise it is the stored one.
    edited: Option<Entry>,
}

impl OverlayCursor {
    pub fn current(&self) -> Option<(&[u8], &[u8])> {
        match &self.edited {
            Some((key, value)) => Some((key, value)),
            None => self.stored.current(),
        }
    }

    pub fn advance(&mut self) -> Result<()> {
        if self.edited.take().is_none() {
            self.stored.advance()?;
        }
        self.settle()
    }

    /// Consumes the edits up to the next stored key, until one of them produces an entry.
    fn settle(&mut self) -> Result<()> {
        while self.edited.is_none()
            && let Some((key, edit)) = self.next_edit.take_if(|(key, _)| {
                self.stored.current().is_none_or(|(stored, _)| &key[..] <= stored)
            })
        {
            let old = self.stored.current().filter(|(found, _)| *found == key).map(|(_, old)| old);
            let new = edited(self.table, old, &edit)?;
            if old.is_some() {
                self.stored.advance()?;
            }
            self.next_edit = self.edits.as_ref().and_then(|(overlay, prefix)| {
                overlay.first_edit(self.table, Bound::Excluded(&key), prefix)
            });
            self.edited = new.map(|value| (key, value));
        }
        Ok(())
    }
}
