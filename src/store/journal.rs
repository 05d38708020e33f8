//! Small commits, each kept as one entry until many are folded into the tables together.
//!
//! A single fact touches pages all over five tables. Its entry in the journal is one sector,
//! however large they are. Readers see the entries through an [`Overlay`].

use std::sync::Arc;

use crossbeam_skiplist::SkipMap;
use crossbeam_skiplist::map::Entry;
use redb::WriteTransaction;

use super::block::Block;
use super::bytes::{Reader, put_sized, put_varint};
use super::changes::Part;
use super::overlay::{Overlay, Stamp};
use super::tables::{self, Readable};
use super::{Batch, Delta, Record, Result, State, log};

/// Bounds the time that opening takes to read the journal.
const MOST_BYTES: usize = 1 << 20;

/// Bounds the time that writes wait for a fold, in which each key may cost a page.
pub(super) const MOST_KEYS: usize = 8192;

/// An entry of format 1 starts with the length of a state record, which is never this.
const FORMAT_2_MARK: u8 = 0;

/// What the entries of the journal add up to. As with an overlay, a copy stands still.
#[derive(Clone, Default)]
pub(super) struct Journal {
    pub overlay: Overlay,
    /// Each as an entry holds it.
    deltas: Arc<SkipMap<Stamp, Vec<u8>>>,
    /// Of all its deltas, with their keys spelled out.
    bytes: usize,
}

impl Journal {
    /// Reads the entries that a backup or a file of format 1 has in a table.
    pub fn load(table: &impl Readable, state: &mut State) -> Result<Self> {
        let mut journal = Self::default();
        table.iter()?.try_for_each(|entry| journal.replay(entry?.1.value(), state))?;
        Ok(journal)
    }

    /// Adds an entry, and moves `state` on to the one after it.
    pub fn replay(&mut self, entry: &[u8], state: &mut State) -> Result<()> {
        let of_format_2 = entry.strip_prefix(&[FORMAT_2_MARK]);
        let mut reader = Reader::new(of_format_2.unwrap_or(entry), "journal");
        *state = State::read(reader.sized()?)?;
        while !reader.rest.is_empty() {
            let delta = Revision::read(&mut reader, of_format_2.is_some())?.delta()?;
            self.add(&delta, encode(&delta))?;
        }
        Ok(())
    }

    /// Whether the batch is small, changes only literals, and finds room.
    pub fn takes(&self, batch: &Batch) -> bool {
        let sizes = || batch.deltas.iter().map(size_of_delta);
        batch.sources.is_empty()
            && sizes().all(|bytes| bytes < Part::EXPANDED_BYTES)
            && self.bytes + sizes().sum::<usize>() <= MOST_BYTES
            && self.overlay.keys < MOST_KEYS
    }

    /// Adds a delta, with what [`encode`] makes of it.
    pub fn add(&mut self, delta: &Delta, encoded: Vec<u8>) -> Result<()> {
        self.bytes += size_of_delta(delta);
        self.overlay.apply(delta)?;
        self.deltas.insert(self.overlay.through, encoded);
        Ok(())
    }

    pub fn len(&self) -> u32 {
        self.overlay.through.1
    }

    /// All of it as one entry, if there is anything.
    pub fn as_one_entry(&self, state: &State) -> Option<Vec<u8>> {
        let deltas = Vec::from_iter(self.deltas_from(0));
        (!deltas.is_empty()).then(|| entry(state, deltas.iter().map(Entry::value)))
    }

    /// The edits up to this revision.
    pub fn overlay_at(&self, revision: u64) -> Overlay {
        // A scan would otherwise pass over all the keys in vain.
        match self.deltas.front().is_some_and(|first| first.key().0 <= revision) {
            true => self.overlay.at(revision),
            false => Overlay::default(),
        }
    }

    /// Moves all entries into the tables and the log, and returns how many keys that wrote.
    pub fn fold(self, transaction: &WriteTransaction) -> Result<u64> {
        if self.len() == 0 {
            return Ok(0);
        }
        let mut written = self.overlay.fold(transaction)?;
        let mut log = transaction.open_table(tables::LOG)?;
        let mut revisions = transaction.open_table(tables::REVISIONS)?;
        for delta in self.deltas_from(0) {
            let revision = Revision::of(delta.value())?;
            written += log::put_whole(&mut log, revision.number, revision.changes())?;
            if !revision.record.is_empty() {
                let (number, facts) = (revision.number, revision.facts());
                written += log::put_revision(&mut revisions, number, revision.record, facts)?;
            }
        }
        transaction.open_table(tables::JOURNAL)?.retain(|_, _| false)?;
        Ok(written)
    }

    fn deltas_from(&self, revision: u64) -> impl Iterator<Item = Entry<'_, Stamp, Vec<u8>>> {
        self.deltas.range((revision, 0)..).take_while(|it| *it.key() <= self.overlay.through)
    }

    /// The first revision from `first` on that changes a verdict, and the block of its changes.
    pub fn changes_from(&self, first: u64) -> Result<Option<(u64, Vec<u8>)>> {
        for delta in self.deltas_from(first) {
            let revision = Revision::of(delta.value())?;
            if !revision.changes().is_empty() {
                return Ok(Some((revision.number, revision.changes().to_vec())));
            }
        }
        Ok(None)
    }

    /// The block of a revision's changes of verdict, if the journal holds any.
    pub fn changes_of(&self, number: u64) -> Result<Option<Vec<u8>>> {
        self.find(number, |it| Ok(Some(it.changes().to_vec()).filter(|it| !it.is_empty())))
    }

    /// What a fold would store in `revisions` as this part.
    pub fn revision_part(&self, number: u64, part: u32) -> Result<Option<Vec<u8>>> {
        self.find(number, |revision| {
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
        &self,
        number: u64,
        read: impl FnOnce(&Revision<'_>) -> Result<Option<T>>,
    ) -> Result<Option<T>> {
        let found = self.deltas_from(number).next().filter(|it| it.key().0 == number);
        found.map_or(Ok(None), |delta| read(&Revision::of(delta.value())?))
    }
}

fn size_of_delta(delta: &Delta) -> usize {
    let note = delta.record.as_ref().map_or(0, |record| record.note.len());
    note + delta.blocks().into_iter().map(Block::expanded_bytes).sum::<usize>()
}

pub(super) fn encode(delta: &Delta) -> Vec<u8> {
    let mut out = Vec::with_capacity(256);
    put_varint(&mut out, delta.revision);
    delta.blocks().into_iter().for_each(|block| put_sized(&mut out, block.bytes()));
    let record = delta.record.as_ref().map(|record| record.bytes(delta.weight(true)));
    put_sized(&mut out, &record.unwrap_or_default());
    out
}

/// The entry for these encoded deltas, which lead to `state`.
pub(super) fn entry<'a>(state: &State, deltas: impl IntoIterator<Item = &'a Vec<u8>>) -> Vec<u8> {
    let mut entry = vec![FORMAT_2_MARK];
    put_sized(&mut entry, &state.record());
    deltas.into_iter().for_each(|delta| entry.extend_from_slice(delta));
    entry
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

impl<'a> Revision<'a> {
    fn of(encoded: &'a [u8]) -> Result<Self> {
        Self::read(&mut Reader::new(encoded, "journal"), true)
    }

    fn read(reader: &mut Reader<'a>, is_of_format_2: bool) -> Result<Self> {
        let mut revision = Self { number: reader.varint()?, ..Self::default() };
        for block in revision.blocks.iter_mut().take(if is_of_format_2 { 6 } else { 4 }) {
            *block = reader.sized()?;
        }
        if is_of_format_2 {
            revision.record = reader.sized()?;
        }
        Ok(revision)
    }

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
