//! The bytes of the log file: a header, and then one checksummed record for each commit.
//!
//! A record is written only after the previous one is on disk. An unreadable record with a readable
//! one after it is therefore damage, and an unreadable last record is an interrupted write.

use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::store::Result;
use crate::store::encoding::bytes::Reader;
use crate::store::tables::state::{LOG_KEY, TRAILER_KEY};
use crate::store::tables::{Readable, Table};

/// Each record starts on a multiple of this size, so a torn write cannot harm an earlier record.
pub(crate) const SECTOR: usize = 512;

const MAGIC: &[u8; 16] = b"ceteris wal log\n";
/// A checksum, the generation, and the entry's length.
const RECORD_HEADER: usize = 8 + 8 + 4;

/// The length of a log file that can hold all the entries of a trailer.
const MIGRATED_LENGTH: u64 = (1 << 20) + SECTOR as u64;

/// What the redb file records about its log.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct LogReference {
    /// A random number that identifies the log file.
    pub id: u64,
    /// The records of this generation are not yet in the tables. It is 0 once the log is closed.
    pub generation: u64,
    /// The least length of the log file.
    pub length: u64,
}

impl LogReference {
    pub fn is_open(self) -> bool {
        self.generation > 0
    }

    /// The id stays, so that the log file is recognised if a crash keeps it from being deleted.
    pub fn closed(self) -> Self {
        Self { id: self.id, ..Self::default() }
    }

    pub fn load(meta: &impl Readable) -> Result<Self> {
        if let Some(value) = meta.get(TRAILER_KEY)? {
            let id = u64::from_be_bytes(Reader::new(value.value(), "generation").array()?);
            return Ok(Self { id, generation: 1, length: MIGRATED_LENGTH });
        }
        let Some(value) = meta.get(LOG_KEY)? else { return Ok(Self::default()) };
        let mut reader = Reader::new(value.value(), "reference to the log");
        let mut number = || reader.array().map(u64::from_be_bytes);
        Ok(Self { id: number()?, generation: number()?, length: number()? })
    }

    pub fn save(self, meta: &mut Table<'_>) -> Result<()> {
        let value = [self.id, self.generation, self.length].map(u64::to_be_bytes);
        meta.insert(LOG_KEY, value.as_flattened())?;
        meta.remove(TRAILER_KEY)?;
        Ok(())
    }
}

/// The commits that a log holds.
#[derive(Default)]
pub(crate) struct LogContents {
    /// The entries up to the first one that cannot be read.
    pub entries: Vec<Vec<u8>>,
    /// The entries that can be read after that one.
    pub later_entries: Vec<Vec<u8>>,
    /// Whether an entry that was acknowledged cannot be read.
    pub is_damaged: bool,
    /// Whether there may be an unreadable entry after the last one that was read.
    pub has_torn_tail: bool,
}

impl LogContents {
    pub fn push(&mut self, entry: Vec<u8>) {
        self.has_torn_tail = false;
        if self.is_damaged { &mut self.later_entries } else { &mut self.entries }.push(entry);
    }
}

/// Returns a whole log file that holds these entries.
pub(crate) fn file_with(reference: LogReference, entries: &[Vec<u8>]) -> Vec<u8> {
    // The id stands twice, so that one flipped bit does not make the log a foreign one.
    let id = reference.id.to_be_bytes();
    let mut file = [&MAGIC[..], &id, &id].concat();
    file.resize(SECTOR, 0);
    for entry in entries {
        file.extend(encode(reference, file.len() as u64, entry));
    }
    file.resize(file.len().max(reference.length as usize), 0);
    file
}

/// Returns the sectors of the record that holds `entry` at this offset.
pub(crate) fn encode(reference: LogReference, offset: u64, entry: &[u8]) -> Vec<u8> {
    let (generation, length) = (reference.generation.to_be_bytes(), entry.len() as u32);
    let mut record = [&[0; 8][..], &generation, &length.to_be_bytes(), entry].concat();
    let checksum = xxh3_64_with_seed(&record[8..], reference.id ^ offset);
    record[..8].copy_from_slice(&checksum.to_be_bytes());
    record.resize(record.len().next_multiple_of(SECTOR), 0);
    record
}

fn number_at(file: &[u8], offset: usize) -> Option<u64> {
    file.get(offset..)?.first_chunk().copied().map(u64::from_be_bytes)
}

fn has_id(file: &[u8], id: u64) -> bool {
    [MAGIC.len(), MAGIC.len() + 8].into_iter().any(|offset| number_at(file, offset) == Some(id))
}

/// Returns the entry of the record at `offset`, if its checksum is right.
fn entry_at(file: &[u8], offset: usize, id: u64) -> Option<&[u8]> {
    let length = u32::from_be_bytes(*file.get(offset + 16..)?.first_chunk()?) as usize;
    let record = file[offset..].get(..RECORD_HEADER.checked_add(length)?)?;
    let checksum = xxh3_64_with_seed(&record[8..], id ^ offset as u64);
    (number_at(record, 0) == Some(checksum)).then(|| &record[RECORD_HEADER..])
}

/// Whether the file is not the log with this id, and anything was ever appended to it.
pub(crate) fn has_foreign_records(file: &[u8], id: u64) -> bool {
    !has_id(file, id) && file.iter().skip(SECTOR).any(|&byte| byte != 0)
}

/// Reads the records of the reference's generation. Returns `None` if the file is the log of
/// another database, or of a later state of this one.
pub(crate) fn read(file: &[u8], reference: LogReference) -> Option<LogContents> {
    let (mut contents, mut is_ours) = (LogContents::default(), has_id(file, reference.id));
    let (mut offset, mut expected) = (SECTOR, SECTOR);
    while let Some(generation) = number_at(file, offset + 8) {
        let is_current = generation == reference.generation;
        match entry_at(file, offset, reference.id) {
            Some(_) if generation > reference.generation => return None,
            Some(entry) if is_current => {
                contents.is_damaged |= offset != expected;
                contents.push(entry.to_vec());
                offset += (RECORD_HEADER + entry.len()).next_multiple_of(SECTOR);
                (expected, is_ours) = (offset, true);
            }
            _ => {
                contents.has_torn_tail |= is_current;
                offset += SECTOR;
            }
        }
    }
    if (file.len() as u64) < reference.length {
        (contents.is_damaged, contents.has_torn_tail) = (true, true);
        is_ours |= file.len() < SECTOR;
    }
    is_ours.then_some(contents)
}
