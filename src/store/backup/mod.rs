//! Writes and restores backups. A backup holds the entries of every table except those of the
//! history, between a header and a checksum. A *replica* is a backup with the history, for another
//! node of a cluster.
//!
//! [`spool`] holds a backup, or any other long reply, while a client reads it.

pub(super) mod spool;

use std::io::{self, BufReader, Read, Write};
use std::path::Path;

use redb::WriteTransaction;
use xxhash_rust::xxh3::Xxh3;

use crate::store::draft::Draft;
use crate::store::tables::state::check_format;
use crate::store::wal::memtable::Memtable;
use crate::store::{FORMAT, Result, StoreError, StoreState, file, migration, tables};

const MAGIC: &[u8; 15] = b"ceteris backup\n";
/// Follows the last entry, in place of a table's number.
const END: u8 = 0xff;

/// A reader or writer that hashes the bytes that pass through it.
struct Checksummed<T> {
    inner: T,
    sum: Xxh3,
}

impl<W: Write> Checksummed<W> {
    fn put(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.sum.update(bytes);
        self.inner.write_all(bytes)
    }
}

impl<R: Read> Checksummed<R> {
    fn take(&mut self, length: usize) -> Result<Vec<u8>> {
        // A damaged length must not decide how much is allocated.
        let mut bytes = Vec::new();
        (&mut self.inner)
            .take(length as u64)
            .read_to_end(&mut bytes)
            .map_err(StoreError::UnreadableBackup)?;
        self.sum.update(&bytes);
        if bytes.len() == length { Ok(bytes) } else { Err(StoreError::DamagedBackup) }
    }

    fn take_sized(&mut self) -> Result<Vec<u8>> {
        let length = self.take(4)?.iter().fold(0, |length, &byte| length << 8 | usize::from(byte));
        self.take(length)
    }
}

/// Writes a backup: the header, each entry, and the checksum.
pub(super) struct BackupWriter<W>(Checksummed<W>);

impl<W: Write> BackupWriter<W> {
    pub fn new(out: W) -> Result<Self> {
        let mut out = Checksummed { inner: out, sum: Xxh3::new() };
        out.put(MAGIC)?;
        out.put(&FORMAT.to_be_bytes())?;
        Ok(Self(out))
    }

    /// `table` is an index into [`tables::ALL`].
    pub fn put_entry(&mut self, table: u8, key: &[u8], value: &[u8]) -> Result<()> {
        self.0.put(&[table])?;
        for bytes in [key, value] {
            self.0.put(&(bytes.len() as u32).to_be_bytes())?;
            self.0.put(bytes)?;
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<()> {
        self.0.put(&[END])?;
        Ok(self.0.put(&self.0.sum.digest128().to_be_bytes())?)
    }
}

/// Creates a database with a new history from a backup, and returns its revision. If the revision's
/// time is later than `latest_time`, it becomes `latest_time`.
pub(crate) fn restore(backup: impl Read, path: &Path, latest_time: i64) -> Result<u64> {
    if path.try_exists()? {
        return Err(StoreError::Exists);
    }
    let (mut backup, mut revision) = (open(backup)?, 0);
    file::create(path, |transaction| {
        let mut state = fill(transaction, &mut backup)?;
        // The checkpoint in `fill` has logged revisions of the former history.
        for table in tables::HISTORY {
            transaction.open_table(table)?.retain(|_, _| false)?;
        }
        revision = state.head.revision;
        state.head.time = state.head.time.map(|time| time.min(latest_time));
        (state.head.noop_receipts, state.head.place) = (0, None);
        StoreState::begin(
            &mut transaction.open_table(tables::META)?,
            state.head,
            state.files_in_error,
        )
    })?;
    Draft::remove_all_abandoned_beside(path)?;
    Ok(revision)
}

/// Checks the header of a replica, and returns a function that replaces every table by its contents.
pub(super) fn replacement(
    replica: impl Read,
) -> Result<impl FnOnce(&WriteTransaction) -> Result<StoreState>> {
    let mut replica = open(replica)?;
    Ok(move |transaction: &WriteTransaction| {
        for table in tables::ALL {
            transaction.delete_table(table)?;
        }
        fill(transaction, &mut replica)
    })
}

/// Fills empty tables from a backup, and returns the backup's state.
fn fill(transaction: &WriteTransaction, backup: &mut Checksummed<impl Read>) -> Result<StoreState> {
    copy_entries(backup, transaction)?;
    migration::migrate_tables(transaction)?;
    let mut state = StoreState::load(&transaction.open_table(tables::META)?)?;
    let memtable = Memtable::load(&transaction.open_table(tables::JOURNAL)?, &mut state)?;
    memtable.checkpoint(transaction)?;
    Ok(state)
}

/// Reads the header.
fn open<R: Read>(backup: R) -> Result<Checksummed<BufReader<R>>> {
    let mut backup = Checksummed { inner: BufReader::new(backup), sum: Xxh3::new() };
    match backup.take(MAGIC.len()) {
        Ok(magic) if magic == MAGIC => check_format(&backup.take(4)?).map(|_| backup),
        Ok(_) | Err(StoreError::DamagedBackup) => Err(StoreError::NotABackup),
        Err(error) => Err(error),
    }
}

fn copy_entries(backup: &mut Checksummed<impl Read>, transaction: &WriteTransaction) -> Result<()> {
    let tables = tables::ALL.into_iter().map(|table| transaction.open_table(table));
    let mut tables = tables.collect::<Result<Vec<_>, _>>()?;
    while let [number] = backup.take(1)?[..]
        && number != END
    {
        let table = tables.get_mut(usize::from(number)).ok_or(StoreError::DamagedBackup)?;
        table.insert(&backup.take_sized()?[..], &backup.take_sized()?[..])?;
    }
    let sum = backup.sum.digest128().to_be_bytes();
    let is_whole = backup.take(sum.len())? == sum
        && backup.inner.read(&mut [0]).map_err(StoreError::UnreadableBackup)? == 0;
    if is_whole { Ok(()) } else { Err(StoreError::DamagedBackup) }
}
