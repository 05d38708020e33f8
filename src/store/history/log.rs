//! The two tables that are keyed by revision. `log` is the change log, which holds the changes of
//! verdict that watchers follow. `revisions` holds each revision's record and facts.
//!
//! Both tables split a revision into numbered parts. A revision that changes no verdict has no
//! entry in the change log. The latest revisions may still be in the memtable.

use crate::store::encoding::block::{self, Block};
use crate::store::encoding::bytes::Reader;
use crate::store::encoding::changes::{ChangeBuffer, VerdictChange};
use crate::store::tables::Table;
use crate::store::{Delta, Result, StoreState};

/// What a revision did with some facts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FactRole {
    Retracted,
    Asserted,
    /// Their times were set, changed or dropped.
    Rescheduled,
}

/// Some changes of one revision.
pub(crate) struct LogPart {
    pub revision: u64,
    pub changes: Vec<VerdictChange>,
    /// The position of the next part, which may belong to the same revision.
    pub next: LogPosition,
}

/// The key of one part of a revision, in `log` or in `revisions`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct LogPosition {
    pub revision: u64,
    pub part: u32,
}

impl LogPosition {
    /// The first position after `revision`.
    pub fn after(revision: u64) -> Self {
        Self { revision: revision + 1, part: 0 }
    }

    pub(in crate::store) fn key(self) -> Vec<u8> {
        [&self.revision.to_be_bytes()[..], &self.part.to_be_bytes()].concat()
    }

    pub(in crate::store) fn read(key: &[u8]) -> Result<Self> {
        let mut reader = Reader::new(key, "log key");
        let revision = u64::from_be_bytes(reader.array()?);
        Ok(Self { revision, part: u32::from_be_bytes(reader.array()?) })
    }
}

/// Logs a revision that fits in one part and whose size the state already counts. Returns how many
/// keys it wrote.
pub(crate) fn put_whole(table: &mut Table<'_>, revision: u64, changes: &[u8]) -> Result<u64> {
    if changes.is_empty() {
        return Ok(0);
    }
    table.insert(&LogPosition { revision, part: 0 }.key()[..], changes)?;
    Ok(1)
}

/// Logs a revision, and returns how many keys it wrote.
pub(crate) fn append(
    table: &mut Table<'_>,
    state: &mut StoreState,
    revision: u64,
    changes: &Block,
) -> Result<u64> {
    let mut position = LogPosition { revision, part: 0 };
    block::cut(changes.bytes(), ChangeBuffer::EXPANDED_BYTES, |block| {
        table.insert(&position.key()[..], block)?;
        state.log_bytes += block.len() as u64;
        position.part += 1;
        Ok(())
    })?;
    Ok(position.part.into())
}

/// Visits the parts of a revision in `revisions`: first its record, then its facts. A part with
/// facts starts with a byte for their [`FactRole`].
pub(crate) fn for_each_part(
    record: &[u8],
    facts: [&[u8]; 3],
    mut visit: impl FnMut(&[u8]) -> Result<()>,
) -> Result<()> {
    visit(record)?;
    (0..).zip(facts).try_for_each(|(role, facts)| {
        block::cut(facts, ChangeBuffer::EXPANDED_BYTES, |part| visit(&[&[role], part].concat()))
    })
}

/// Stores a revision's record and facts, and returns how many keys it wrote.
pub(crate) fn put_revision(
    table: &mut Table<'_>,
    revision: u64,
    record: &[u8],
    facts: [&[u8]; 3],
) -> Result<u64> {
    let mut position = LogPosition { revision, part: 0 };
    for_each_part(record, facts, |part| {
        table.insert(&position.key()[..], part)?;
        position.part += 1;
        Ok(())
    })?;
    Ok(position.part.into())
}

/// Updates the state's totals for a delta that joins the history.
pub(crate) fn count(state: &mut StoreState, delta: &Delta, weight: u64) {
    let Some(record) = &delta.record else { return };
    state.history_bytes += weight;
    state.oldest_time.get_or_insert(record.time);
    if delta.revision == state.empty_until + 1 && !delta.changes_literals() {
        state.empty_until += 1;
    }
}
