//! The database file. This is the only module that knows redb.
//!
//! Sources, asserted facts, conclusions and the log of changes move together, in one transaction a
//! commit; a small commit writes only the [`journal`]. Readers take a [`Snapshot`].
//! `docs/file-format.md` gives the bytes.

mod backup;
mod block;
mod bytes;
mod changes;
mod compare;
mod delta;
mod derived;
mod error;
mod file;
mod journal;
mod key;
mod log;
mod number;
mod overlay;
mod packed;
mod query;
mod sealed;
mod snapshot;
mod sorter;
mod sources;
mod spool;
mod state;
mod tables;
#[cfg(test)]
pub(crate) mod tests;
mod texts;

use std::mem;
use std::path::Path;
use std::sync::Arc;

use redb::{CompactionMode, Database, WriteTransaction};

pub(crate) use backup::restore;
pub(crate) use changes::VerdictChange;
pub(crate) use delta::{Batch, Delta, FactList, MAX_LITERAL_BYTES};
pub(crate) use derived::Counts;
use error::Result;
pub(crate) use error::StoreError;
use journal::Journal;
pub(crate) use log::{LogPosition, Retention};
pub(crate) use snapshot::Snapshot;
pub(crate) use sources::{Source, SourceEdit, Version};
pub(crate) use spool::{SpoolSpace, SpooledChanges};
pub(crate) use state::{Head, Settings, State};
pub(crate) use texts::Digest;

/// An open, locked database. The file stays as it was found until the first commit. After a failed
/// commit the store is of no further use, and the file holds all of that commit or none.
pub(crate) struct Store {
    database: Database,
    file: sealed::Sealed,
    /// Whether every page's checksum has been verified.
    is_checked: bool,
    state: State,
    journal: Journal,
    directory: Arc<Path>,
}

impl Store {
    /// Verifies the checksum of every page, unless that is done.
    pub fn check_pages(&mut self) -> Result<()> {
        if !self.is_checked {
            file::check_pages(&self.file)?;
            self.is_checked = true;
        }
        Ok(())
    }

    /// After one failed read redb refuses all further work, without saying why. `tell` gets the cause.
    pub fn on_read_failure(&self, tell: impl Fn(String) + Send + Sync + 'static) {
        self.file.on_read_failure(tell);
    }

    fn unseal(&mut self) -> Result<()> {
        self.check_pages()?;
        Ok(self.file.unseal().map_err(redb::StorageError::from)?)
    }

    /// Makes a batch durable, and returns how many keys that wrote.
    pub fn commit(&mut self, batch: &Batch, retention: Retention) -> Result<u64> {
        let mut state = self.state;
        state.head = batch.head;
        state.log_bytes +=
            batch.deltas.iter().map(|it| it.changes.bytes().len() as u64).sum::<u64>();
        // An entry of the journal needs a revision of its own as its key.
        let is_new = state.head.revision > self.state.head.revision;
        if !is_new || !self.journal.takes(batch) || retention.is_exceeded(&state) {
            return self.commit_to_tables(batch, retention);
        }
        self.transact(|transaction, new_state, journal| {
            *new_state = state;
            journal.append(transaction, &state, &batch.deltas)?;
            Ok(1)
        })
    }

    /// Folds the journal into the tables, and the batch after it.
    fn commit_to_tables(&mut self, batch: &Batch, retention: Retention) -> Result<u64> {
        self.transact(|transaction, state, journal| {
            let previous = mem::replace(&mut state.head, batch.head).revision;
            let mut written = mem::take(journal).fold(transaction)?;
            written += write_sources(transaction, &batch.sources, state)?;
            let mut log = transaction.open_table(tables::LOG)?;
            for delta in &batch.deltas {
                written += write_literals(transaction, delta)?;
                written += log::append(&mut log, state, delta.revision, &delta.changes)?;
            }
            written += log::trim(&mut log, state, retention, previous)?;
            state.save(&mut transaction.open_table(tables::META)?)?;
            Ok(written + 1)
        })
    }

    /// Commits what `write` does. Its changes to the state and the journal count only from then on.
    fn transact(
        &mut self,
        write: impl FnOnce(&WriteTransaction, &mut State, &mut Journal) -> Result<u64>,
    ) -> Result<u64> {
        self.unseal()?;
        let mut transaction = self.database.begin_write()?;
        // Costs a second sync. Without it, opening after a crash would walk the whole file, and take
        // damage to this commit for a write cut short.
        transaction.set_quick_repair(true);
        let (mut state, mut journal) = (self.state, self.journal.clone());
        let written = write(&transaction, &mut state, &mut journal)?;
        transaction.commit()?;
        (self.state, self.journal) = (state, journal);
        Ok(written)
    }

    /// Empties the journal into the tables.
    fn fold(&mut self) -> Result<u64> {
        let nothing = Batch { head: self.state.head, deltas: Vec::new(), sources: Vec::new() };
        self.commit_to_tables(&nothing, Retention::UNLIMITED)
    }

    /// Gives the file's free space back.
    pub fn compact(&mut self) -> Result<()> {
        self.fold()?;
        self.database.compact(CompactionMode::Maximum)?;
        Ok(())
    }

    pub fn close(self) -> Result<()> {
        Ok(self.database.close()?)
    }
}

fn write_literals(transaction: &WriteTransaction, delta: &Delta) -> Result<u64> {
    let mut written = 0;
    delta.for_each_edit(|table, edits| {
        let mut stored = transaction.open_table(table.definition())?;
        written += packed::merge((table, &mut stored), edits)?;
        Ok(())
    })?;
    Ok(written)
}

fn write_sources(
    transaction: &WriteTransaction,
    edits: &[SourceEdit],
    state: &mut State,
) -> Result<u64> {
    if edits.is_empty() {
        return Ok(0);
    }
    let mut sources = transaction.open_table(tables::SOURCES)?;
    let mut texts = transaction.open_table(tables::TEXTS)?;
    edits.iter().map(|edit| edit.apply(&mut sources, &mut texts, state)).sum()
}
