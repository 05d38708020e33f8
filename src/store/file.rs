//! Creates, checks, migrates and rewrites database files.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::{MetadataExt, fchown};
use std::panic::{self, AssertUnwindSafe};
use std::path::Path;

use redb::backends::FileBackend;
use redb::{Builder, CompactionMode, Database, ReadableDatabase, StorageBackend, WriteTransaction};

use super::deferred::DeferredFile;
use super::tables::state::{FORMAT_KEY, format_of};
use super::{FORMAT, Head, Result, Settings, StoreError, StoreState, tables};

/// The size of redb's cache for a command that reads a file once.
pub(super) const SMALL_CACHE_BYTES: usize = 32 << 20;

/// What every redb file starts with.
const REDB_MAGIC: &[u8; 4] = b"redb";

pub(super) fn directory_of(path: &Path) -> &Path {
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

/// Creates a database file that only its owner can read. The file appears complete or not at all.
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
    StoreState::begin(&mut transaction.open_table(tables::META)?, head, 0)
}

/// Runs code that trusts the file's contents, and reports a panic or a read beyond the end as
/// damage.
pub(super) fn catch_corruption<T>(read: impl FnOnce() -> Result<T>) -> Result<T> {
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
pub(super) fn check_pages(file: &DeferredFile) -> Result<()> {
    let mut builder = Builder::new();
    builder.set_cache_size(SMALL_CACHE_BYTES).set_check_integrity_on_open(true);
    catch_corruption(|| Ok(builder.create_with_backend(file.independent_view()).map(drop)?))
}

pub(super) fn check_magic(file: &dyn StorageBackend) -> Result<()> {
    let mut magic = [0; REDB_MAGIC.len()];
    match file.len().map_err(redb::StorageError::from)? {
        0 => return Err(StoreError::Empty),
        length if length < magic.len() as u64 => {}
        _ => file.read(0, &mut magic).map_err(redb::StorageError::from)?,
    }
    if magic == *REDB_MAGIC { Ok(()) } else { Err(StoreError::Foreign) }
}

/// Migrates a database of an earlier format in one transaction. Records of format 1 stay readable,
/// so the migration only adds the missing tables.
pub(super) fn migrate(database: &Database) -> Result<()> {
    if format_of(&database.begin_read()?.open_table(tables::META)?)? == FORMAT {
        return Ok(());
    }
    let mut transaction = database.begin_write()?;
    transaction.set_quick_repair(true);
    for table in tables::ALL {
        transaction.open_table(table)?;
    }
    transaction.open_table(tables::META)?.insert(FORMAT_KEY, &FORMAT.to_be_bytes()[..])?;
    Ok(transaction.commit()?)
}

/// Replaces `path` by a new file with the same owner and mode. redb's own compaction is not enough,
/// because it leaves removed bytes in the pages that it keeps.
pub(super) fn rewrite(
    path: &Path,
    fill: impl FnOnce(&WriteTransaction) -> Result<()>,
) -> Result<()> {
    let path = fs::canonicalize(path)?;
    let (directory, old) = (directory_of(&path), fs::metadata(&path)?);
    let temporary = tempfile::Builder::new().prefix(".ceteris-").tempfile_in(directory)?;
    fchown(temporary.as_file(), Some(old.uid()), Some(old.gid()))?;
    temporary.as_file().set_permissions(old.permissions())?;
    initialise(FileBackend::new(temporary.reopen()?), fill)?;
    let mut database = Builder::new()
        .set_cache_size(SMALL_CACHE_BYTES)
        .create_with_backend(FileBackend::new(temporary.reopen()?))?;
    database.compact(CompactionMode::Maximum)?;
    database.close()?;
    temporary.persist(&path).map_err(|failure| failure.error)?;
    Ok(File::open(directory)?.sync_all()?)
}
