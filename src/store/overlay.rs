//! The edits of the packed tables that are only in the journal so far.
//!
//! Every version of a key is kept, in lists that the writer adds to without a lock. An overlay sees
//! those up to its stamp, so a copy costs nothing and never changes.

use std::cmp::Reverse;
use std::ops::Bound;
use std::sync::Arc;

use crossbeam_skiplist::SkipMap;
use redb::WriteTransaction;
use smallvec::SmallVec;

use super::block::{self, Block};
use super::packed::{self, Scan};
use super::tables::{self, Packed, ReadOnlyTable};
use super::{Delta, Result, undo};

/// A delta's revision, and its number in the journal from 1 on.
pub(super) type Stamp = (u64, u32);

/// A key's latest version comes first. Short keys and edits are kept inline.
type Versions = SkipMap<(SmallVec<[u8; 48]>, Reverse<Stamp>), Version>;

struct Version {
    /// Does what all of the key's edits up to here did.
    edit: SmallVec<[u8; 16]>,
    needs_undo: bool,
}

#[derive(Clone, Default)]
pub(super) struct Overlay {
    tables: Arc<[Versions; Packed::ALL.len()]>,
    pub through: Stamp,
    /// How many different ones are edited.
    pub keys: usize,
}

impl Overlay {
    /// Only the latest copy may be added to.
    pub fn apply(&mut self, delta: &Delta) -> Result<()> {
        self.through = (delta.revision, self.through.1 + 1);
        let mut added = 0;
        delta.for_each_edit(|table, block| {
            block::for_each(block.bytes(), |key, edit| {
                let mut version = Version { edit: edit.into(), needs_undo: delta.needs_undo() };
                // The edits of the other tables replace what came before.
                if table == Packed::Predicates {
                    let mut sum = Vec::new();
                    table.combine(self.edit_of(table, key).as_deref(), edit, &mut sum)?;
                    version.edit = sum[..].into();
                }
                let place = (key.into(), Reverse(self.through));
                let older = self.tables[table as usize].insert(place, version).next();
                added += usize::from(older.is_none_or(|older| older.key().0[..] != *key));
                Ok(())
            })
        })?;
        self.keys += added;
        Ok(())
    }

    /// As it was just after this revision.
    pub fn at(&self, revision: u64) -> Self {
        Self { through: self.through.min((revision, u32::MAX)), ..self.clone() }
    }

    fn edit_of(&self, table: Packed, key: &[u8]) -> Option<SmallVec<[u8; 16]>> {
        let place = (key.into(), Reverse(self.through));
        let found = self.tables[table as usize].lower_bound(Bound::Included(&place))?;
        (found.key().0[..] == *key).then(|| found.value().edit.clone())
    }

    /// The first edit among the keys with this prefix, from this version of a key on. No version
    /// has the default stamp, so that stands for the next key.
    fn first_edit(
        &self,
        table: Packed,
        (key, stamp): (&[u8], Stamp),
        prefix: &[u8],
    ) -> Option<Entry> {
        let mut place = (key.into(), Reverse(stamp));
        loop {
            let found = self.tables[table as usize].lower_bound(Bound::Included(&place))?;
            let (key, Reverse(stamp)) = Some(found.key()).filter(|it| it.0.starts_with(prefix))?;
            if *stamp <= self.through {
                return Some((key.to_vec(), found.value().edit.to_vec()));
            }
            place = (key.clone(), Reverse(self.through));
        }
    }

    /// The value that `key` has after its edits, as `read` makes it out.
    pub fn get<T>(
        &self,
        (table, stored): (Packed, &ReadOnlyTable),
        key: &[u8],
        read: impl FnOnce(Option<&[u8]>) -> Result<T>,
    ) -> Result<T> {
        packed::get(stored, key, |old| match self.edit_of(table, key) {
            Some(edit) => read(edited(table, old, &edit)?.as_deref()),
            None => read(old),
        })
    }

    /// Starts at the first key that is not below `key`, and is right while keys start with `prefix`.
    pub fn scan(
        &self,
        (table, stored): (Packed, &ReadOnlyTable),
        key: &[u8],
        prefix: &[u8],
    ) -> Result<Cursor> {
        let next_edit = self.first_edit(table, (key, self.through), prefix);
        let edits = next_edit.as_ref().map(|_| (self.clone(), prefix.to_vec()));
        let stored = Scan::new(stored, key)?;
        let mut cursor = Cursor { table, stored, edits, next_edit, edited: None };
        cursor.settle()?;
        Ok(cursor)
    }

    /// Makes the edits in the tables, with their undo entries, and returns how many redb keys that wrote.
    pub fn fold(&self, transaction: &WriteTransaction) -> Result<u64> {
        let (mut written, mut undo) = (0, undo::Histories::default());
        for (table, versions) in Packed::ALL.into_iter().zip(&*self.tables) {
            let (mut stored, mut block) =
                (transaction.open_table(table.definition())?, Block::default());
            let versions = Vec::from_iter(versions);
            for of_key in versions.chunk_by(|newer, older| newer.key().0 == older.key().0) {
                let key = &of_key[0].key().0;
                let old = packed::get(&stored, key, |old| Ok(old.map(<[u8]>::to_vec)))?;
                let mut value = old.clone();
                for version in of_key.iter().rev() {
                    let ((_, Reverse((revision, _))), Version { edit, needs_undo }) =
                        (version.key(), version.value());
                    if *needs_undo && table.has_past() {
                        undo.note(*revision, value.as_deref());
                    }
                    value = edited(table, old.as_deref(), edit)?;
                }
                undo.end_key(table as u8, key);
                // What came and went again costs no page.
                if value != old {
                    block.push(key, &of_key[0].value().edit);
                }
            }
            written += packed::merge((table, &mut stored), &block)?;
        }
        let mut stored = transaction.open_table(tables::UNDO)?;
        for edits in undo.edits() {
            written += packed::merge((Packed::Undo, &mut stored), edits)?;
        }
        Ok(written)
    }
}

fn edited(table: Packed, old: Option<&[u8]>, edit: &[u8]) -> Result<Option<Vec<u8>>> {
    let mut new = Vec::new();
    Ok(table.combine(old, edit, &mut new)?.then_some(new))
}

type Entry = (Vec<u8>, Vec<u8>);

/// A place among the entries of a table, as its edits leave them.
pub(super) struct Cursor {
    table: Packed,
    stored: Scan,
    /// With the prefix; `None` if there are none for it.
    edits: Option<(Overlay, Vec<u8>)>,
    next_edit: Option<Entry>,
    /// The current entry, if an edit made it. Otherwise it is the stored one.
    edited: Option<Entry>,
}

impl Cursor {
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

    /// Takes the edits up to the stored key, until one leaves an entry.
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
                overlay.first_edit(self.table, (&key, Stamp::default()), prefix)
            });
            self.edited = new.map(|value| (key, value));
        }
        Ok(())
    }
}
