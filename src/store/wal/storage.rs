//! Where the log file is kept: beside the database, with `-wal` added to its name.

use std::fs::{self, File};
use std::io::{self, Read};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, fchown};
use std::path::{Path, PathBuf};

use redb::StorageBackend;
use redb::backends::FileBackend;

use crate::store::draft::directory_of;

/// No log file is this long, so reading can stop here.
const MAX_READ_BYTES: u64 = 2 << 20;

/// The operations on a log file as a whole. Tests implement them on a simulated disk.
pub(crate) trait LogStorage: Send + Sync {
    fn path(&self) -> &Path;

    /// Returns the file's bytes, or `None` if there is no file.
    fn read(&self) -> io::Result<Option<Vec<u8>>>;

    /// Creates an empty file whose name is on disk. No file may exist yet.
    fn create(&self) -> io::Result<Box<dyn StorageBackend>>;

    fn remove(&self) -> io::Result<()>;

    /// Renames the file, and returns its new path.
    fn set_aside(&self) -> io::Result<PathBuf>;

    /// Deletes the file that was set aside, and makes all deletions durable.
    fn erase_old_files(&self) -> io::Result<()>;
}

/// The log file of a database in the file system.
pub(crate) struct LogPath {
    database: PathBuf,
    log: PathBuf,
}

impl LogPath {
    /// `database` must not be a symbolic link, so that every path of a database leads to one log.
    pub fn of(database: &Path) -> Self {
        let mut log = database.as_os_str().to_owned();
        log.push("-wal");
        Self { database: database.to_owned(), log: log.into() }
    }

    fn orphan(&self) -> PathBuf {
        self.log.with_added_extension("orphaned")
    }

    fn sync_directory(&self) -> io::Result<()> {
        File::open(directory_of(&self.log))?.sync_all()
    }

    /// Treats a missing file as `None`, and names the log in any other error.
    fn if_present<T>(&self, outcome: io::Result<T>) -> io::Result<Option<T>> {
        use io::ErrorKind::{InvalidFilename, NotFound};
        match outcome {
            Ok(value) => Ok(Some(value)),
            Err(error) if matches!(error.kind(), NotFound | InvalidFilename) => Ok(None),
            Err(error) => Err(io::Error::other(format!("{}: {error}", self.log.display()))),
        }
    }
}

impl LogStorage for LogPath {
    fn path(&self) -> &Path {
        &self.log
    }

    fn read(&self) -> io::Result<Option<Vec<u8>>> {
        self.if_present(File::open(&self.log).and_then(|file| {
            let mut bytes = Vec::new();
            file.take(MAX_READ_BYTES).read_to_end(&mut bytes).map(|_| bytes)
        }))
    }

    fn create(&self) -> io::Result<Box<dyn StorageBackend>> {
        let database = fs::metadata(&self.database)?;
        let directory = File::open(directory_of(&self.log))?;
        let file = File::options().write(true).create_new(true).mode(0o600).open(&self.log)?;
        // Only root may give a file away. Anybody else keeps a log that is just as private.
        if fchown(&file, Some(database.uid()), Some(database.gid())).is_ok() {
            file.set_permissions(database.permissions()).ok();
        }
        directory.sync_all()?;
        Ok(Box::new(FileBackend::new(file)))
    }

    fn remove(&self) -> io::Result<()> {
        self.if_present(fs::remove_file(&self.log)).map(drop)
    }

    fn set_aside(&self) -> io::Result<PathBuf> {
        self.if_present(fs::rename(&self.log, self.orphan())).map(|_| self.orphan())
    }

    fn erase_old_files(&self) -> io::Result<()> {
        if self.orphan().exists() {
            fs::remove_file(self.orphan())?;
        }
        self.sync_directory()
    }
}
