//! Backups: the entries of every table but those of the history, between a header and a checksum.
//! A *replica* is the same with the history, for another node of a cluster.

use std::io::{self, BufReader, Read, Write};
use std::path::Path;

use redb::{ReadableTable, TableHandle, WriteTransaction};
use xxhash_rust::xxh3::Xxh3;

use super::format::FORMAT;
use super::journal::Journal;
use super::state::{GENERATION_KEY, check_format};
use super::tables::{Definition, Packed};
use super::{Result, Snapshot, State, Store, StoreError, Then, file, packed, tables};

const MAGIC: &[u8; 15] = b"ceteris backup\n";
/// Stands where a table's number would, after the last entry.
const END: u8 = 0xff;

/// Sums the bytes that pass.
struct Summed<T> {
    inner: T,
    sum: Xxh3,
}

impl<W: Write> Summed<W> {
    fn put(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.sum.update(bytes);
        self.inner.write_all(bytes)
    }
}

impl<R: Read> Summed<R> {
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

impl Snapshot {
    /// Visits what a copy of a table holds: no trace of a key that was removed, and the journal.
    pub(super) fn for_each_entry(
        &self,
        table: Definition,
        mut visit: impl FnMut(&[u8], &[u8]) -> Result<()>,
    ) -> Result<()> {
        if table.name() == tables::JOURNAL.name() {
            let entry = self.journal.as_one_entry(&self.state);
            return entry.map_or(Ok(()), |entry| visit(&self.revision().to_be_bytes(), &entry));
        }
        let (is_packed, is_meta) = (Packed::is_one(table), table.name() == tables::META.name());
        for entry in self.table(table)?.iter()? {
            let (key, value) = entry?;
            match is_packed {
                true => visit(&packed::tight_bound(key.value(), value.value())?, value.value())?,
                false if is_meta && key.value() == GENERATION_KEY => {}
                false => visit(key.value(), value.value())?,
            }
        }
        Ok(())
    }

    pub fn write_backup(&self, out: impl Write) -> Result<()> {
        self.write_tables(out, |table| !tables::is_history(table))
    }

    pub fn write_replica(&self, out: impl Write) -> Result<()> {
        self.write_tables(out, |_| true)
    }

    fn write_tables(&self, out: impl Write, is_wanted: fn(Definition) -> bool) -> Result<()> {
        let mut out = Summed { inner: out, sum: Xxh3::new() };
        out.put(MAGIC)?;
        out.put(&FORMAT.to_be_bytes())?;
        for (number, table) in (0..).zip(tables::ALL).filter(|it| is_wanted(it.1)) {
            self.for_each_entry(table, |key, value| {
                out.put(&[number])?;
                for bytes in [key, value] {
                    out.put(&(bytes.len() as u32).to_be_bytes())?;
                    out.put(bytes)?;
                }
                Ok(())
            })?;
        }
        out.put(&[END])?;
        Ok(out.put(&out.sum.digest128().to_be_bytes())?)
    }
}

/// Makes a database with a history of its own from a backup, and returns its revision. Its time
/// becomes `latest_time` if it is later than that.
pub(crate) fn restore(backup: impl Read, path: &Path, latest_time: i64) -> Result<u64> {
    if path.try_exists()? {
        return Err(StoreError::Exists);
    }
    let (mut backup, mut revision) = (open(backup)?, 0);
    file::create(path, |transaction| {
        let mut state = fill(transaction, &mut backup)?;
        // The fold has logged revisions of the former history.
        for table in tables::HISTORY {
            transaction.open_table(table)?.retain(|_, _| false)?;
        }
        revision = state.head.revision;
        state.head.time = state.head.time.map(|time| time.min(latest_time));
        (state.head.idle_receipts, state.head.place) = (0, None);
        State::begin(&mut transaction.open_table(tables::META)?, state.head, state.files_in_error)
    })?;
    Ok(revision)
}

impl Store {
    /// Puts a replica in the place of all that the file holds, in one commit.
    pub fn replace(&mut self, replica: impl Read) -> Result<()> {
        let mut replica = open(replica)?;
        let replace = |transaction: &WriteTransaction, state: &mut State| {
            for table in tables::ALL {
                transaction.delete_table(table)?;
            }
            *state = fill(transaction, &mut replica)?;
            Ok(0)
        };
        self.transact(Then::Journal, replace).map(drop)
    }
}

/// Fills empty tables, and returns the state that they are in.
fn fill(transaction: &WriteTransaction, backup: &mut Summed<impl Read>) -> Result<State> {
    copy_entries(backup, transaction)?;
    let mut state = State::load(&transaction.open_table(tables::META)?)?;
    let journal = Journal::load(&transaction.open_table(tables::JOURNAL)?, &mut state)?;
    journal.fold(transaction)?;
    Ok(state)
}

/// Reads the header.
fn open<R: Read>(backup: R) -> Result<Summed<BufReader<R>>> {
    let mut backup = Summed { inner: BufReader::new(backup), sum: Xxh3::new() };
    match backup.take(MAGIC.len()) {
        Ok(magic) if magic == MAGIC => check_format(&backup.take(4)?).map(|_| backup),
        Ok(_) | Err(StoreError::DamagedBackup) => Err(StoreError::NotABackup),
        Err(error) => Err(error),
    }
}

fn copy_entries(backup: &mut Summed<impl Read>, transaction: &WriteTransaction) -> Result<()> {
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
