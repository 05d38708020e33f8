//! Writes a new database with all that can be saved from a damaged one, which is only read.
//!
//! 1. If every page of the redb file has the right checksum, its tables are copied. Otherwise
//!    [`salvage`] reads the primary data that still decodes, and the history is lost.
//! 2. The write-ahead log is replayed up to its first unreadable record.
//! 3. The records after that one were computed from commits that are lost, so their conclusions may
//!    be wrong. Only their facts are applied.
//! 4. The conclusions are recomputed, and any difference is committed as a last revision.

mod salvage;

use std::fs;
use std::ops::RangeInclusive;
use std::path::Path;
use std::sync::Arc;

use redb::{ReadableDatabase, ReadableTable};

use super::draft::Draft;
use super::file::{self, OpenFile, SMALL_CACHE_BYTES, catch_corruption};
use super::tables::{self, packed};
use super::wal::records::LogContents;
use super::wal::storage::LogPath;
use super::wal::{WriteAheadLog, memtable};
use super::{
    Batch, Delta, Head, LogAction, Result, RevisionRecord, Snapshot, Store, StoreError,
    VerdictChange,
};
use crate::engine::{Engine, StoredConclusions};
pub(crate) use salvage::PageDamage;

/// What a repair saved, and what it could not.
#[derive(Default)]
pub(crate) struct RepairReport {
    /// The last revision of the damaged database that was saved.
    pub last_saved: u64,
    /// The revision of the new database. It is higher if conclusions had to be recomputed.
    pub revision: u64,
    /// The revisions before `last_saved` whose writes are lost.
    pub lost: Vec<RangeInclusive<u64>>,
    /// Why revisions after `last_saved` may have existed and be lost.
    pub unknown_end: Option<UnknownEnd>,
    /// What was found in a redb file with a wrong checksum.
    pub page_damage: Option<PageDamage>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum UnknownEnd {
    MissingLog,
    ForeignLog,
    UnreadableLogEnd,
}

/// Writes the new database to `output`. `recompute` builds an engine from a snapshot's primary data.
pub(crate) fn repair(
    path: &Path,
    output: &Path,
    recompute: impl FnMut(&Snapshot) -> Result<Engine>,
) -> Result<RepairReport> {
    if output.try_exists()? {
        return Err(StoreError::Exists);
    }
    match OpenFile::new(file::backend_at(path)?, SMALL_CACHE_BYTES, true) {
        Err(StoreError::Damaged(_)) => {
            let source = OpenFile::unchecked(file::backend_at(path)?).map_err(beyond_repair)?;
            save(source, false, path, output, recompute)
        }
        source => save(source?, true, path, output, recompute),
    }
}

fn save(
    mut source: OpenFile<impl ReadableDatabase>,
    has_sound_pages: bool,
    path: &Path,
    output: &Path,
    mut recompute: impl FnMut(&Snapshot) -> Result<Engine>,
) -> Result<RepairReport> {
    let mut report = RepairReport::default();
    let log = read_log(path, &mut source, &mut report)?;
    file::create_with(output, |draft| {
        let mut store = copy_tables(&source, has_sound_pages, draft, output, &mut report)?;
        if let Some(damage) = &mut report.page_damage {
            let difference = correct_conclusions(&mut store, &mut recompute, false)?;
            damage.disagreements = VerdictChange::read_block(difference.changes.bytes())?;
        }
        let mut entries = log.entries;
        if has_sound_pages {
            for entry in entries.drain(..) {
                store.memtable.replay(&entry, &mut store.state)?;
            }
        }
        entries.extend(log.later_entries);
        apply_facts(&mut store, &entries, &mut report)?;
        report.last_saved = store.state.head.revision;
        let is_incomplete = !has_sound_pages || !entries.is_empty();
        if is_incomplete {
            correct_conclusions(&mut store, &mut recompute, true)?;
        }
        store.transact(LogAction::Close, |_, state| {
            if is_incomplete {
                state.make_past_unreadable();
                // Reads wait for the engine, which works out when the next fact starts or expires.
                state.head.next_tick = state.head.time;
            }
            state.detach().map(|()| 0)
        })?;
        report.revision = store.state.head.revision;
        store.close()
    })?;
    Ok(report)
}

fn beyond_repair(error: StoreError) -> StoreError {
    match error {
        StoreError::Damaged(cause) => StoreError::BeyondRepair(cause),
        other => other,
    }
}

/// Returns the entries of the table `journal`, followed by those of the write-ahead log.
fn read_log(
    path: &Path,
    source: &mut OpenFile<impl ReadableDatabase>,
    report: &mut RepairReport,
) -> Result<LogContents> {
    let wal = WriteAheadLog::new(Box::new(LogPath::of(&fs::canonicalize(path)?)), source.log);
    let mut unreadable = |cause| {
        report.unknown_end = Some(cause);
        LogContents::default()
    };
    let mut log = match source.trailer.take() {
        Some(contents) => contents,
        None if !wal.is_open() => LogContents::default(),
        None => match wal.read() {
            Err(StoreError::MissingLog(_)) => unreadable(UnknownEnd::MissingLog),
            Err(StoreError::ForeignLog(_)) => unreadable(UnknownEnd::ForeignLog),
            outcome => outcome?,
        },
    };
    if log.has_torn_tail {
        report.unknown_end = Some(UnknownEnd::UnreadableLogEnd);
    }
    let earlier = catch_corruption(|| {
        let table = source.database.begin_read()?.open_table(tables::JOURNAL)?;
        table.iter()?.map(|entry| Ok(entry?.1.value().to_vec())).collect::<Result<Vec<_>>>()
    });
    log.entries.splice(..0, earlier.map_err(beyond_repair)?);
    Ok(log)
}

/// Fills the draft with the tables as of the last checkpoint, and opens it.
fn copy_tables(
    source: &OpenFile<impl ReadableDatabase>,
    has_sound_pages: bool,
    draft: &Draft,
    output: &Path,
    report: &mut RepairReport,
) -> Result<Store> {
    let source = source.database.begin_read()?;
    file::initialise(file::backend_of(draft)?, |transaction| {
        if has_sound_pages {
            packed::copy_tables(&source, transaction)?;
            transaction.open_table(tables::JOURNAL)?.retain(|_, _| false)?;
        } else {
            report.page_damage = Some(salvage::copy(&source, transaction).map_err(beyond_repair)?);
        }
        Ok(())
    })?;
    let (backend, log) = (Arc::new(file::backend_of(draft)?), Box::new(LogPath::of(output)));
    Store::open_backend(backend, log, output, SMALL_CACHE_BYTES)
}

/// Applies the facts of these log entries, and notes the revisions that are missing among them.
fn apply_facts(store: &mut Store, entries: &[Vec<u8>], report: &mut RepairReport) -> Result<()> {
    let mut batch = Batch { head: store.state.head, deltas: Vec::new(), sources: Vec::new() };
    for entry in entries {
        let (state, deltas) = memtable::decode(entry)?;
        for mut delta in deltas {
            let before = delta.revision.saturating_sub(delta.record.is_some().into());
            let lost = batch.head.revision + 1..=before;
            for revision in lost.clone() {
                batch.head.revision = revision - 1;
                let mut placeholder = Delta::default();
                placeholder.revision = revision;
                placeholder.record = Some(record_after(batch.head, "this revision was lost"));
                batch.deltas.push(placeholder);
            }
            report.lost.extend(Some(lost).filter(|lost| !lost.is_empty()));
            delta.changes.clear();
            delta.respelled.clear();
            batch.head.revision = delta.revision;
            batch.deltas.push(delta);
        }
        batch.head = state.head;
    }
    commit(store, &batch)
}

/// Makes the stored conclusions follow from the primary data, and returns what that changed.
fn correct_conclusions(
    store: &mut Store,
    recompute: &mut impl FnMut(&Snapshot) -> Result<Engine>,
    as_new_revision: bool,
) -> Result<Delta> {
    let snapshot = store.snapshot()?;
    let engine = recompute(&snapshot)?;
    let (mut delta, mut head) = (snapshot.difference(&engine)?, snapshot.state.head);
    if as_new_revision && !delta.is_empty() {
        delta.record = Some(record_after(head, "recomputed the conclusions"));
        head.revision += 1;
    }
    delta.revision = head.revision;
    (head.statistics, head.with_variants) = (engine.statistics(), engine.names_with_variants());
    head.doubtful = Some(engine.doubtful_predicates());
    (head.on_demand, head.theories_revision) = (engine.on_demand_names(), None);
    let mut batch = Batch { head, deltas: vec![delta], sources: Vec::new() };
    commit(store, &batch)?;
    Ok(batch.deltas.remove(0))
}

fn record_after(previous: Head, note: &str) -> RevisionRecord {
    let (time, author) = (previous.time.unwrap_or_default(), "ceteris repair".to_owned());
    RevisionRecord { time, author, note: note.to_owned(), previous, ..RevisionRecord::default() }
}

/// Commits without a log file and without trimming the history.
fn commit(store: &mut Store, batch: &Batch) -> Result<()> {
    let written = store.transact(LogAction::Close, |transaction, state| {
        state.head = batch.head;
        batch.write(transaction, state)
    });
    written.map(drop)
}
