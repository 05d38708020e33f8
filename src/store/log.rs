//! The bounded log of changes of verdict, which watchers follow.
//!
//! A revision's changes are cut into parts, each a block under the revision and its own number. A
//! revision that changes no verdict has no entry.

use redb::ReadableTable;

use super::block::{self, Block};
use super::bytes::Reader;
use super::changes::{Part, VerdictChange};
use super::tables::{self, Table};
use super::{Result, Snapshot, State};

/// How much of the log to keep. The revisions of the latest commit stay in any case.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Retention {
    pub revisions: u64,
    pub bytes: u64,
}

/// The log may run over by this many revisions, so that most commits leave its start alone.
const MOST_SLACK: u64 = 64;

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

    fn key(self) -> Vec<u8> {
        [&self.revision.to_be_bytes()[..], &self.part.to_be_bytes()].concat()
    }

    fn read(key: &[u8]) -> Result<Self> {
        let mut reader = Reader::new(key, "log key");
        let revision = u64::from_be_bytes(reader.array()?);
        Ok(Self { revision, part: u32::from_be_bytes(reader.array()?) })
    }
}

/// Some changes of one revision.
pub(crate) struct LogPart {
    pub revision: u64,
    pub changes: Vec<VerdictChange>,
    /// Where to read on; in the same revision if it has more parts.
    pub next: LogPosition,
}

impl Snapshot {
    /// The first part at or after `position`.
    pub fn log_part(&self, position: LogPosition) -> Result<Option<LogPart>> {
        let table = self.table(tables::LOG)?;
        let mut parts = table.range(&position.key()[..]..)?;
        let Some((key, block)) = parts.next().transpose()? else { return Ok(None) };
        let revision = LogPosition::read(key.value())?.revision;
        let following = parts.next().transpose()?.map(|(key, _)| LogPosition::read(key.value()));
        let next = following.transpose()?.filter(|next| next.revision == revision);
        Ok(Some(LogPart {
            revision,
            changes: VerdictChange::read_block(block.value())?,
            next: next.unwrap_or(LogPosition::after(revision)),
        }))
    }
}

/// Logs a revision, and returns how many keys that wrote.
pub(super) fn append(
    table: &mut Table<'_>,
    state: &mut State,
    revision: u64,
    changes: &Block,
) -> Result<u64> {
    let mut position = LogPosition { revision, part: 0 };
    let mut write = |block: &[u8]| {
        table.insert(&position.key()[..], block)?;
        state.log_bytes += block.len() as u64;
        position.part += 1;
        Ok(())
    };
    let mut part = Part::default();
    block::for_each(changes.bytes(), |key, value| part.push((key, value), &mut write))?;
    part.flush(&mut write)?;
    Ok(position.part.into())
}

/// Drops the oldest revisions, but none after `limit`, and returns how many keys that removed.
pub(super) fn trim(
    table: &mut Table<'_>,
    state: &mut State,
    retention: Retention,
    limit: u64,
) -> Result<u64> {
    let expired = state.head.revision.saturating_sub(retention.revisions);
    let slack = MOST_SLACK.min(retention.revisions / 8);
    if expired <= state.oldest_resumable + slack && state.log_bytes <= retention.bytes {
        return Ok(0);
    }
    state.oldest_resumable = state.oldest_resumable.max(expired.min(limit));
    let mut removed = 0;
    while let Some(revision) = first_revision(table)?
        && (revision <= state.oldest_resumable
            || revision <= limit && state.log_bytes > retention.bytes)
    {
        let freed = table.pop_first()?.map_or(0, |(_, block)| block.value().len());
        state.log_bytes = state.log_bytes.saturating_sub(freed as u64);
        state.oldest_resumable = state.oldest_resumable.max(revision);
        removed += 1;
    }
    Ok(removed)
}

fn first_revision(table: &Table<'_>) -> Result<Option<u64>> {
    table.first()?.map(|(key, _)| Ok(LogPosition::read(key.value())?.revision)).transpose()
}
