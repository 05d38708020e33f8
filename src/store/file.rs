//! Creates, opens and checks database files.

use std::fs::{self, File};
use std::io;
use std::panic::{self, AssertUnwindSafe};
use std::path::Path;
use std::sync::Arc;

use redb::backends::FileBackend;
use redb::{Builder, Database, ReadableDatabase, StorageBackend, WriteTransaction};

use super::journal::Journal;
use super::sealed::Sealed;
use super::{Head, Result, Settings, State, Store, StoreError, tables};

/// A file up to this size is checked whole before anything is served from it. A larger one would
/// hold up a restart, so it is checked before the first write instead.
const CHECKED_AT_ONCE_BYTES: u64 = 128 << 20;

/// For work that goes through a file once.
pub(super) const SMALL_CACHE_BYTES: usize = 32 << 20;

/// What every redb file starts with.
const REDB_MAGIC: &[u8; 4] = b"redb";

fn directory_of(path: &Path) -> &Path {
    path.parent().filter(|parent| *parent != Path::new("")).unwrap_or(Path::new("."))
}

/// Makes a database with every table, and with what `fill` puts in them.
pub(super) fn initialise(
    backend: impl StorageBackend,
    fill: impl FnOnce(&WriteTransaction) -> Result<()>,
) -> Result<()> {
    let database = Builder::new().set_cache_size(SMALL_CACHE_BYTES).create_with_backend(backend)?;
    let transaction = database.begin_write()?;
    for table in tables::ALL {
        transaction.open_table(table)?;
    }
    fill(&transaction)?;
    transaction.commit()?;
    Ok(database.close()?)
}

/// Makes a database file that only its owner can read. It appears whole or not at all.
pub(super) fn create(
    path: &Path,
    fill: impl FnOnce(&WriteTransaction) -> Result<()>,
) -> Result<()> {
    let directory = directory_of(path);
    fs::create_dir_all(directory)?;
    let temporary = tempfile::Builder::new().prefix(".ceteris-").tempfile_in(directory)?;
    initialise(FileBackend::new(temporary.reopen()?), fill)?;
    temporary.persist_noclobber(path).map_err(|failure| match failure.error.kind() {
        io::ErrorKind::AlreadyExists => StoreError::Exists,
        _ => failure.error.into(),
    })?;
    if cfg!(unix) {
        File::open(directory)?.sync_all()?;
    }
    Ok(())
}

pub(super) fn begin_history(transaction: &WriteTransaction, settings: Settings) -> Result<()> {
    let head = Head { settings, ..Head::default() };
    State::begin(&mut transaction.open_table(tables::META)?, head, 0)
}

/// Runs code that trusts the file, and takes a panic or a read beyond its end for damage.
fn distrusting<T>(read: impl FnOnce() -> Result<T>) -> Result<T> {
    match panic::catch_unwind(AssertUnwindSafe(read)) {
        Ok(Err(StoreError::Io(error)))
            if matches!(
                error.kind(),
                io::ErrorKind::UnexpectedEof | io::ErrorKind::InvalidData
            ) =>
        {
            Err(StoreError::Damaged(error.to_string()))
        }
        Ok(outcome) => outcome,
        Err(_) => Err(StoreError::Damaged("its pages do not fit together".into())),
    }
}

/// Verifies the checksum of every page in use.
pub(super) fn check_pages(file: &Sealed) -> Result<()> {
    let mut builder = Builder::new();
    builder.set_cache_size(SMALL_CACHE_BYTES).set_check_integrity_on_open(true);
    distrusting(|| Ok(builder.create_with_backend(file.second_view()).map(drop)?))
}

fn check_magic(file: &Sealed) -> Result<()> {
    let mut magic = [0; REDB_MAGIC.len()];
    match file.len().map_err(redb::StorageError::from)? {
        0 => return Err(StoreError::Empty),
        length if length < magic.len() as u64 => {}
        _ => file.read(0, &mut magic).map_err(redb::StorageError::from)?,
    }
    if magic == *REDB_MAGIC { Ok(()) } else { Err(StoreError::Foreign) }
}

impl Store {
    /// Opens the database at `path`, making an empty one with `settings` if there is none.
    pub fn open_or_create(path: &Path, settings: Settings, cache_bytes: usize) -> Result<Self> {
        if !path.try_exists()? {
            match create(path, |transaction| begin_history(transaction, settings)) {
                Ok(()) | Err(StoreError::Exists) => {}
                Err(error) => return Err(error),
            }
        }
        Self::open(path, cache_bytes)
    }

    /// Opens a database for work that goes through it once.
    pub fn open_for_maintenance(path: &Path) -> Result<Self> {
        let mut store = Self::open(path, SMALL_CACHE_BYTES)?;
        store.check_pages()?;
        Ok(store)
    }

    fn open(path: &Path, cache_bytes: usize) -> Result<Self> {
        let file = File::options().read(true).write(true).open(path)?;
        if !file.metadata()?.is_file() {
            return Err(StoreError::Foreign);
        }
        Self::open_backend(Arc::new(FileBackend::new(file)), directory_of(path), cache_bytes)
    }

    /// Locks the file and reads its state, without writing to it.
    pub(super) fn open_backend(
        backend: Arc<dyn StorageBackend>,
        directory: &Path,
        cache_bytes: usize,
    ) -> Result<Self> {
        let file = Sealed::new(backend);
        check_magic(&file)?;
        let is_small = file.len().map_err(redb::StorageError::from)? <= CHECKED_AT_ONCE_BYTES;
        let (database, state, journal) = distrusting(|| {
            let database: Database = Builder::new()
                .set_cache_size(cache_bytes)
                .set_check_integrity_on_open(is_small)
                .create_with_backend(file.clone())?;
            let transaction = database.begin_read()?;
            let mut state = State::load(&transaction.open_table(tables::META)?)?;
            let journal = Journal::replay(&transaction.open_table(tables::JOURNAL)?, &mut state)?;
            Ok((database, state, journal))
        })?;
        let directory = directory.into();
        Ok(Self { database, file, is_checked: is_small, state, journal, directory })
    }
}
