//! The bounded log of changes of verdict, which watchers follow.
//!
//! A revision's changes are cut into parts, each a block under the revision and its own number. A
//! revision that changes no verdict has no entry. The latest revisions may still be in the journal.

use redb::ReadableTable;

use super::block::{self, Block};
use super::bytes::Reader;
use super::changes::{Part, VerdictChange};
use super::tables::{self, Table};
use super::{Result, Snapshot, State, journal};

/// How much of the log to keep. The revisions of the latest commit stay in any case.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Retention {
    pub revisions: u64,
    pub bytes: u64,
}

impl Retention {
    pub const UNLIMITED: Self = Self { revisions: u64::MAX, bytes: u64::MAX };

    /// Trimming goes an eighth further than it must, or waits for an eighth more, so that most
    /// commits leave the log's start alone.
    const SLACK_DIVISOR: u64 = 8;
    const MOST_SLACK_REVISIONS: u64 = 8192;

    pub(super) fn is_exceeded(self, state: &State) -> bool {
        let slack = Self::MOST_SLACK_REVISIONS.min(self.revisions / Self::SLACK_DIVISOR);
        let kept = state.head.revision.saturating_sub(state.oldest_resumable);
        kept > self.revisions.saturating_add(slack) || state.log_bytes > self.bytes
    }
}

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
        let Some((key, block)) = parts.next().transpose()? else {
            return self.journalled_part(position.revision);
        };
        let revision = LogPosition::read(key.value())?.revision;
        let following = parts.next().transpose()?.map(|(key, _)| LogPosition::read(key.value()));
        let next = following.transpose()?.filter(|next| next.revision == revision);
        Ok(Some(LogPart {
            revision,
            changes: VerdictChange::read_block(block.value())?,
            next: next.unwrap_or(LogPosition::after(revision)),
        }))
    }

    fn journalled_part(&self, first: u64) -> Result<Option<LogPart>> {
        let found = journal::changes_from(&self.table(tables::JOURNAL)?, first)?;
        let Some((revision, block)) = found else { return Ok(None) };
        let changes = VerdictChange::read_block(&block)?;
        Ok(Some(LogPart { revision, changes, next: LogPosition::after(revision) }))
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
    let mut write = |block: &[u8]| -> Result<()> {
        table.insert(&position.key()[..], block)?;
        state.log_bytes += block.len() as u64;
        position.part += 1;
        Ok(())
    };
    let mut part = Block::default();
    block::for_each(changes.bytes(), |key, value| {
        part.push(key, value);
        if part.expanded_bytes() >= Part::EXPANDED_BYTES {
            write(part.bytes())?;
            part.clear();
        }
        Ok(())
    })?;
    if !part.is_empty() {
        write(part.bytes())?;
    }
    Ok(position.part.into())
}

/// Drops the oldest revisions, but none after `limit`, and returns how many keys that removed.
pub(super) fn trim(
    table: &mut Table<'_>,
    state: &mut State,
    retention: Retention,
    limit: u64,
) -> Result<u64> {
    if !retention.is_exceeded(state) {
        return Ok(0);
    }
    let expired = state.head.revision.saturating_sub(retention.revisions);
    let most_bytes = match state.log_bytes > retention.bytes {
        true => retention.bytes - retention.bytes / Retention::SLACK_DIVISOR,
        false => retention.bytes,
    };
    state.oldest_resumable = state.oldest_resumable.max(expired.min(limit));
    let mut removed = 0;
    while let Some(revision) = first_revision(table)?
        && (revision <= state.oldest_resumable || revision <= limit && state.log_bytes > most_bytes)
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
