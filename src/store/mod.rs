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
//! - [`mod@file`], [`deferred`] and [`draft`]: open, check and create files.
//! - [`migration`]: earlier formats. [`mod@repair`]: damaged files.

mod backup;
mod batch;
mod deferred;
mod delta;
mod draft;
mod encoding;
mod error;
mod file;
mod history;
mod migration;
mod repair;
mod snapshot;
mod tables;
#[cfg(test)]
pub(crate) mod tests;
mod wal;

use std::io::Read;
use std::path::Path;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};
use std::{fs, mem};

use redb::{Database, ReadableDatabase, StorageBackend, WriteTransaction};

pub(crate) use backup::restore;
pub(crate) use backup::spool::{SpoolSpace, SpooledChanges};
pub(crate) use batch::Batch;
use deferred::DeferredFile;
pub(crate) use delta::{Delta, FactList, MAX_LITERAL_BYTES};
pub(crate) use draft::Draft;
pub(crate) use encoding::bytes::Digest;
pub(crate) use encoding::changes::VerdictChange;
pub(crate) use encoding::lifetime::Lifetime;
pub(crate) use encoding::operations::{AcceptedWrite, Operation};
use error::Result;
pub(crate) use error::{FORMAT, StoreError};
use file::OpenFile;
pub(crate) use history::log::{FactRole, LogPosition};
pub(crate) use history::receipts::{Commit, Receipt};
pub(crate) use history::record::RevisionRecord;
pub(crate) use history::retention::Retention;
use history::{log, retention};
pub(crate) use repair::{PageDamage, RepairReport, UnknownEnd, repair};
use snapshot::CheckpointedTables;
pub(crate) use snapshot::Snapshot;
pub(crate) use tables::derived::ConclusionCounts;
use tables::packed;
pub(crate) use tables::rule_entries::RuleEntries;
pub(crate) use tables::rule_keys::RuleKey;
pub(crate) use tables::sources::{SourceEdit, SourceVersion, StoredSource};
pub(crate) use tables::state::{ClusterPosition, Head, Settings, StoreState};
use wal::WriteAheadLog;
use wal::memtable::{self, Memtable};
use wal::records::LogContents;
use wal::storage::{LogPath, LogStorage};

/// A file up to this size is checked completely before anything is served from it. Checking a
/// larger file would delay a restart, so that file is checked before the first write instead.
const CHECKED_AT_ONCE_BYTES: u64 = 128 << 20;

/// A store is idle once it has made no commit for this long.
const IDLE_AFTER: Duration = Duration::from_secs(3);

/// An open, locked database. A store starts no long-lived thread and shares no state with other
/// stores, so a process can hold many. It keeps one file open, and a second one while it is busy.
///
/// 1. [`Store::open_or_create`] locks the file and replays the write-ahead log, if a crash left one.
///    The file stays as it was found until the first checkpoint.
/// 2. The first [`Store::commit`] is a *checkpoint*: one redb transaction that moves the memtable
///    and the batch into the tables. A store that is written only now and then needs nothing else.
/// 3. A second commit soon afterwards makes the store busy, and starts a log. From then on a small
///    batch is only appended to the log, and any other batch makes a checkpoint.
/// 4. [`Store::checkpoint_if_idle`] and [`Store::close`] make a checkpoint and delete the log.
///
/// [`Store::snapshot`] gives readers the latest commit. After a failed commit the store must not be
/// used. The files hold all of that commit or none.
pub(crate) struct Store {
    database: Database,
    file: DeferredFile,
    /// Whether every page's checksum has been verified.
    is_checked: bool,
    state: StoreState,
    memtable: Memtable,
    wal: WriteAheadLog,
    /// The entries in a trailer of format 2, which must be in a log file before it is cut off.
    trailer_entries: Option<Vec<Vec<u8>>>,
    /// The time of the last commit or recovery, or `None` if the store has been idle since.
    last_activity: Option<Instant>,
    /// Whether a commit was begun and did not succeed.
    has_failed: bool,
    checkpointed: OnceLock<Arc<CheckpointedTables>>,
    path: Arc<Path>,
}

/// What a checkpoint does with the write-ahead log.
#[derive(Clone, Copy, PartialEq, Eq)]
enum LogAction {
    /// Makes the log ready for further commits.
    Open,
    /// Deletes the log, so that the redb file is complete by itself.
    Close,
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
        let (backend, path) = (file::backend_at(path)?, fs::canonicalize(path)?);
        let store = Self::open_backend(backend, Box::new(LogPath::of(&path)), &path, cache_bytes)?;
        if let Err(error) = Draft::remove_abandoned(&path) {
            tracing::warn!("cannot delete an unfinished copy of {}: {error}", path.display());
        }
        Ok(store)
    }

    /// Locks the file and reads its state. A migration stays in memory until the first checkpoint.
    fn open_backend(
        backend: Arc<dyn StorageBackend>,
        log_storage: Box<dyn LogStorage>,
        path: &Path,
        cache_bytes: usize,
    ) -> Result<Self> {
        let is_small = backend.len()? <= CHECKED_AT_ONCE_BYTES;
        let OpenFile { database, file, log, trailer } =
            OpenFile::new(backend, cache_bytes, is_small)?;
        let (wal, has_trailer) = (WriteAheadLog::new(log_storage, log), trailer.is_some());
        let contents = match trailer {
            Some(contents) => contents,
            None if wal.is_open() => wal.read()?,
            None => {
                if let Err(error) = wal.discard_unused_file() {
                    tracing::warn!("cannot delete an unused write-ahead log: {error}");
                }
                LogContents::default()
            }
        };
        let (state, memtable) = file::catch_corruption(|| {
            migration::migrate(&database)?;
            let transaction = database.begin_read()?;
            let mut state = StoreState::load(&transaction.open_table(tables::META)?)?;
            let mut memtable =
                Memtable::load(&transaction.open_table(tables::JOURNAL)?, &mut state)?;
            contents.entries.iter().try_for_each(|entry| memtable.replay(entry, &mut state))?;
            Ok((state, memtable))
        })?;
        let revision = state.head.revision;
        if contents.is_damaged {
            let cause = format!("its write-ahead log cannot be read after revision {revision}");
            return Err(StoreError::Damaged(cause));
        }
        if contents.has_torn_tail {
            tracing::warn!(
                revision,
                "dropped an incomplete record at the end of the write-ahead log"
            );
        }
        Ok(Self {
            database,
            file,
            is_checked: is_small,
            state,
            memtable,
            last_activity: (wal.is_open() || has_trailer).then(Instant::now),
            wal,
            trailer_entries: has_trailer.then_some(contents.entries),
            has_failed: false,
            checkpointed: OnceLock::new(),
            path: path.into(),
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
            self.path.clone(),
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

    /// Lets redb write to the file, once its pages are checked and a trailer's entries are safe.
    fn start_writing(&mut self) -> Result<()> {
        self.check_pages()?;
        if let Some(entries) = self.trailer_entries.take() {
            match self.wal.is_open() {
                true => self.wal.write_file(&entries)?,
                false => self.wal.discard_unused_file()?,
            }
        }
        Ok(self.file.start_writing()?)
    }

    /// Makes a batch durable, and returns how many keys it wrote.
    pub fn commit(&mut self, batch: &Batch, retention: Retention) -> Result<u64> {
        let mut state = self.state;
        state.head = batch.head;
        state.log_bytes +=
            batch.deltas.iter().map(|it| it.changes.bytes().len() as u64).sum::<u64>();
        batch.deltas.iter().for_each(|delta| log::count(&mut state, delta, delta.weight(true)));
        let is_small = self.memtable.takes(batch) && !retention.is_exceeded(&state);
        let written = if is_small && self.append(batch, state)? {
            1
        } else {
            let action = self.last_activity.map_or(LogAction::Close, |_| LogAction::Open);
            self.transact(action, |transaction, state| {
                let previous = mem::replace(&mut state.head, batch.head).revision;
                Ok(batch.write(transaction, state)?
                    + retention.trim(transaction, state, previous)?)
            })?
        };
        self.last_activity = Some(Instant::now());
        Ok(written)
    }

    /// Commits a batch as one record of the write-ahead log, if the log has room for it.
    fn append(&mut self, batch: &Batch, state: StoreState) -> Result<bool> {
        self.has_failed = true;
        let encoded = Vec::from_iter(batch.deltas.iter().map(memtable::encode));
        let is_appended = self.wal.append(&memtable::entry(&state, &encoded))?;
        if is_appended {
            for (delta, encoded) in batch.deltas.iter().zip(encoded) {
                self.memtable.add(delta, encoded)?;
            }
            self.state = state;
        }
        self.has_failed = false;
        Ok(is_appended)
    }

    /// Commits one redb transaction that holds the memtable and what `write` does.
    fn transact(
        &mut self,
        action: LogAction,
        write: impl FnOnce(&WriteTransaction, &mut StoreState) -> Result<u64>,
    ) -> Result<u64> {
        self.has_failed = true;
        self.start_writing()?;
        self.checkpointed = OnceLock::new();
        let mut transaction = self.database.begin_write()?;
        // Quick repair costs a second sync. Without it, opening after a crash would walk the whole
        // file, and would mistake damage to this commit for an interrupted write.
        transaction.set_quick_repair(true);
        let mut state = self.state;
        let written =
            self.memtable.clone().checkpoint(&transaction)? + write(&transaction, &mut state)?;
        let reference = self.wal.prepare(action == LogAction::Open)?;
        let mut meta = transaction.open_table(tables::META)?;
        state.save(&mut meta)?;
        reference.save(&mut meta)?;
        drop(meta);
        transaction.commit()?;
        (self.state, self.memtable) = (state, Memtable::default());
        self.wal.finish(reference)?;
        self.has_failed = false;
        Ok(written + 1)
    }

    /// Moves the memtable into the tables.
    fn checkpoint(&mut self, action: LogAction) -> Result<u64> {
        self.transact(action, |_, _| Ok(0))
    }

    /// Makes the redb file complete by itself, unless it is that already or the store has failed.
    fn close_log(&mut self) -> Result<()> {
        self.last_activity = None;
        if !self.has_failed && (self.wal.is_open() || self.trailer_entries.is_some()) {
            self.checkpoint(LogAction::Close)?;
        }
        Ok(())
    }

    /// When the owner should next call [`Store::checkpoint_if_idle`], if at all.
    pub fn idle_deadline(&self) -> Option<Instant> {
        self.last_activity.map(|time| time + IDLE_AFTER)
    }

    /// Moves every commit into the redb file and deletes the log, if the store is idle at `now`.
    pub fn checkpoint_if_idle(&mut self, now: Instant) -> Result<()> {
        if self.idle_deadline().is_some_and(|due| due <= now) { self.close_log() } else { Ok(()) }
    }

    /// Drops the history up to and including this revision, whose contents stay readable.
    pub fn forget(&mut self, through: u64) -> Result<u64> {
        let written = self.transact(LogAction::Close, |transaction, state| {
            retention::forget(transaction, state, through.min(state.head.revision))
        })?;
        self.erase_old_files();
        Ok(written)
    }

    /// Deletes the files beside the database that may still hold erased facts. The database is
    /// sound either way, so a failure is logged and does not stop the daemon.
    fn erase_old_files(&self) {
        let drafts = Draft::remove_all_abandoned_beside(&self.path).map_err(StoreError::from);
        if let Err(error) = drafts.and(self.wal.erase_old_files()) {
            let path = self.path.display();
            tracing::error!(
                "cannot delete old files beside {path}, which may hold erased facts: {error}"
            );
        }
    }

    /// Replaces all that the file holds by a replica, in one commit.
    pub fn replace(&mut self, replica: impl Read) -> Result<()> {
        let replace = backup::replacement(replica)?;
        let written = self.transact(LogAction::Close, |transaction, state| {
            *state = replace(transaction)?;
            Ok(0)
        });
        written.map(drop)
    }

    /// Makes a node's database one of its own, with a new `history_id`.
    pub fn detach(&mut self) -> Result<()> {
        self.transact(LogAction::Close, |_, state| state.detach().map(|()| 0)).map(drop)
    }

    /// Replaces the file at `path`, which is this store's, by one with nothing but what is kept.
    pub fn compact(mut self, path: &Path) -> Result<()> {
        self.checkpoint(LogAction::Close)?;
        self.erase_old_files();
        let source = self.database.begin_read()?;
        file::rewrite(path, |transaction| packed::copy_tables(&source, transaction))?;
        drop(source);
        self.close()
    }

    /// Leaves one complete redb file and no log, unless the store has failed.
    pub fn close(mut self) -> Result<()> {
        self.close_log()?;
        drop(self.checkpointed);
        Ok(self.database.close()?)
    }
}
