//! Small commits, each kept as one entry until many are folded into the tables together.
//!
//! A single fact touches pages all over five tables. Its entry in the journal touches one leaf,
//! however large they are. Readers see the entries through an [`Overlay`].

use redb::{ReadTransaction, ReadableTable, ReadableTableMetadata, WriteTransaction};

use super::block::Block;
use super::bytes::{Reader, put_sized, put_varint};
use super::changes::Part;
use super::overlay::Overlay;
use super::tables::{self, Readable};
use super::{Batch, Delta, Record, Result, State, log};

/// Bounds the time that opening takes to read the journal.
const MOST_BYTES: usize = 1 << 20;

/// Bounds the time that writes wait for a fold, in which each key may cost a page.
pub(super) const MOST_KEYS: usize = 8192;

/// An entry of format 1 starts with the length of a state record, which is never this.
const FORMAT_2_MARK: u8 = 0;

/// What the entries of the journal add up to.
#[derive(Clone, Default)]
pub(super) struct Journal {
    pub overlay: Overlay,
    /// Of all its deltas, with their keys spelled out.
    bytes: usize,
}

impl Journal {
    /// Reads the journal, and moves `state` on to that of its last entry. Without the tables
    /// under it as `stored`, the past cannot be read through it.
    pub fn replay(
        table: &impl Readable,
        stored: Option<&ReadTransaction>,
        state: &mut State,
    ) -> Result<Self> {
        let mut journal = Self::default();
        for entry in table.iter()? {
            let entry = entry?.1;
            let (record, revisions) = read_entry(entry.value())?;
            *state = State::read(record)?;
            for revision in revisions {
                journal.add(&revision.delta()?, stored)?;
            }
        }
        Ok(journal)
    }

    /// Whether the batch is small, changes only literals, and finds room.
    pub fn takes(&self, batch: &Batch) -> bool {
        let sizes = || batch.deltas.iter().map(size_of_delta);
        batch.sources.is_empty()
            && sizes().all(|bytes| bytes < Part::EXPANDED_BYTES)
            && self.bytes + sizes().sum::<usize>() <= MOST_BYTES
            && self.overlay.keys() < MOST_KEYS
    }

    /// Writes an entry for `deltas`, which lead to `state`.
    pub fn append(
        &mut self,
        transaction: &WriteTransaction,
        stored: &ReadTransaction,
        state: &State,
        deltas: &[Delta],
    ) -> Result<()> {
        let mut entry = vec![FORMAT_2_MARK];
        put_sized(&mut entry, &state.record());
        for delta in deltas {
            self.add(delta, Some(stored))?;
            put_varint(&mut entry, delta.revision);
            delta.blocks().into_iter().for_each(|block| put_sized(&mut entry, block.bytes()));
            let record = delta.record.as_ref().map(|record| record.bytes(delta.weight(true)));
            put_sized(&mut entry, &record.unwrap_or_default());
        }
        let key = state.head.revision.to_be_bytes();
        transaction.open_table(tables::JOURNAL)?.insert(&key[..], &entry[..])?;
        Ok(())
    }

    /// Moves all entries into the tables and the log, and returns how many keys that wrote.
    pub fn fold(self, transaction: &WriteTransaction) -> Result<u64> {
        let table = transaction.open_table(tables::JOURNAL)?;
        if table.is_empty()? {
            return Ok(0);
        }
        let mut written = self.overlay.fold(transaction)? + table.len()?;
        let mut log = transaction.open_table(tables::LOG)?;
        let mut revisions = transaction.open_table(tables::REVISIONS)?;
        for entry in table.iter()? {
            for revision in read_entry(entry?.1.value())?.1 {
                written += log::put_whole(&mut log, revision.number, revision.changes())?;
                if !revision.record.is_empty() {
                    written += log::put_revision(
                        &mut revisions,
                        revision.number,
                        revision.record,
                        revision.facts(),
                    )?;
                }
            }
        }
        transaction.delete_table(table)?;
        transaction.open_table(tables::JOURNAL)?;
        Ok(written)
    }

    fn add(&mut self, delta: &Delta, stored: Option<&ReadTransaction>) -> Result<()> {
        self.bytes += size_of_delta(delta);
        self.overlay.apply(delta, stored)
    }
}

fn size_of_delta(delta: &Delta) -> usize {
    let note = delta.record.as_ref().map_or(0, |record| record.note.len());
    note + delta.blocks().into_iter().map(Block::expanded_bytes).sum::<usize>()
}

/// The first revision from `first` on that changes a verdict, and the block of its changes.
pub(super) fn changes_from(table: &impl Readable, first: u64) -> Result<Option<(u64, Vec<u8>)>> {
    for entry in table.range(&first.to_be_bytes()[..]..)? {
        for revision in read_entry(entry?.1.value())?.1 {
            if revision.number >= first && !revision.changes().is_empty() {
                return Ok(Some((revision.number, revision.changes().to_vec())));
            }
        }
    }
    Ok(None)
}

/// The block of a revision's changes of verdict, if the journal holds any.
pub(super) fn changes_of(table: &impl Readable, number: u64) -> Result<Option<Vec<u8>>> {
    find(
        table,
        number,
        |revision| Ok(Some(revision.changes().to_vec()).filter(|it| !it.is_empty())),
    )
}

/// What a fold would store in `revisions` as this part.
pub(super) fn revision_part(
    table: &impl Readable,
    number: u64,
    part: u32,
) -> Result<Option<Vec<u8>>> {
    find(table, number, |revision| {
        let mut parts = Vec::new();
        log::for_each_part(revision.record, revision.facts(), |bytes| {
            parts.push(bytes.to_vec());
            Ok(())
        })?;
        Ok(parts.into_iter().nth(part as usize).filter(|_| !revision.record.is_empty()))
    })
}

/// Reads the delta that made this revision.
fn find<T>(
    table: &impl Readable,
    number: u64,
    read: impl FnOnce(&Revision<'_>) -> Result<Option<T>>,
) -> Result<Option<T>> {
    let Some((_, entry)) = table.range(&number.to_be_bytes()[..]..)?.next().transpose()? else {
        return Ok(None);
    };
    let revisions = read_entry(entry.value())?.1;
    revisions.iter().find(|revision| revision.number == number).map_or(Ok(None), read)
}

/// A delta as an entry holds it.
#[derive(Default)]
struct Revision<'a> {
    number: u64,
    /// As in [`Delta::blocks`].
    blocks: [&'a [u8]; 6],
    /// Empty if there is none.
    record: &'a [u8],
}

impl Revision<'_> {
    fn changes(&self) -> &[u8] {
        self.blocks[2]
    }

    fn facts(&self) -> [&[u8]; 3] {
        let [retracted, asserted, _, _, lifetimes, _] = self.blocks;
        [retracted, asserted, lifetimes]
    }

    fn delta(&self) -> Result<Delta> {
        let [retracted, asserted, changes, respelled, lifetimes, receipts] =
            self.blocks.map(Block::read);
        let mut delta = Delta::default();
        delta.revision = self.number;
        (delta.retracted, delta.asserted) = (retracted?, asserted?);
        (delta.changes, delta.respelled) = (changes?, respelled?);
        (delta.lifetimes, delta.receipts) = (lifetimes?, receipts?);
        if !self.record.is_empty() {
            delta.record = Some(Record::read(self.record)?.0);
        }
        Ok(delta)
    }
}

/// An entry's state record and revisions.
fn read_entry(bytes: &[u8]) -> Result<(&[u8], Vec<Revision<'_>>)> {
    let of_format_2 = bytes.strip_prefix(&[FORMAT_2_MARK]);
    let mut reader = Reader::new(of_format_2.unwrap_or(bytes), "journal");
    let (state, mut revisions) = (reader.sized()?, Vec::new());
    while !reader.rest.is_empty() {
        let mut revision = Revision { number: reader.varint()?, ..Revision::default() };
        for block in revision.blocks.iter_mut().take(if of_format_2.is_some() { 6 } else { 4 }) {
            *block = reader.sized()?;
        }
        if of_format_2.is_some() {
            revision.record = reader.sized()?;
        }
        revisions.push(revision);
    }
    Ok((state, revisions))
}
