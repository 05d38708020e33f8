//! The methods of [`Snapshot`] that read the history: earlier revisions, and what each one changed.

use std::collections::BTreeSet;

use redb::ReadableTable;

use super::rewind::Rewind;
use crate::store::encoding::block;
use crate::store::encoding::bytes::Reader;
use crate::store::history::log::LogPart;
use crate::store::{
    FactRole, Head, Lifetime, LogPosition, Result, RevisionRecord, Snapshot, StoreError,
    VerdictChange, tables,
};
use crate::theory::{Literal, Signature};

impl Snapshot {
    /// The database just after `revision`, with its literals, lifetimes, sources and head. `None` if
    /// that is no longer kept, or is still to come.
    pub fn at(&self, revision: u64) -> Result<Option<Self>> {
        let is_kept = (self.state.oldest_readable()..=self.revision()).contains(&revision);
        is_kept.then(|| self.rewound(self.head_at(revision)?)).transpose()
    }

    /// Returns the last revision that was made by `time`, or `None` if that revision cannot be read
    /// or the history has no times.
    ///
    /// A tick may come late, so compare `time` with that revision's [`Head::next_tick`].
    pub fn revision_at(&self, time: i64) -> Result<Option<u64>> {
        let (mut low, mut high) = (self.state.oldest_readable(), self.revision());
        // Only the oldest can lack a time.
        while low < high {
            let middle = high - (high - low) / 2;
            match self.head_at(middle)?.time.is_some_and(|made| made <= time) {
                true => low = middle,
                false => high = middle - 1,
            }
        }
        Ok((low == 0 || self.head_at(low)?.time.is_some_and(|made| made <= time)).then_some(low))
    }

    fn head_at(&self, revision: u64) -> Result<Head> {
        if revision == self.revision() {
            return Ok(self.state.head);
        }
        Ok(self.record(revision + 1)?.ok_or_else(|| StoreError::malformed("history"))?.previous)
    }

    /// Returns the view of the readable revision that `head` describes.
    fn rewound(&self, head: Head) -> Result<Self> {
        let (mut state, latest) = (self.state, self.latest);
        state.head = head;
        let mut view =
            Self::new(state, self.checkpointed.clone(), self.memtable.clone(), self.path.clone());
        (view.latest, view.latest_theories_version) = (latest, self.latest_theories_version);
        if head.revision < latest {
            let was_empty = head.revision <= state.empty_until;
            view.overlay = self.memtable.overlay_at(head.revision);
            view.rewind =
                Some(Rewind::new(head.revision, latest, self.table(tables::UNDO)?, was_empty));
        }
        Ok(view)
    }

    /// Returns the first part of the change log at or after `position`.
    pub fn log_part(&self, position: LogPosition) -> Result<Option<LogPart>> {
        let table = self.table(tables::LOG)?;
        let mut parts = table.range(&position.key()[..]..)?;
        let Some((key, block)) = parts.next().transpose()? else {
            return self.memtable_part(position.revision);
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

    /// The predicates whose verdicts have changed since an earlier revision. `None` if the change log
    /// no longer shows that, or if more than `most` changes would have to be read.
    pub fn predicates_changed_after(
        &self,
        revision: u64,
        most: usize,
    ) -> Result<Option<BTreeSet<Signature>>> {
        let (mut position, mut changed, mut count) =
            (LogPosition::after(revision), BTreeSet::new(), 0);
        if revision == self.revision() {
            return Ok(Some(changed));
        } else if revision < self.state.oldest_resumable {
            return Ok(None);
        }
        while let Some(part) = self.log_part(position)?.filter(|it| it.revision <= self.revision())
        {
            count += part.changes.len();
            if count > most {
                return Ok(None);
            }
            changed.extend(part.changes.iter().map(|it| Signature::of(&it.literal)));
            position = part.next;
        }
        Ok(Some(changed))
    }

    /// Returns a revision's record, or `None` for a revision of format 1 or one that is not kept.
    pub fn record(&self, revision: u64) -> Result<Option<RevisionRecord>> {
        self.revision_part(revision, 0)?
            .map(|bytes| Ok(RevisionRecord::read(&bytes)?.0))
            .transpose()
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
            None if part == 0 => self.memtable.changes_of(revision)?,
            None => None,
        };
        block.map(|block| VerdictChange::read_block(&block)).transpose()
    }

    fn revision_part(&self, revision: u64, part: u32) -> Result<Option<Vec<u8>>> {
        match self.table(tables::REVISIONS)?.get(&LogPosition { revision, part }.key()[..])? {
            Some(bytes) => Ok(Some(bytes.value().to_vec())),
            None => self.memtable.revision_part(revision, part),
        }
    }

    fn memtable_part(&self, first: u64) -> Result<Option<LogPart>> {
        let found = self.memtable.changes_from(first)?;
        let Some((revision, block)) = found else { return Ok(None) };
        let changes = VerdictChange::read_block(&block)?;
        Ok(Some(LogPart { revision, changes, next: LogPosition::after(revision) }))
    }
}
