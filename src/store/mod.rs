//! The database file. This is the only module that uses redb.
//!
//! [`Store`] is the write side and [`Snapshot`] is the read side. One commit updates the sources,
//! the asserted facts, the conclusions and the history together. `docs/file-format.md` gives the bytes.
//!
//! - [`delta`] and [`batch`]: what a write changes, and how a commit stores it.
//! - [`wal`]: the write-ahead log, which takes small commits.
//! - [`tables`]: the redb tables that hold the present. [`history`]: those that hold the past.
//! - [`snapshot`]: reads of one revision.
//! - [`backup`]: backups, and temporary copies for slow clients.
//! - [`encoding`]: values as bytes.
//! - [`mod@file`] and [`deferred`]: create, check and migrate files.

mod backup;
mod batch;
mod deferred;
mod delta;
mod encoding;
mod error;
mod file;
mod history;
mod snapshot;
mod tables;
#[cfg(test)]
pub(crate) mod tests;
mod wal;

use std::fs::File;
use std::io::Read;
use std::mem;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use redb::backends::FileBackend;
use redb::{Builder, Database, ReadableDatabase, ReadableTable, StorageBackend, WriteTransaction};

pub(crate) use backup::restore;
pub(crate) use batch::Batch;
use deferred::DeferredFile;
pub(crate) use delta::{Delta, FactList, MAX_LITERAL_BYTES};
use encoding::bytes::Reader;
pub(crate) use encoding::changes::VerdictChange;
pub(crate) use encoding::lifetime::Lifetime;
pub(crate) use encoding::operations::{AcceptedWrite, Operation};
pub(crate) use error::FORMAT;
use error::Result;
pub(crate) use error::StoreError;
pub(crate) use history::log::FactRole;
pub(crate) use history::log::LogPosition;
pub(crate) use history::receipts::{Commit, Receipt};
pub(crate) use history::record::RevisionRecord;
pub(crate) use history::retention::Retention;
use history::{log, retention};
pub(crate) use tables::derived::ConclusionCounts;
use wal::memtable::{self, Memtable};
use wal::sectors::{self, Tail};

pub(crate) use backup::spool::{SpoolSpace, SpooledChanges};
pub(crate) use encoding::bytes::Digest;
use snapshot::CheckpointedTables;
pub(crate) use snapshot::Snapshot;
pub(crate) use tables::sources::{SourceEdit, SourceVersion, StoredSource};
use tables::state::GENERATION_KEY;
pub(crate) use tables::state::{ClusterPosition, Head, Settings, StoreState};
use wal::trailer::Trailed;

/// A file up to this size is checked completely before anything is served from it. Checking a
/// larger file would delay a restart, so that file is checked before the first write instead.
const CHECKED_AT_ONCE_BYTES: u64 = 128 << 20;

/// An open, locked database. A store starts no long-lived thread and shares no state with other
/// stores, so a process can hold many.
///
/// 1. [`Store::open_or_create`] locks the file and replays the write-ahead log into the memtable.
///    The file stays as it was found until the first commit.
/// 2. [`Store::commit`] appends a small batch to the write-ahead log. For any other batch it makes
///    a checkpoint: one redb transaction that moves the memtable and the batch into the tables.
/// 3. [`Store::snapshot`] gives readers the latest commit.
/// 4. [`Store::close`] makes a last checkpoint.
///
/// After a failed commit the store must not be used. The file holds all of that commit or none.
pub(crate) struct Store {
    database: Database,
    file: DeferredFile,
    /// Whether every page's checksum has been verified.
    is_checked: bool,
    state: StoreState,
    memtable: Memtable,
    trailer: Trailed,
    /// `None` until the first commit, which thus leaves behind whatever a crash left unfinished.
    tail: Option<Tail>,
    checkpointed: OnceLock<Arc<CheckpointedTables>>,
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

    /// Opens a database for a command that reads it once, and verifies every page.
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

    /// Locks the file and reads its state. A migration stays in memory until the first commit.
    fn open_backend(
        backend: Arc<dyn StorageBackend>,
        directory: &Path,
        cache_bytes: usize,
    ) -> Result<Self> {
        file::check_magic(&*backend)?;
        let is_small = backend.len().map_err(redb::StorageError::from)? <= CHECKED_AT_ONCE_BYTES;
        let trailer = Trailed::new(backend);
        let file = DeferredFile::new(Arc::new(trailer.clone()));
        let (database, state, memtable) = file::catch_corruption(|| {
            let database: Database = Builder::new()
                .set_cache_size(cache_bytes)
                .set_check_integrity_on_open(is_small)
                .create_with_backend(file.clone())?;
            file::migrate(&database)?;
            let transaction = database.begin_read()?;
            let meta = transaction.open_table(tables::META)?;
            let mut state = StoreState::load(&meta)?;
            let mut memtable =
                Memtable::load(&transaction.open_table(tables::JOURNAL)?, &mut state)?;
            if let Some(generation) = meta.get(GENERATION_KEY)? {
                let generation = Reader::new(generation.value(), "generation").array()?;
                let room = trailer.read_room().map_err(redb::StorageError::from)?;
                for entry in sectors::entries(&room, generation)? {
                    memtable.replay(&entry, &mut state)?;
                }
            }
            Ok((database, state, memtable))
        })?;
        Ok(Self {
            database,
            file,
            is_checked: is_small,
            state,
            memtable,
            trailer,
            tail: None,
            checkpointed: OnceLock::new(),
            directory: directory.into(),
        })
    }

    pub fn snapshot(&self) -> Result<Snapshot> {
        let checkpointed = match self.checkpointed.get() {
            Some(checkpointed) => checkpointed,
            None => {
                let checkpointed = Arc::new(CheckpointedTables::new(self.database.begin_read()?)?);
                self.checkpointed.get_or_init(|| checkpointed)
            }
        };
        Ok(Snapshot::new(
            self.state,
            checkpointed.clone(),
            self.memtable.clone(),
            self.directory.clone(),
        ))
    }

    /// Verifies the checksum of every page, unless that is done.
    pub fn check_pages(&mut self) -> Result<()> {
        if !self.is_checked {
            file::check_pages(&self.file)?;
            self.is_checked = true;
        }
        Ok(())
    }

    /// After one failed read redb refuses all further work without saying why. `tell` gets the
    /// cause.
    pub fn on_read_failure(&self, tell: impl Fn(String) + Send + Sync + 'static) {
        self.file.on_read_failure(tell);
    }

    fn start_writing(&mut self) -> Result<()> {
        self.check_pages()?;
        Ok(self.file.start_writing().map_err(redb::StorageError::from)?)
    }

    /// Makes a batch durable, and returns how many keys it wrote.
    pub fn commit(&mut self, batch: &Batch, retention: Retention) -> Result<u64> {
        let mut state = self.state;
        state.head = batch.head;
        state.log_bytes +=
            batch.deltas.iter().map(|it| it.changes.bytes().len() as u64).sum::<u64>();
        batch.deltas.iter().for_each(|delta| log::count(&mut state, delta, delta.weight(true)));
        if self.memtable.takes(batch)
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
    fn append(&mut self, batch: &Batch, state: StoreState) -> Result<bool> {
        let Some(mut tail) = self.tail.take() else { return Ok(false) };
        let encoded = Vec::from_iter(batch.deltas.iter().map(memtable::encode));
        let Some((offset, sectors)) = tail.place(&memtable::entry(&state, &encoded)) else {
            return Ok(false);
        };
        self.trailer.store(offset, &sectors).map_err(redb::StorageError::from)?;
        for (delta, encoded) in batch.deltas.iter().zip(encoded) {
            self.memtable.add(delta, encoded)?;
        }
        (self.state, self.tail) = (state, Some(tail));
        Ok(true)
    }

    /// Commits one redb transaction that holds the memtable and what `write` does.
    fn transact(
        &mut self,
        then: Then,
        write: impl FnOnce(&WriteTransaction, &mut StoreState) -> Result<u64>,
    ) -> Result<u64> {
        self.start_writing()?;
        (self.tail, self.checkpointed) = (None, OnceLock::new());
        let mut transaction = self.database.begin_write()?;
        // Quick repair costs a second sync. Without it, opening after a crash would walk the whole
        // file, and would mistake damage to this commit for an interrupted write.
        transaction.set_quick_repair(true);
        let mut state = self.state;
        let written =
            self.memtable.clone().checkpoint(&transaction)? + write(&transaction, &mut state)?;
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
        (self.state, self.memtable, self.tail) = (state, Memtable::default(), tail);
        if then == Then::Rest {
            self.trailer.detach().map_err(redb::StorageError::from)?;
        }
        Ok(written + 1)
    }

    /// Moves the memtable into the tables.
    fn checkpoint(&mut self, then: Then) -> Result<u64> {
        self.transact(then, |_, _| Ok(0))
    }

    /// Drops the history up to and including this revision, whose contents stay readable.
    pub fn forget(&mut self, through: u64) -> Result<u64> {
        self.transact(Then::Rest, |transaction, state| {
            retention::forget(transaction, state, through.min(state.head.revision))
        })
    }

    /// Replaces all that the file holds by a replica, in one commit.
    pub fn replace(&mut self, replica: impl Read) -> Result<()> {
        let replace = backup::replacement(replica)?;
        self.transact(Then::Journal, |transaction, state| {
            *state = replace(transaction)?;
            Ok(0)
        })
        .map(drop)
    }

    /// Makes a node's database one of its own, with a new `history_id`.
    pub fn detach(&mut self) -> Result<()> {
        self.transact(Then::Rest, |_, state| state.detach().map(|()| 0)).map(drop)
    }

    /// Replaces the file at `path`, which is this store's, by one with nothing but what is kept.
    pub fn compact(mut self, path: &Path) -> Result<()> {
        self.checkpoint(Then::Rest)?;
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
            self.checkpoint(Then::Rest)?;
        }
        drop(self.checkpointed);
        Ok(self.database.close()?)
    }
}
