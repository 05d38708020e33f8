//! The write-ahead log, which makes a small commit durable with one write and one sync.
//!
//! - [`records`]: the bytes of the log file. [`storage`]: where that file is kept.
//! - [`memtable`]: the logged commits in memory, until a checkpoint moves them into the tables.
//! - [`overlay`]: shows readers the tables with those commits applied.

pub(super) mod memtable;
pub(super) mod overlay;
pub(super) mod records;
pub(super) mod storage;

use redb::StorageBackend;

use super::{Result, StoreError};
use records::{LogContents, LogReference, SECTOR};
use storage::LogStorage;

/// A log starts small, because most databases never fill it.
const FIRST_LENGTH: u64 = 64 << 10;
/// A full log grows by this factor at the next checkpoint, up to [`MAX_LENGTH`].
const GROWTH: u64 = 4;
const MAX_LENGTH: u64 = 1 << 20;

/// The log of one database. The redb file holds a [`LogReference`] that says whether it depends on
/// a log file, and on which one.
///
/// 1. Before a checkpoint, [`Self::prepare`] creates the file and fills it with zeros. The
///    checkpoint stores the reference, so the database never refers to a file that is not on disk.
/// 2. [`Self::append`] writes each commit over those zeros.
/// 3. The next checkpoint stores a reference with a new generation, which empties the log.
/// 4. The last checkpoint stores a closed reference, and then [`Self::finish`] deletes the file.
///
/// A log that a crash left behind is only read. The first checkpoint closes it, so no later record
/// can follow a torn one.
pub(super) struct WriteAheadLog {
    storage: Box<dyn LogStorage>,
    /// The reference that the database holds.
    reference: LogReference,
    /// The log file, if this process created it.
    file: Option<Box<dyn StorageBackend>>,
    /// The offset of the next record.
    end: u64,
    is_full: bool,
    has_warned: bool,
}

impl WriteAheadLog {
    pub fn new(storage: Box<dyn LogStorage>, reference: LogReference) -> Self {
        Self { storage, reference, file: None, end: 0, is_full: false, has_warned: false }
    }

    /// Whether the database is incomplete without the log file.
    pub fn is_open(&self) -> bool {
        self.reference.is_open()
    }

    /// Reads the log file that the database refers to.
    pub fn read(&self) -> Result<LogContents> {
        let path = || self.storage.path().to_owned();
        let bytes = self.storage.read()?.ok_or_else(|| StoreError::MissingLog(path()))?;
        records::read(&bytes, self.reference).ok_or_else(|| StoreError::ForeignLog(path()))
    }

    /// Gets rid of a log file that the database does not depend on. A file with another database's
    /// commits is only renamed, because that database may have been moved away without it.
    pub fn discard_unused_file(&self) -> Result<()> {
        match self.storage.read()? {
            Some(bytes) if records::has_foreign_records(&bytes, self.reference.id) => {
                let (from, to) = (self.storage.path().display(), self.storage.set_aside()?);
                tracing::warn!("{from} is another database's log; renamed it to {}", to.display());
            }
            Some(_) => self.storage.remove()?,
            None => {}
        }
        Ok(())
    }

    /// Writes the log file for entries that the database has so far kept elsewhere.
    pub fn write_file(&self, entries: &[Vec<u8>]) -> Result<()> {
        self.discard_unused_file()?;
        let file = self.storage.create()?;
        write_durably(&*file, 0, &records::file_with(self.reference, entries))
    }

    /// Makes an entry durable, or returns `false` if there is no log file or no room in it.
    pub fn append(&mut self, entry: &[u8]) -> Result<bool> {
        let Some(file) = &self.file else { return Ok(false) };
        let record = records::encode(self.reference, self.end, entry);
        self.is_full = self.end + record.len() as u64 > self.reference.length;
        if !self.is_full {
            file.write(self.end, &record)?;
            file.sync_data()?;
            self.end += record.len() as u64;
        }
        Ok(!self.is_full)
    }

    /// Returns the reference that a checkpoint must store. With `keep_open`, the file is made ready
    /// for further commits.
    pub fn prepare(&mut self, keep_open: bool) -> Result<LogReference> {
        let closed = self.reference.closed();
        match &self.file {
            Some(file) if keep_open => {
                let LogReference { id, generation, mut length } = self.reference;
                if self.is_full && length < MAX_LENGTH {
                    write_durably(&**file, length, &vec![0; (length * (GROWTH - 1)) as usize])?;
                    length *= GROWTH;
                }
                Ok(LogReference { id, generation: generation + 1, length })
            }
            None if keep_open && !self.is_open() => Ok(self.create_file()?.unwrap_or(closed)),
            _ => Ok(closed),
        }
    }

    /// Takes note that a checkpoint has stored `reference`.
    pub fn finish(&mut self, reference: LogReference) -> Result<()> {
        if self.is_open() && !reference.is_open() {
            self.file = None;
            self.storage.remove()?;
        }
        (self.reference, self.end, self.is_full) = (reference, SECTOR as u64, false);
        Ok(())
    }

    /// Deletes every log file, including one that was set aside, durably. The log must be closed.
    pub fn erase_old_files(&self) -> Result<()> {
        self.discard_unused_file()?;
        Ok(self.storage.erase_old_files()?)
    }

    /// Returns `None` if no file can be opened, as in a read-only folder or a process that has too
    /// many open files. Commits are then slower, and just as durable.
    fn create_file(&mut self) -> Result<Option<LogReference>> {
        let file = match self.storage.create() {
            Ok(file) => file,
            Err(error) => {
                if !std::mem::replace(&mut self.has_warned, true) {
                    let path = self.storage.path().display();
                    tracing::warn!("cannot create {path}, so small commits are slower: {error}");
                }
                return Ok(None);
            }
        };
        let id = getrandom::u64().map_err(|error| StoreError::Other(error.to_string()))?;
        let reference = LogReference { id, generation: 1, length: FIRST_LENGTH };
        write_durably(&*file, 0, &records::file_with(reference, &[]))?;
        self.file = Some(file);
        Ok(Some(reference))
    }
}

/// Extends the file by `bytes`. Writing real bytes allocates the disk's blocks, so that the sync of
/// a record need not update the file system's metadata.
fn write_durably(file: &dyn StorageBackend, offset: u64, bytes: &[u8]) -> Result<()> {
    file.set_len(offset + bytes.len() as u64)?;
    file.write(offset, bytes)?;
    Ok(file.sync_data()?)
}
