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
mod operations;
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
mod sectors;
mod snapshot;
mod sorter;
mod sources;
mod spool;
mod state;
mod tables;
#[cfg(test)]
pub(crate) mod tests;
mod texts;
mod trailer;
mod undo;

use std::fs::File;
use std::mem;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use redb::backends::FileBackend;
use redb::{Builder, Database, ReadableDatabase, ReadableTable, StorageBackend, WriteTransaction};

pub(crate) use backup::restore;
pub(crate) use batch::Batch;
use bytes::Reader;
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
pub(crate) use operations::{Accepted, Operation};
pub(crate) use receipts::{Commit, Receipt};
pub(crate) use record::Record;
pub(crate) use retention::Retention;
use sealed::Sealed;
use sectors::Tail;
use snapshot::Folded;
pub(crate) use snapshot::Snapshot;
pub(crate) use sources::{Source, SourceEdit, Version};
pub(crate) use spool::{SpoolSpace, SpooledChanges};
use state::GENERATION_KEY;
pub(crate) use state::{Head, Place, Settings, State};
pub(crate) use texts::Digest;
use trailer::Trailed;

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
    trailer: Trailed,
    /// `None` until the first commit, which thus leaves behind whatever a crash left unfinished.
    tail: Option<Tail>,
    folded: OnceLock<Arc<Folded>>,
    directory: Arc<Path>,
}

/// What follows a redb commit.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Then {
    /// Small commits, for which the file needs its trailer.
    Journal,
    Rest,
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
        file::check_magic(&*backend)?;
        let is_small = backend.len().map_err(redb::StorageError::from)? <= CHECKED_AT_ONCE_BYTES;
        let trailer = Trailed::new(backend);
        let file = Sealed::new(Arc::new(trailer.clone()));
        let (database, state, journal) = file::distrusting(|| {
            let database: Database = Builder::new()
                .set_cache_size(cache_bytes)
                .set_check_integrity_on_open(is_small)
                .create_with_backend(file.clone())?;
            file::migrate(&database)?;
            let transaction = database.begin_read()?;
            let meta = transaction.open_table(tables::META)?;
            let mut state = State::load(&meta)?;
            let mut journal = Journal::load(&transaction.open_table(tables::JOURNAL)?, &mut state)?;
            if let Some(generation) = meta.get(GENERATION_KEY)? {
                let generation = Reader::new(generation.value(), "generation").array()?;
                let room = trailer.read_room().map_err(redb::StorageError::from)?;
                for entry in sectors::entries(&room, generation)? {
                    journal.replay(&entry, &mut state)?;
                }
            }
            Ok((database, state, journal))
        })?;
        Ok(Self {
            database,
            file,
            is_checked: is_small,
            state,
            journal,
            trailer,
            tail: None,
            folded: OnceLock::new(),
            directory: directory.into(),
        })
    }

    pub fn snapshot(&self) -> Result<Snapshot> {
        let folded = match self.folded.get() {
            Some(folded) => folded,
            None => {
                let folded = Arc::new(Folded::new(self.database.begin_read()?)?);
                self.folded.get_or_init(|| folded)
            }
        };
        Ok(Snapshot::new(self.state, folded.clone(), self.journal.clone(), self.directory.clone()))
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
        if self.journal.takes(batch)
            && !retention.is_exceeded(&state)
            && self.append(batch, state)?
        {
            return Ok(1);
        }
        self.transact(Then::Journal, |transaction, state| {
            let previous = mem::replace(&mut state.head, batch.head).revision;
            Ok(batch.write(transaction, state)? + retention.trim(transaction, state, previous)?)
        })
    }

    /// Commits a batch as an entry of the journal, if the trailer has room for it.
    fn append(&mut self, batch: &Batch, state: State) -> Result<bool> {
        let Some(mut tail) = self.tail.take() else { return Ok(false) };
        let encoded = Vec::from_iter(batch.deltas.iter().map(journal::encode));
        let Some((offset, sectors)) = tail.place(&journal::entry(&state, &encoded)) else {
            return Ok(false);
        };
        self.trailer.store(offset, &sectors).map_err(redb::StorageError::from)?;
        for (delta, encoded) in batch.deltas.iter().zip(encoded) {
            self.journal.add(delta, encoded)?;
        }
        (self.state, self.tail) = (state, Some(tail));
        Ok(true)
    }

    /// Folds the journal into the tables, and commits that with what `write` does.
    fn transact(
        &mut self,
        then: Then,
        write: impl FnOnce(&WriteTransaction, &mut State) -> Result<u64>,
    ) -> Result<u64> {
        self.unseal()?;
        (self.tail, self.folded) = (None, OnceLock::new());
        let mut transaction = self.database.begin_write()?;
        // Costs a second sync. Without it, opening after a crash would walk the whole file, and take
        // damage to this commit for a write cut short.
        transaction.set_quick_repair(true);
        let mut state = self.state;
        let written = self.journal.clone().fold(&transaction)? + write(&transaction, &mut state)?;
        let mut meta = transaction.open_table(tables::META)?;
        state.save(&mut meta)?;
        let tail = (then == Then::Journal).then(Tail::of_new_generation).transpose()?;
        if let Some(tail) = &tail {
            self.trailer.attach().map_err(redb::StorageError::from)?;
            meta.insert(GENERATION_KEY, &tail.generation[..])?;
        } else {
            meta.remove(GENERATION_KEY)?;
        }
        drop(meta);
        transaction.commit()?;
        (self.state, self.journal, self.tail) = (state, Journal::default(), tail);
        if then == Then::Rest {
            self.trailer.detach().map_err(redb::StorageError::from)?;
        }
        Ok(written + 1)
    }

    /// Empties the journal into the tables.
    fn fold(&mut self, then: Then) -> Result<u64> {
        self.transact(then, |_, _| Ok(0))
    }

    /// Drops the history up to and including this revision, whose contents stay readable.
    pub fn forget(&mut self, through: u64) -> Result<u64> {
        self.transact(Then::Rest, |transaction, state| {
            retention::forget(transaction, state, through.min(state.head.revision))
        })
    }

    /// Makes a node's database one of its own, with a new `history_id`.
    pub fn detach(&mut self) -> Result<()> {
        self.transact(Then::Rest, |_, state| state.detach().map(|()| 0)).map(drop)
    }

    /// Replaces the file at `path`, which is this store's, by one with nothing but what is kept.
    pub fn compact(mut self, path: &Path) -> Result<()> {
        self.fold(Then::Rest)?;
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

    /// Leaves a plain redb file, unless this store has committed nothing or has failed.
    pub fn close(mut self) -> Result<()> {
        if self.tail.is_some() {
            self.fold(Then::Rest)?;
        }
        drop(self.folded);
        Ok(self.database.close()?)
    }
}
