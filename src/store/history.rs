//! Reads what each kept revision did.

use redb::ReadableTable;

use super::bytes::Reader;
use super::changes::VerdictChange;
use super::{Lifetime, LogPosition, Record, Result, Snapshot, block, tables};
use crate::theory::Literal;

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

    /// `None` for a revision of format 1, and for one that is not kept.
    pub fn record(&self, revision: u64) -> Result<Option<Record>> {
        self.revision_part(revision, 0)?.map(|bytes| Ok(Record::read(&bytes)?.0)).transpose()
    }

    /// One part of the facts that a revision wrote. Parts are numbered from 0, without a gap.
    pub fn fact_part(&self, revision: u64, part: u32) -> Result<Option<(FactRole, Vec<Literal>)>> {
        let Some(bytes) = self.revision_part(revision, part.saturating_add(1))? else {
            return Ok(None);
        };
        let (mut reader, mut facts) = (Reader::new(&bytes, "revision"), Vec::new());
        let role =
            reader.choice(&[FactRole::Retracted, FactRole::Asserted, FactRole::Rescheduled])?;
        block::for_each(reader.rest, |key, value| {
            facts.push(match role {
                FactRole::Rescheduled => Lifetime::read_entry(key, value)?.0,
                _ => VerdictChange::read(key, value)?.literal,
            });
            Ok(())
        })?;
        Ok(Some((role, facts)))
    }

    /// One part of a revision's changes of verdict, numbered in the same way.
    pub fn change_part(&self, revision: u64, part: u32) -> Result<Option<Vec<VerdictChange>>> {
        let key = LogPosition { revision, part }.key();
        let block = match self.table(tables::LOG)?.get(&key[..])? {
            Some(block) => Some(block.value().to_vec()),
            None if part == 0 => self.journal.changes_of(revision)?,
            None => None,
        };
        block.map(|block| VerdictChange::read_block(&block)).transpose()
    }

    fn revision_part(&self, revision: u64, part: u32) -> Result<Option<Vec<u8>>> {
        match self.table(tables::REVISIONS)?.get(&LogPosition { revision, part }.key()[..])? {
            Some(bytes) => Ok(Some(bytes.value().to_vec())),
            None => self.journal.revision_part(revision, part),
        }
    }

    fn journalled_part(&self, first: u64) -> Result<Option<LogPart>> {
        let found = self.journal.changes_from(first)?;
        let Some((revision, block)) = found else { return Ok(None) };
        let changes = VerdictChange::read_block(&block)?;
        Ok(Some(LogPart { revision, changes, next: LogPosition::after(revision) }))
    }
}
