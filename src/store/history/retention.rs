//! Keeps the history within its limits, by dropping whole revisions from its start.

use std::mem;

use redb::{ReadableTable, WriteTransaction};

use super::receipts;
use crate::store::tables::{self, PackedTable, Table, packed, replaced, sources, undo};
use crate::store::{LogPosition, Receipt, Result, RevisionRecord, StoreState};

/// How much of the history to keep. The revisions of the latest commit stay in any case.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Retention {
    pub revisions: u64,
    pub bytes: u64,
    /// The greatest age of a revision, in milliseconds before the latest revision.
    pub age: u64,
}

/// Trimming removes an eighth more than it must, or waits for an eighth more, so that most commits
/// need not trim.
const SLACK_DIVISOR: u64 = 8;
const MAX_SLACK_REVISIONS: u64 = 8192;

/// A request that changes nothing makes no revision, so trimming by revision would never drop its
/// receipt. Such receipts have a limit of their own.
const MAX_NOOP_RECEIPTS: u64 = 100_000;

impl Retention {
    pub(in crate::store) fn is_exceeded(self, state: &StoreState) -> bool {
        let slack = MAX_SLACK_REVISIONS.min(self.revisions / SLACK_DIVISOR);
        let kept = state.head.revision.saturating_sub(state.oldest_resumable);
        kept > self.revisions.saturating_add(slack)
            || state.log_bytes + state.history_bytes > self.bytes
            || state.oldest_time.is_some_and(|time| {
                age(state, time) > self.age.saturating_add(self.age / SLACK_DIVISOR)
            })
            || state.head.noop_receipts - state.noop_receipts_dropped
                > MAX_NOOP_RECEIPTS + MAX_SLACK_REVISIONS
    }

    /// Drops the oldest revisions, but none after `limit`, and returns how many keys it wrote.
    pub(in crate::store) fn trim(
        self,
        transaction: &WriteTransaction,
        state: &mut StoreState,
        limit: u64,
    ) -> Result<u64> {
        if !self.is_exceeded(state) {
            return Ok(0);
        }
        let max_bytes = match state.log_bytes + state.history_bytes > self.bytes {
            true => self.bytes - self.bytes / SLACK_DIVISOR,
            false => self.bytes,
        };
        let oldest = state.oldest_resumable;
        let mut through = state.head.revision.saturating_sub(self.revisions).min(limit).max(oldest);
        let mut start = RevisionTables::open(transaction)?;
        start.drop_through(through, state)?;
        while let Some(first) = start.first_revision()?.filter(|&first| first <= limit)
            && (state.log_bytes + state.history_bytes > max_bytes
                || state.oldest_time.is_some_and(|time| age(state, time) > self.age))
        {
            through = first;
            start.drop_through(through, state)?;
        }
        let dropped = (through > oldest).then_some(through);
        Ok(start.removed + drop_keyed_history(transaction, state, dropped)?)
    }
}

fn age(state: &StoreState, time: i64) -> u64 {
    state.head.time.map_or(0, |latest| latest.saturating_sub(time).max(0).cast_unsigned())
}

/// Drops the revisions up to this one, and returns how many keys it wrote.
pub(crate) fn forget(
    transaction: &WriteTransaction,
    state: &mut StoreState,
    through: u64,
) -> Result<u64> {
    let mut start = RevisionTables::open(transaction)?;
    start.drop_through(through, state)?;
    let dropped = start.removed + drop_keyed_history(transaction, state, Some(through))?;
    Ok(dropped + drop_quoting_warnings(transaction, through)?)
}

/// Drops the stored warnings that may quote a retracted fact.
fn drop_quoting_warnings(transaction: &WriteTransaction, through: u64) -> Result<u64> {
    let table = (PackedTable::Receipts, &mut transaction.open_table(tables::RECEIPTS)?);
    let of_replies = packed::edit_each(table, None, |value| {
        let mut receipt = Receipt::read(value)?;
        let had_warnings = !mem::take(&mut receipt.commit.warnings).is_empty();
        Ok(had_warnings.then(|| receipt.value()))
    })?;
    Ok(of_replies + sources::drop_contradictions(transaction, through)?)
}

/// The tables that are keyed by revision.
struct RevisionTables<'a> {
    log: Table<'a>,
    revisions: Table<'a>,
    removed: u64,
}

impl<'a> RevisionTables<'a> {
    fn open(transaction: &'a WriteTransaction) -> Result<Self> {
        let (log, revisions) =
            (transaction.open_table(tables::LOG)?, transaction.open_table(tables::REVISIONS)?);
        Ok(Self { log, revisions, removed: 0 })
    }

    fn first_revision(&self) -> Result<Option<u64>> {
        Ok(first(&self.log)?.into_iter().chain(first(&self.revisions)?).map(|it| it.revision).min())
    }

    fn drop_through(&mut self, revision: u64, state: &mut StoreState) -> Result<()> {
        while first(&self.log)?.is_some_and(|first| first.revision <= revision) {
            let freed = self.log.pop_first()?.map_or(0, |(_, block)| block.value().len());
            state.log_bytes = state.log_bytes.saturating_sub(freed as u64);
            self.removed += 1;
        }
        while let Some(first) = first(&self.revisions)?.filter(|first| first.revision <= revision) {
            if let Some((_, record)) = self.revisions.pop_first()?.filter(|_| first.part == 0) {
                state.history_bytes =
                    state.history_bytes.saturating_sub(RevisionRecord::read(record.value())?.1);
            }
            self.removed += 1;
        }
        let oldest =
            self.revisions.first()?.map(|(_, record)| RevisionRecord::read(record.value()));
        state.oldest_time = oldest.transpose()?.map(|(record, _)| record.time);
        state.oldest_resumable = state.oldest_resumable.max(revision);
        Ok(())
    }
}

fn first(table: &Table<'_>) -> Result<Option<LogPosition>> {
    table.first()?.map(|(key, _)| LogPosition::read(key.value())).transpose()
}

/// Drops the undo entries, replaced sources and receipts of the revisions up to `through`, and the
/// receipts that exceed their limit.
fn drop_keyed_history(
    transaction: &WriteTransaction,
    state: &mut StoreState,
    through: Option<u64>,
) -> Result<u64> {
    let mut written = 0;
    if let Some(through) = through {
        let limit = undo::prefix(undo::segment_of(through) + 1, 0);
        let table = (PackedTable::Undo, &mut transaction.open_table(tables::UNDO)?);
        written +=
            packed::edit_each(table, Some(&limit), |versions| undo::drop_edit(versions, through))?;
        written += replaced::drop_through(&mut transaction.open_table(tables::REPLACED)?, through)?;
    }
    let surplus = state.head.noop_receipts.saturating_sub(MAX_NOOP_RECEIPTS);
    if through.is_some() || surplus > state.noop_receipts_dropped {
        state.noop_receipts_dropped = surplus;
        let table = (PackedTable::Receipts, &mut transaction.open_table(tables::RECEIPTS)?);
        written += packed::edit_each(table, None, |value| {
            let Receipt { noop_number, commit, .. } = Receipt::read(value)?;
            let is_over = Some(commit.revision) <= through || (1..=surplus).contains(&noop_number);
            Ok(is_over.then(|| receipts::REMOVAL.to_vec()))
        })?;
    }
    Ok(written)
}
