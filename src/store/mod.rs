//! The database file. This is the only module that knows redb.
//!
//! Sources, asserted facts, conclusions and the log of changes move together, in one transaction a
//! commit. Readers take a [`Snapshot`]. `docs/file-format.md` gives the bytes.

mod backup;
mod block;
mod bytes;
mod changes;
mod compare;
mod delta;
mod derived;
mod error;
mod file;
mod key;
mod log;
mod number;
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

use std::path::Path;
use std::sync::Arc;

use redb::{CompactionMode, Database, WriteTransaction};

pub(crate) use backup::restore;
pub(crate) use changes::VerdictChange;
pub(crate) use delta::{Batch, Delta, FactList, MAX_LITERAL_BYTES};
pub(crate) use derived::Counts;
use derived::Derived;
use error::Result;
pub(crate) use error::StoreError;
pub(crate) use log::{LogPosition, Retention};
pub(crate) use snapshot::Snapshot;
pub(crate) use sources::{Source, SourceEdit, Version};
pub(crate) use spool::SpooledChanges;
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
    directory: Arc<Path>,
}

impl Store {
    pub fn snapshot(&self) -> Result<Snapshot> {
        Snapshot::new(&self.database, self.state, self.directory.clone())
    }

    /// Verifies the checksum of every page, unless that is done.
    pub fn check_pages(&mut self) -> Result<()> {
        if !self.is_checked {
            file::check_pages(&self.file)?;
            self.is_checked = true;
        }
        Ok(())
    }

    fn unseal(&mut self) -> Result<()> {
        self.check_pages()?;
        Ok(self.file.unseal().map_err(redb::StorageError::from)?)
    }

    /// Makes a batch durable, and returns how many keys that wrote.
    pub fn commit(&mut self, batch: &Batch, retention: Retention) -> Result<u64> {
        let Batch { head, deltas, sources } = batch;
        self.unseal()?;
        let mut transaction = self.database.begin_write()?;
        // Otherwise opening after a crash walks the whole file.
        transaction.set_quick_repair(true);
        let mut state = self.state;
        state.head = *head;
        let mut written = write_literals(&transaction, deltas)?;
        written += write_sources(&transaction, sources, &mut state)?;
        {
            let mut log = transaction.open_table(tables::LOG)?;
            for delta in deltas {
                written += log::append(&mut log, &mut state, delta.revision, &delta.changes)?;
            }
            written += log::trim(&mut log, &mut state, retention, self.state.head.revision)?;
        }
        state.save(&mut transaction.open_table(tables::META)?)?;
        transaction.commit()?;
        self.state = state;
        Ok(written + 1)
    }

    /// Gives the file's free space back.
    pub fn compact(&mut self) -> Result<()> {
        self.unseal()?;
        self.database.compact(CompactionMode::Maximum)?;
        Ok(())
    }

    pub fn close(self) -> Result<()> {
        Ok(self.database.close()?)
    }
}

fn write_literals(transaction: &WriteTransaction, deltas: &[Delta]) -> Result<u64> {
    let mut asserted = transaction.open_table(tables::ASSERTED)?;
    let mut conclusions = transaction.open_table(tables::CONCLUSIONS)?;
    let mut by_argument = transaction.open_table(tables::BY_ARGUMENT)?;
    let mut predicates = transaction.open_table(tables::PREDICATES)?;
    let mut written = 0;
    for delta in deltas {
        written += packed::merge(&mut asserted, &delta.retracted, |_, _, _| Ok(false))?;
        written += packed::merge(&mut asserted, &delta.asserted, changes::conclude)?;
        for edits in [&delta.changes, &delta.respelled] {
            let derived = Derived::of(edits)?;
            written += packed::merge(&mut conclusions, edits, changes::conclude)?;
            written += packed::merge(&mut by_argument, &derived.by_argument, changes::conclude)?;
            written += packed::merge(&mut predicates, &derived.counts, Counts::combine)?;
        }
    }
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
