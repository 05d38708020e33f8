//! Small commits, each kept as one entry until many are folded into the tables together.
//!
//! A single fact touches pages all over five tables. Its entry in the journal touches one leaf,
//! however large they are. Readers see the entries through an [`Overlay`].

use redb::{ReadableTable, ReadableTableMetadata, WriteTransaction};

use super::block::Block;
use super::bytes::{Reader, put_sized, put_varint};
use super::changes::Part;
use super::overlay::Overlay;
use super::tables::{self, Readable};
use super::{Batch, Delta, Result, State, log};

/// Bounds the time that opening takes to read the journal.
const MOST_BYTES: usize = 1 << 20;

/// Bounds the time that writes wait for a fold, in which each key may cost a page.
pub(super) const MOST_KEYS: usize = 8192;

/// What the entries of the journal add up to.
#[derive(Clone, Default)]
pub(super) struct Journal {
    pub overlay: Overlay,
    /// Of all its deltas, with their keys spelled out.
    bytes: usize,
}

impl Journal {
    /// Reads the journal, and moves `state` on to that of its last entry.
    pub fn replay(table: &impl Readable, state: &mut State) -> Result<Self> {
        let mut journal = Self::default();
        for entry in table.iter()? {
            let entry = entry?.1;
            let (record, revisions) = read_entry(entry.value())?;
            *state = State::read(record)?;
            for revision in revisions {
                journal.add(&revision.delta()?)?;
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
        state: &State,
        deltas: &[Delta],
    ) -> Result<()> {
        let mut entry = Vec::new();
        put_sized(&mut entry, &state.record());
        for delta in deltas {
            self.add(delta)?;
            put_varint(&mut entry, delta.revision);
            delta.blocks().into_iter().for_each(|block| put_sized(&mut entry, block.bytes()));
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
        for entry in table.iter()? {
            for revision in read_entry(entry?.1.value())?.1 {
                written += log::put_whole(&mut log, revision.number, revision.changes())?;
            }
        }
        transaction.delete_table(table)?;
        transaction.open_table(tables::JOURNAL)?;
        Ok(written)
    }

    fn add(&mut self, delta: &Delta) -> Result<()> {
        self.bytes += size_of_delta(delta);
        self.overlay.apply(delta)
    }
}

fn size_of_delta(delta: &Delta) -> usize {
    delta.blocks().into_iter().map(Block::expanded_bytes).sum()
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

/// A delta as an entry holds it.
struct Revision<'a> {
    number: u64,
    /// As in [`Delta::blocks`].
    blocks: [&'a [u8]; 4],
}

impl Revision<'_> {
    fn changes(&self) -> &[u8] {
        self.blocks[2]
    }

    fn delta(&self) -> Result<Delta> {
        let [retracted, asserted, changes, respelled] = self.blocks.map(Block::read);
        let mut delta = Delta::default();
        (delta.retracted, delta.asserted) = (retracted?, asserted?);
        (delta.changes, delta.respelled) = (changes?, respelled?);
        Ok(delta)
    }
}

/// An entry's state record and revisions.
fn read_entry(bytes: &[u8]) -> Result<(&[u8], Vec<Revision<'_>>)> {
    let mut reader = Reader::new(bytes, "journal");
    let (record, mut revisions) = (reader.sized()?, Vec::new());
    while !reader.rest.is_empty() {
        let number = reader.varint()?;
        let blocks = [reader.sized()?, reader.sized()?, reader.sized()?, reader.sized()?];
        revisions.push(Revision { number, blocks });
    }
    Ok((record, revisions))
}
