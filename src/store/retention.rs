//! Keeps the history within its limits, by dropping whole revisions from its start.

use std::mem;

use redb::{ReadableTable, WriteTransaction};

use super::tables::{self, Packed, Table};
use super::{
    LogPosition, Receipt, Record, Result, State, packed, receipts, replaced, sources, undo,
};

/// How much of the history to keep. The revisions of the latest commit stay in any case.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Retention {
    pub revisions: u64,
    pub bytes: u64,
    /// In milliseconds before the latest revision.
    pub age: u64,
}

/// Trimming goes an eighth further than it must, or waits for an eighth more, so that most commits
/// leave the history's start alone.
const SLACK_DIVISOR: u64 = 8;
const MOST_SLACK_REVISIONS: u64 = 8192;

/// Requests that change nothing make no revision that could push their receipts out.
const MOST_IDLE_RECEIPTS: u64 = 100_000;

impl Retention {
    pub(super) fn is_exceeded(self, state: &State) -> bool {
        let slack = MOST_SLACK_REVISIONS.min(self.revisions / SLACK_DIVISOR);
        let kept = state.head.revision.saturating_sub(state.oldest_resumable);
        kept > self.revisions.saturating_add(slack)
            || state.log_bytes + state.past_bytes > self.bytes
            || state.oldest_time.is_some_and(|time| {
                age(state, time) > self.age.saturating_add(self.age / SLACK_DIVISOR)
            })
            || state.head.idle_receipts - state.idle_receipts_dropped
                > MOST_IDLE_RECEIPTS + MOST_SLACK_REVISIONS
    }

    /// Drops the oldest revisions, but none after `limit`, and returns how many keys that wrote.
    pub(super) fn trim(
        self,
        transaction: &WriteTransaction,
        state: &mut State,
        limit: u64,
    ) -> Result<u64> {
        if !self.is_exceeded(state) {
            return Ok(0);
        }
        let most_bytes = match state.log_bytes + state.past_bytes > self.bytes {
            true => self.bytes - self.bytes / SLACK_DIVISOR,
            false => self.bytes,
        };
        let oldest = state.oldest_resumable;
        let mut through = state.head.revision.saturating_sub(self.revisions).min(limit).max(oldest);
        let mut start = Start::open(transaction)?;
        start.drop_through(through, state)?;
        while let Some(first) = start.first_revision()?.filter(|&first| first <= limit)
            && (state.log_bytes + state.past_bytes > most_bytes
                || state.oldest_time.is_some_and(|time| age(state, time) > self.age))
        {
            through = first;
            start.drop_through(through, state)?;
        }
        let dropped = (through > oldest).then_some(through);
        Ok(start.removed + drop_remains(transaction, state, dropped)?)
    }
}

fn age(state: &State, time: i64) -> u64 {
    state.head.time.map_or(0, |latest| latest.saturating_sub(time).max(0).cast_unsigned())
}

/// Drops the revisions up to this one, and returns how many keys that wrote.
pub(super) fn forget(
    transaction: &WriteTransaction,
    state: &mut State,
    through: u64,
) -> Result<u64> {
    let mut start = Start::open(transaction)?;
    start.drop_through(through, state)?;
    let dropped = start.removed + drop_remains(transaction, state, Some(through))?;
    Ok(dropped + drop_quotations(transaction, through)?)
}

/// Drops the stored warnings that may quote a fact which is long gone.
fn drop_quotations(transaction: &WriteTransaction, through: u64) -> Result<u64> {
    let table = (Packed::Receipts, &mut transaction.open_table(tables::RECEIPTS)?);
    let of_replies = packed::revise(table, None, |value| {
        let mut receipt = Receipt::read(value)?;
        let had_warnings = !mem::take(&mut receipt.commit.warnings).is_empty();
        Ok(had_warnings.then(|| receipt.value()))
    })?;
    Ok(of_replies + sources::drop_contradictions(transaction, through)?)
}

/// The tables that go by revision.
struct Start<'a> {
    log: Table<'a>,
    revisions: Table<'a>,
    removed: u64,
}

impl<'a> Start<'a> {
    fn open(transaction: &'a WriteTransaction) -> Result<Self> {
        let (log, revisions) =
            (transaction.open_table(tables::LOG)?, transaction.open_table(tables::REVISIONS)?);
        Ok(Self { log, revisions, removed: 0 })
    }

    fn first_revision(&self) -> Result<Option<u64>> {
        Ok(first(&self.log)?.into_iter().chain(first(&self.revisions)?).map(|it| it.revision).min())
    }

    fn drop_through(&mut self, revision: u64, state: &mut State) -> Result<()> {
        while first(&self.log)?.is_some_and(|first| first.revision <= revision) {
            let freed = self.log.pop_first()?.map_or(0, |(_, block)| block.value().len());
            state.log_bytes = state.log_bytes.saturating_sub(freed as u64);
            self.removed += 1;
        }
        while let Some(first) = first(&self.revisions)?.filter(|first| first.revision <= revision) {
            if let Some((_, record)) = self.revisions.pop_first()?.filter(|_| first.part == 0) {
                state.past_bytes = state.past_bytes.saturating_sub(Record::read(record.value())?.1);
            }
            self.removed += 1;
        }
        let oldest = self.revisions.first()?.map(|(_, record)| Record::read(record.value()));
        state.oldest_time = oldest.transpose()?.map(|(record, _)| record.time);
        state.oldest_resumable = state.oldest_resumable.max(revision);
        Ok(())
    }
}

fn first(table: &Table<'_>) -> Result<Option<LogPosition>> {
    table.first()?.map(|(key, _)| LogPosition::read(key.value())).transpose()
}

/// Drops what the tables that go by key hold of the revisions up to `through`, and surplus receipts.
fn drop_remains(
    transaction: &WriteTransaction,
    state: &mut State,
    through: Option<u64>,
) -> Result<u64> {
    let mut written = 0;
    if let Some(through) = through {
        let limit = undo::prefix(undo::segment_of(through) + 1, 0);
        let table = (Packed::Undo, &mut transaction.open_table(tables::UNDO)?);
        written +=
            packed::revise(table, Some(&limit), |versions| undo::dropping(versions, through))?;
        written += replaced::drop_through(&mut transaction.open_table(tables::REPLACED)?, through)?;
    }
    let surplus = state.head.idle_receipts.saturating_sub(MOST_IDLE_RECEIPTS);
    if through.is_some() || surplus > state.idle_receipts_dropped {
        state.idle_receipts_dropped = surplus;
        let table = (Packed::Receipts, &mut transaction.open_table(tables::RECEIPTS)?);
        written += packed::revise(table, None, |value| {
            let Receipt { idle_number, commit, .. } = Receipt::read(value)?;
            let is_over = Some(commit.revision) <= through || (1..=surplus).contains(&idle_number);
            Ok(is_over.then(|| receipts::REMOVAL.to_vec()))
        })?;
    }
    Ok(written)
}
