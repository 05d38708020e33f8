//! Writes the two tables that go by revision: `log` with the changes of verdict, which watchers
//! follow, and `revisions` with each one's record and facts.
//!
//! Both are cut into parts, each under the revision and its own number. A revision that changes no
//! verdict has no entry in the log. The latest revisions may still be in the journal.

use super::block::{self, Block};
use super::bytes::Reader;
use super::changes::Part;
use super::tables::Table;
use super::{Delta, Result, State};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct LogPosition {
    pub revision: u64,
    pub part: u32,
}

impl LogPosition {
    /// The start of what follows `revision`.
    pub fn after(revision: u64) -> Self {
        Self { revision: revision + 1, part: 0 }
    }

    pub(super) fn key(self) -> Vec<u8> {
        [&self.revision.to_be_bytes()[..], &self.part.to_be_bytes()].concat()
    }

    pub(super) fn read(key: &[u8]) -> Result<Self> {
        let mut reader = Reader::new(key, "log key");
        let revision = u64::from_be_bytes(reader.array()?);
        Ok(Self { revision, part: u32::from_be_bytes(reader.array()?) })
    }
}

/// Logs a revision that fits one part and is counted in the state, and returns the keys written.
pub(super) fn put_whole(table: &mut Table<'_>, revision: u64, changes: &[u8]) -> Result<u64> {
    if changes.is_empty() {
        return Ok(0);
    }
    table.insert(&LogPosition { revision, part: 0 }.key()[..], changes)?;
    Ok(1)
}

/// Logs a revision, and returns how many keys that wrote.
pub(super) fn append(
    table: &mut Table<'_>,
    state: &mut State,
    revision: u64,
    changes: &Block,
) -> Result<u64> {
    let mut position = LogPosition { revision, part: 0 };
    block::cut(changes.bytes(), Part::EXPANDED_BYTES, |block| {
        table.insert(&position.key()[..], block)?;
        state.log_bytes += block.len() as u64;
        position.part += 1;
        Ok(())
    })?;
    Ok(position.part.into())
}

/// Visits a revision's parts in `revisions`: its record, and then its facts, each part after their role.
pub(super) fn for_each_part(
    record: &[u8],
    facts: [&[u8]; 3],
    mut visit: impl FnMut(&[u8]) -> Result<()>,
) -> Result<()> {
    visit(record)?;
    (0..).zip(facts).try_for_each(|(role, facts)| {
        block::cut(facts, Part::EXPANDED_BYTES, |part| visit(&[&[role], part].concat()))
    })
}

/// Stores a revision's record and facts, and returns how many keys that wrote.
pub(super) fn put_revision(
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

/// Notes in the state that the history holds this delta.
pub(super) fn count(state: &mut State, delta: &Delta, weight: u64) {
    let Some(record) = &delta.record else { return };
    state.past_bytes += weight;
    state.oldest_time.get_or_insert(record.time);
    if delta.revision == state.blank_until + 1 && !delta.changes_literals() {
        state.blank_until += 1;
    }
}
