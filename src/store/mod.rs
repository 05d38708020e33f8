//! The database file. This is the only module that knows redb.
//!
//! Sources, asserted facts, conclusions and the history move together, in one transaction a
//! commit; a small commit writes only the [`journal`]. Readers take a [`Snapshot`].
//! `docs/file-format.md` gives the bytes.

mod backup;
mod batch;
mod block;
mod bytes;
mod catalog;
mod changes;
mod compare;
mod delta;
mod derived;
mod diagnostics;
mod error;
mod file;
mod format;
mod history;
mod journal;
mod key;
mod lifetimes;
mod log;
mod number;
mod overlay;
mod packed;
mod past;
mod query;
mod receipts;
mod record;
mod replaced;
mod retention;
mod rewind;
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
mod undo;

use std::fs::File;
use std::mem;
use std::path::Path;
use std::sync::Arc;

use redb::backends::FileBackend;
use redb::{Builder, Database, ReadableDatabase, StorageBackend, WriteTransaction};

pub(crate) use backup::restore;
pub(crate) use batch::Batch;
pub(crate) use changes::VerdictChange;
pub(crate) use delta::{Delta, FactList, MAX_LITERAL_BYTES};
pub(crate) use derived::Counts;
use error::Result;
pub(crate) use error::StoreError;
pub(crate) use format::FORMAT;
pub(crate) use history::FactRole;
use journal::Journal;
pub(crate) use lifetimes::Lifetime;
pub(crate) use log::LogPosition;
pub(crate) use receipts::{Commit, Receipt};
pub(crate) use record::Record;
pub(crate) use retention::Retention;
use sealed::Sealed;
pub(crate) use snapshot::Snapshot;
pub(crate) use sources::{Source, SourceEdit, Version};
pub(crate) use spool::{SpoolSpace, SpooledChanges};
pub(crate) use state::{Head, Settings, State};
pub(crate) use texts::Digest;

/// A file up to this size is checked whole before anything is served from it. A larger one would
/// hold up a restart, so it is checked before the first write instead.
const CHECKED_AT_ONCE_BYTES: u64 = 128 << 20;

/// An open, locked database. The file stays as it was found until the first commit. After a failed
/// commit the store is of no further use, and the file holds all of that commit or none.
pub(crate) struct Store {
    database: Database,
    file: Sealed,
    /// Whether every page's checksum has been verified.
    is_checked: bool,
    state: State,
    journal: Journal,
    directory: Arc<Path>,
}

impl Store {
    /// Opens the database at `path`, making an empty one with `settings` if there is none.
    pub fn open_or_create(path: &Path, settings: Settings, cache_bytes: usize) -> Result<Self> {
        if !path.try_exists()? {
            match file::create(path, |transaction| file::begin_history(transaction, settings)) {
                Ok(()) | Err(StoreError::Exists) => {}
                Err(error) => return Err(error),
            }
        }
        Self::open(path, cache_bytes)
    }

    /// Opens a database for work that goes through it once.
    pub fn open_for_maintenance(path: &Path) -> Result<Self> {
        let mut store = Self::open(path, file::SMALL_CACHE_BYTES)?;
        store.check_pages()?;
        Ok(store)
    }

    fn open(path: &Path, cache_bytes: usize) -> Result<Self> {
        let file = File::options().read(true).write(true).open(path)?;
        if !file.metadata()?.is_file() {
            return Err(StoreError::Foreign);
        }
        Self::open_backend(Arc::new(FileBackend::new(file)), file::directory_of(path), cache_bytes)
    }

    /// Locks the file and reads its state, without writing to it: a migration stays under the seal.
    fn open_backend(
        backend: Arc<dyn StorageBackend>,
        directory: &Path,
        cache_bytes: usize,
    ) -> Result<Self> {
        let file = Sealed::new(backend);
        file::check_magic(&file)?;
        let is_small = file.len().map_err(redb::StorageError::from)? <= CHECKED_AT_ONCE_BYTES;
        let (database, state, journal) = file::distrusting(|| {
            let database: Database = Builder::new()
                .set_cache_size(cache_bytes)
                .set_check_integrity_on_open(is_small)
                .create_with_backend(file.clone())?;
            file::migrate(&database)?;
            let transaction = database.begin_read()?;
            let mut state = State::load(&transaction.open_table(tables::META)?)?;
            let journal = Journal::replay(
                &transaction.open_table(tables::JOURNAL)?,
                Some(&transaction),
                &mut state,
            )?;
            Ok((database, state, journal))
        })?;
        let directory = directory.into();
        Ok(Self { database, file, is_checked: is_small, state, journal, directory })
    }

    pub fn snapshot(&self) -> Result<Snapshot> {
        let transaction = Arc::new(self.database.begin_read()?);
        Snapshot::new(self.state, transaction, self.journal.overlay.clone(), self.directory.clone())
    }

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
        batch.deltas.iter().for_each(|delta| log::count(&mut state, delta, delta.weight(true)));
        // An entry of the journal needs a revision of its own as its key.
        let is_new = state.head.revision > self.state.head.revision;
        if !is_new || !self.journal.takes(batch) || retention.is_exceeded(&state) {
            return self.commit_to_tables(batch, retention);
        }
        let stored = self.database.begin_read()?;
        self.transact(move |transaction, new_state, journal| {
            *new_state = state;
            journal.append(transaction, &stored, &state, &batch.deltas)?;
            Ok(1)
        })
    }

    /// Folds the journal into the tables, and the batch after it.
    fn commit_to_tables(&mut self, batch: &Batch, retention: Retention) -> Result<u64> {
        self.transact(|transaction, state, journal| {
            let previous = mem::replace(&mut state.head, batch.head).revision;
            let mut written = mem::take(journal).fold(transaction)?;
            written += batch.write(transaction, state)?;
            written += retention.trim(transaction, state, previous)?;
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

    /// Drops the history up to and including this revision, whose contents stay readable.
    pub fn forget(&mut self, through: u64) -> Result<u64> {
        self.transact(|transaction, state, journal| {
            let written = mem::take(journal).fold(transaction)?;
            let dropped = retention::forget(transaction, state, through.min(state.head.revision))?;
            state.save(&mut transaction.open_table(tables::META)?)?;
            Ok(written + dropped)
        })
    }

    /// Replaces the file at `path`, which is this store's, by one with nothing but what is kept.
    pub fn compact(mut self, path: &Path) -> Result<()> {
        self.fold()?;
        let snapshot = self.snapshot()?;
        file::rewrite(path, |transaction| {
            tables::ALL.into_iter().try_for_each(|table| {
                let mut copy = transaction.open_table(table)?;
                snapshot
                    .for_each_entry(table, |key, value| Ok(copy.insert(key, value).map(drop)?))
            })
        })?;
        drop(snapshot);
        self.close()
    }

    pub fn close(self) -> Result<()> {
        Ok(self.database.close()?)
    }
}
