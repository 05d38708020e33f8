//! The memtable holds the commits that are in the write-ahead log and not yet in the tables.
//!
//! A single fact touches pages in five tables, but takes only one short entry in the log. A
//! checkpoint later moves many such commits into the tables together. Until then, readers see them
//! through an [`Overlay`].

use std::sync::Arc;

use crossbeam_skiplist::SkipMap;
use crossbeam_skiplist::map::Entry;
use redb::WriteTransaction;

use super::overlay::{CommitStamp, Overlay};
use crate::store::encoding::block::Block;
use crate::store::encoding::bytes::{Reader, put_sized, put_varint};
use crate::store::encoding::changes::ChangeBuffer;
use crate::store::history::log;
use crate::store::tables::{self, Readable};
use crate::store::{Batch, Delta, Result, RevisionRecord, StoreState};

/// Limits the time that opening a database takes to replay the log.
const MAX_BYTES: usize = 1 << 20;

/// Limits the time that writes wait for a checkpoint, in which each key may cost a page.
pub(crate) const MAX_KEYS: usize = 8192;

/// An entry of format 1 starts with the length of a state record, which is never this.
const FORMAT_2_MARK: u8 = 0;

/// The commits since the last checkpoint. A clone does not see later commits.
#[derive(Clone, Default)]
pub(crate) struct Memtable {
    pub overlay: Overlay,
    /// The encoded deltas.
    deltas: Arc<SkipMap<CommitStamp, Vec<u8>>>,
    /// The size of all deltas without prefix compression.
    bytes: usize,
}

impl Memtable {
    /// Reads the entries that a backup or a file of format 1 has in a table.
    pub fn load(table: &impl Readable, state: &mut StoreState) -> Result<Self> {
        let mut memtable = Self::default();
        table.iter()?.try_for_each(|entry| memtable.replay(entry?.1.value(), state))?;
        Ok(memtable)
    }

    /// Adds a log entry, and replaces `state` by the state after that entry.
    pub fn replay(&mut self, entry: &[u8], state: &mut StoreState) -> Result<()> {
        let (after, deltas) = decode(entry)?;
        *state = after;
        deltas.iter().try_for_each(|delta| self.add(delta, encode(delta)))
    }

    /// Whether the batch is small, changes only literals, and fits.
    pub fn takes(&self, batch: &Batch) -> bool {
        let sizes = || batch.deltas.iter().map(size_of_delta);
        batch.sources.is_empty()
            && sizes().all(|bytes| bytes < ChangeBuffer::EXPANDED_BYTES)
            && self.bytes + sizes().sum::<usize>() <= MAX_BYTES
            && self.overlay.keys < MAX_KEYS
    }

    /// Adds a delta. `encoded` must be the result of [`encode`].
    pub fn add(&mut self, delta: &Delta, encoded: Vec<u8>) -> Result<()> {
        self.bytes += size_of_delta(delta);
        self.overlay.apply(delta)?;
        self.deltas.insert(self.overlay.through, encoded);
        Ok(())
    }

    pub fn len(&self) -> u32 {
        self.overlay.through.1
    }

    /// Encodes all commits as one entry, unless there are none.
    pub fn as_one_entry(&self, state: &StoreState) -> Option<Vec<u8>> {
        let deltas = Vec::from_iter(self.deltas_from(0));
        (!deltas.is_empty()).then(|| entry(state, deltas.iter().map(Entry::value)))
    }

    /// The edits up to this revision.
    pub fn overlay_at(&self, revision: u64) -> Overlay {
        // An empty overlay saves a scan from skipping over keys that are all too new.
        match self.deltas.front().is_some_and(|first| first.key().0 <= revision) {
            true => self.overlay.at(revision),
            false => Overlay::default(),
        }
    }

    /// Moves all entries into the tables and the log, and returns how many keys it wrote.
    pub fn checkpoint(self, transaction: &WriteTransaction) -> Result<u64> {
        if self.len() == 0 {
            return Ok(0);
        }
        let mut written = self.overlay.checkpoint(transaction)?;
        let mut log = transaction.open_table(tables::LOG)?;
        let mut revisions = transaction.open_table(tables::REVISIONS)?;
        for delta in self.deltas_from(0) {
            let revision = EncodedDelta::of(delta.value())?;
            written += log::put_whole(&mut log, revision.number, revision.changes())?;
            if !revision.record.is_empty() {
                let (number, facts) = (revision.number, revision.facts());
                written += log::put_revision(&mut revisions, number, revision.record, facts)?;
            }
        }
        transaction.open_table(tables::JOURNAL)?.retain(|_, _| false)?;
        Ok(written)
    }

    fn deltas_from(&self, revision: u64) -> impl Iterator<Item = Entry<'_, CommitStamp, Vec<u8>>> {
        self.deltas.range((revision, 0)..).take_while(|it| *it.key() <= self.overlay.through)
    }

    /// The first revision from `first` on that changes a verdict, and the block of its changes.
    pub fn changes_from(&self, first: u64) -> Result<Option<(u64, Vec<u8>)>> {
        for delta in self.deltas_from(first) {
            let revision = EncodedDelta::of(delta.value())?;
            if !revision.changes().is_empty() {
                return Ok(Some((revision.number, revision.changes().to_vec())));
            }
        }
        Ok(None)
    }

    /// Returns the block of a revision's changes of verdict, if the memtable holds any.
    pub fn changes_of(&self, number: u64) -> Result<Option<Vec<u8>>> {
        self.find(number, |it| Ok(Some(it.changes().to_vec()).filter(|it| !it.is_empty())))
    }

    /// Returns what a checkpoint would store in `revisions` as this part.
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
        read: impl FnOnce(&EncodedDelta<'_>) -> Result<Option<T>>,
    ) -> Result<Option<T>> {
        let found = self.deltas_from(number).next().filter(|it| it.key().0 == number);
        found.map_or(Ok(None), |delta| read(&EncodedDelta::of(delta.value())?))
    }
}

fn size_of_delta(delta: &Delta) -> usize {
    let note = delta.record.as_ref().map_or(0, |record| record.note.len());
    note + delta.blocks().into_iter().map(Block::expanded_bytes).sum::<usize>()
}

pub(crate) fn encode(delta: &Delta) -> Vec<u8> {
    let mut out = Vec::with_capacity(256);
    put_varint(&mut out, delta.revision);
    delta.blocks().into_iter().for_each(|block| put_sized(&mut out, block.bytes()));
    let record = delta.record.as_ref().map(|record| record.bytes(delta.weight(true)));
    put_sized(&mut out, &record.unwrap_or_default());
    out
}

/// The entry for these encoded deltas, which lead to `state`.
pub(crate) fn entry<'a>(
    state: &StoreState,
    deltas: impl IntoIterator<Item = &'a Vec<u8>>,
) -> Vec<u8> {
    let mut entry = vec![FORMAT_2_MARK];
    put_sized(&mut entry, &state.record());
    deltas.into_iter().for_each(|delta| entry.extend_from_slice(delta));
    entry
}

/// Returns the state after an entry, and the entry's deltas.
pub(crate) fn decode(entry: &[u8]) -> Result<(StoreState, Vec<Delta>)> {
    let of_format_2 = entry.strip_prefix(&[FORMAT_2_MARK]);
    let mut reader = Reader::new(of_format_2.unwrap_or(entry), "journal");
    let (state, mut deltas) = (StoreState::read(reader.sized()?)?, Vec::new());
    while !reader.rest.is_empty() {
        deltas.push(EncodedDelta::read(&mut reader, of_format_2.is_some())?.delta()?);
    }
    Ok((state, deltas))
}

/// A delta as an entry holds it.
#[derive(Default)]
struct EncodedDelta<'a> {
    number: u64,
    /// As in [`Delta::blocks`].
    blocks: [&'a [u8]; 6],
    /// Empty if there is none.
    record: &'a [u8],
}

impl<'a> EncodedDelta<'a> {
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
            delta.record = Some(RevisionRecord::read(self.record)?.0);
        }
        Ok(delta)
    }
}
