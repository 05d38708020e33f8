//! The edits of the packed tables that are only in the journal so far.
//!
//! An overlay is persistent: a copy costs nothing and never changes, so each snapshot has its own.

use std::ops::Bound;

use redb::{ReadTransaction, WriteTransaction};
use rpds::RedBlackTreeMapSync;
use smallvec::SmallVec;

use super::block::{self, Block};
use super::packed::{self, Scan};
use super::tables::{Packed, ReadOnlyTable, Readable};
use super::undo::Recorder;
use super::{Delta, Result};

/// For each key, one edit that does what all of its edits did. Short ones are kept inline.
type Edits = RedBlackTreeMapSync<SmallVec<[u8; 48]>, SmallVec<[u8; 16]>>;

#[derive(Clone, Default)]
pub(super) struct Overlay([Edits; Packed::ALL.len()]);

impl Overlay {
    /// Undo entries do not count: they lie close together, so they cost a fold few pages.
    pub fn keys(&self) -> usize {
        self.0[..Packed::Undo as usize].iter().map(Edits::size).sum()
    }

    /// With the tables under the overlay as `stored`, it also makes the delta's undo entries.
    pub fn apply(&mut self, delta: &Delta, stored: Option<&ReadTransaction>) -> Result<()> {
        delta.for_each_edit(|table, block| {
            if let Some(stored) = stored.filter(|_| table.has_past() && delta.needs_undo()) {
                let (mut undo, mut opened) = (Recorder::new(delta.revision, table as u8), None);
                block::for_each(block.bytes(), |key, edit| {
                    let mut note = |old: Option<&[u8]>| {
                        undo.note(key, old);
                        Ok(())
                    };
                    if table.is_addition(edit)? {
                        return note(None);
                    }
                    let stored = match &mut opened {
                        Some(opened) => opened,
                        none => none.insert(stored.open_table(table.definition())?),
                    };
                    self.get((table, stored), key, note)
                })?;
                self.edit(Packed::Undo, undo.edits())?;
            }
            self.edit(table, block)
        })
    }

    fn edit(&mut self, table: Packed, block: &Block) -> Result<()> {
        let (edits, mut both) = (&mut self.0[table as usize], Vec::new());
        block::for_each(block.bytes(), |key, edit| {
            both.clear();
            table.combine(edits.get(key).map(SmallVec::as_slice), edit, &mut both)?;
            edits.insert_mut(key.into(), both[..].into());
            Ok(())
        })
    }

    /// The value that `key` has after its edits, as `read` makes it out.
    pub fn get<T>(
        &self,
        (table, stored): (Packed, &impl Readable),
        key: &[u8],
        read: impl FnOnce(Option<&[u8]>) -> Result<T>,
    ) -> Result<T> {
        packed::get(stored, key, |old| match self.0[table as usize].get(key) {
            Some(edit) => read(edited(table, old, edit)?.as_deref()),
            None => read(old),
        })
    }

    /// Starts at the first key that is not below `key`.
    pub fn scan(&self, (table, stored): (Packed, &ReadOnlyTable), key: &[u8]) -> Result<Cursor> {
        let edits = self.0[table as usize].clone();
        let next_edit = first_edit(&edits, Bound::Included(key));
        let stored = Scan::new(stored, key)?;
        let mut cursor = Cursor { table, stored, edits, next_edit, edited: None };
        cursor.settle()?;
        Ok(cursor)
    }

    /// Makes the edits in the tables, and returns how many redb keys that wrote.
    pub fn fold(&self, transaction: &WriteTransaction) -> Result<u64> {
        let mut written = 0;
        for (table, edits) in Packed::ALL.into_iter().zip(&self.0) {
            let (mut stored, mut block) =
                (transaction.open_table(table.definition())?, Block::default());
            for (key, edit) in edits {
                // What came and went again costs no page.
                if table == Packed::Undo
                    || packed::get(&stored, key, |old| {
                        Ok(edited(table, old, edit)?.as_deref() != old)
                    })?
                {
                    block.push(key, edit);
                }
            }
            written += packed::merge((table, &mut stored), &block)?;
        }
        Ok(written)
    }
}

fn edited(table: Packed, old: Option<&[u8]>, edit: &[u8]) -> Result<Option<Vec<u8>>> {
    let mut new = Vec::new();
    Ok(table.combine(old, edit, &mut new)?.then_some(new))
}

type Entry = (Vec<u8>, Vec<u8>);

fn first_edit(edits: &Edits, start: Bound<&[u8]>) -> Option<Entry> {
    let first = edits.range::<[u8], _>((start, Bound::Unbounded)).next();
    first.map(|(key, edit)| (key.to_vec(), edit.to_vec()))
}

/// A place among the entries of a table, as its edits leave them.
pub(super) struct Cursor {
    table: Packed,
    stored: Scan,
    edits: Edits,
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
            self.next_edit = first_edit(&self.edits, Bound::Excluded(&key));
            self.edited = new.map(|value| (key, value));
        }
        Ok(())
    }
}
