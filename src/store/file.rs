//! Creates, opens, checks and rewrites redb files.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::{MetadataExt, fchown};
use std::panic::{self, AssertUnwindSafe};
use std::path::Path;
use std::sync::Arc;

use redb::backends::FileBackend;
use redb::{
    Builder, CompactionMode, ConcurrencyMode, Database, ReadOnlyDatabase, ReadableDatabase,
    StorageBackend, WriteTransaction,
};

use super::deferred::DeferredFile;
use super::draft::{Draft, directory_of};
use super::migration::trailer::Trailer;
use super::tables::state::format_of;
use super::wal::records::{LogContents, LogReference};
use super::{Head, Result, Settings, StoreError, StoreState, tables};

/// The size of redb's cache for a command that reads a file once.
pub(super) const SMALL_CACHE_BYTES: usize = 32 << 20;

/// What every redb file starts with.
const REDB_MAGIC: &[u8; 4] = b"redb";

/// The offset of the flags in redb's header, and the flag for a file that was not closed.
const REDB_FLAGS_OFFSET: u64 = 9;
const REDB_RECOVERY_REQUIRED: u8 = 2;

/// A locked redb file of a known format. Nothing has been written to it.
pub(super) struct OpenFile<D = Database> {
    pub database: D,
    pub file: DeferredFile,
    pub log: LogReference,
    /// The log's contents, if the file ends in a trailer of format 2.
    pub trailer: Option<LogContents>,
}

impl OpenFile {
    /// With `check_pages`, it verifies the checksum of every page in use.
    pub fn new(
        backend: Arc<dyn StorageBackend>,
        cache_bytes: usize,
        check_pages: bool,
    ) -> Result<Self> {
        Self::with(backend, |file| {
            let mut builder = Builder::new();
            builder.set_cache_size(cache_bytes).set_check_integrity_on_open(check_pages);
            Ok(builder.create_with_backend(file)?)
        })
    }
}

impl OpenFile<ReadOnlyDatabase> {
    /// Opens a file of which any page may be damaged. redb's reader for shared files is the one
    /// that needs neither the allocator's pages nor the file's full length.
    pub fn unchecked(backend: Arc<dyn StorageBackend>) -> Result<Self> {
        Self::with(backend, |file| {
            // A reader refuses a file that was not closed. Every commit has two phases, so the last
            // one can be read without recovery. This write stays in memory.
            let mut flags = [0];
            file.read(REDB_FLAGS_OFFSET, &mut flags)?;
            file.write(REDB_FLAGS_OFFSET, &[flags[0] & !REDB_RECOVERY_REQUIRED])?;
            let mut builder = Builder::new();
            builder
                .set_cache_size(SMALL_CACHE_BYTES)
                .set_concurrency_mode(ConcurrencyMode::SingleWriter);
            Ok(builder.open_read_only_with_backend(file)?)
        })
    }
}

impl<D: ReadableDatabase> OpenFile<D> {
    fn with(
        backend: Arc<dyn StorageBackend>,
        open: impl FnOnce(DeferredFile) -> Result<D>,
    ) -> Result<Self> {
        check_magic(&*backend)?;
        catch_corruption(|| {
            let trailer = Trailer::find(&*backend)?;
            let file = DeferredFile::new(backend.clone(), trailer.map(|it| it.redb_length));
            let database = open(file.clone())?;
            // redb has taken the lock only now, and another process may have held it until then.
            if Trailer::find(&*backend)? != trailer {
                return Err(StoreError::Locked);
            }
            let meta = database.begin_read()?.open_table(tables::META)?;
            format_of(&meta)?;
            let log = LogReference::load(&meta)?;
            let trailer = trailer.map(|trailer| -> Result<_> {
                let mut contents = match log.is_open() {
                    true => trailer.read(&*backend, log.id)?,
                    false => LogContents::default(),
                };
                contents.is_damaged |= trailer.is_damaged;
                Ok(contents)
            });
            Ok(Self { trailer: trailer.transpose()?, database, file, log })
        })
    }
}

pub(super) fn backend_at(path: &Path) -> Result<Arc<dyn StorageBackend>> {
    let file = File::options().read(true).write(true).open(path)?;
    if !file.metadata()?.is_file() {
        return Err(StoreError::Foreign);
    }
    Ok(Arc::new(FileBackend::new(file)))
}

/// A draft has a lock of its own, so this backend does not let redb take one.
pub(super) fn backend_of(draft: &Draft) -> Result<DeferredFile> {
    Ok(DeferredFile::without_lock(Arc::new(FileBackend::new(draft.file().try_clone()?))))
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

/// Creates a file from the draft that `write` fills. The file appears complete or not at all.
pub(super) fn create_with<T>(path: &Path, write: impl FnOnce(&Draft) -> Result<T>) -> Result<T> {
    fs::create_dir_all(directory_of(path))?;
    let draft = Draft::new(path).map_err(draft_error)?;
    let outcome = write(&draft)?;
    draft.create_target().map_err(draft_error)?;
    Ok(outcome)
}

/// Creates a database file with what `fill` puts in its tables.
pub(super) fn create(
    path: &Path,
    fill: impl FnOnce(&WriteTransaction) -> Result<()>,
) -> Result<()> {
    create_with(path, |draft| initialise(backend_of(draft)?, fill))
}

fn draft_error(error: io::Error) -> StoreError {
    match error.kind() {
        io::ErrorKind::AlreadyExists => StoreError::Exists,
        io::ErrorKind::ResourceBusy => StoreError::Locked,
        _ => error.into(),
    }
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

fn check_magic(file: &dyn StorageBackend) -> Result<()> {
    let mut magic = [0; REDB_MAGIC.len()];
    match file.len()? {
        0 => return Err(StoreError::Empty),
        length if length < magic.len() as u64 => {}
        _ => file.read(0, &mut magic)?,
    }
    if magic == *REDB_MAGIC { Ok(()) } else { Err(StoreError::Foreign) }
}

/// Replaces `path` by a new file with the same owner and mode. redb's own compaction is not enough,
/// because it leaves removed bytes in the pages that it keeps.
pub(super) fn rewrite(
    path: &Path,
    fill: impl FnOnce(&WriteTransaction) -> Result<()>,
) -> Result<()> {
    let path = fs::canonicalize(path)?;
    let (draft, old) = (Draft::new(&path).map_err(draft_error)?, fs::metadata(&path)?);
    fchown(draft.file(), Some(old.uid()), Some(old.gid()))?;
    draft.file().set_permissions(old.permissions())?;
    initialise(backend_of(&draft)?, fill)?;
    let mut database = Builder::new()
        .set_cache_size(SMALL_CACHE_BYTES)
        .create_with_backend(backend_of(&draft)?)?;
    database.compact(CompactionMode::Maximum)?;
    database.close()?;
    Ok(draft.replace_target()?)
}
