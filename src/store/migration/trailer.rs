//! Reads the trailer in which format 2 kept its write-ahead log, after redb's own bytes.
//!
//! Only the file of a daemon that was killed has one.

use redb::StorageBackend;
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use crate::store::Result;
use crate::store::encoding::bytes::Reader;
use crate::store::wal::records::{LogContents, SECTOR};

/// The size of the area that holds the entries.
const AREA: u64 = 1 << 20;
/// redb's lengths are multiples of this, so the remainder tells whether there is a trailer.
const PAGE: u64 = 4096;
const FOOTER: u64 = SECTOR as u64;
/// The remainder while a trailer was being added.
const UNFINISHED: u64 = 2 * FOOTER;

const MAGIC: &[u8; 16] = b"ceteris trailer\n";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Trailer {
    /// The length of the file without the trailer.
    pub redb_length: u64,
    /// The offset of the entries.
    start: u64,
    /// Whether no footer could be read, so that both numbers are inferred from the file's length.
    pub is_damaged: bool,
}

impl Trailer {
    pub fn find(file: &dyn StorageBackend) -> Result<Option<Self>> {
        let size = file.len()?;
        let Some(last) = size.checked_sub(AREA + size % PAGE) else { return Ok(None) };
        let inferred = Self { redb_length: last, start: last, is_damaged: false };
        Ok(match size % PAGE {
            UNFINISHED => Some(inferred),
            FOOTER => {
                Some(find_footer(file, last)?.unwrap_or(Self { is_damaged: true, ..inferred }))
            }
            _ => None,
        })
    }

    /// Reads the entries of one generation. A sector with a wrong checksum counts as unused, which
    /// is damage only if a later entry follows the entry that needs it.
    pub fn read(self, file: &dyn StorageBackend, generation: u64) -> Result<LogContents> {
        let mut area = vec![0; AREA as usize];
        file.read(self.start, &mut area)?;
        let (mut contents, mut entry, mut expected) = (LogContents::default(), Vec::new(), 0);
        for (number, sector) in (0..).zip(area.chunks(SECTOR)) {
            let mut reader = Reader::new(sector, "trailer");
            let is_intact = u64::from_be_bytes(reader.array()?) == xxh3_64(reader.rest);
            if u64::from_be_bytes(reader.array()?) != generation {
                continue;
            }
            contents.has_torn_tail = true;
            if !is_intact {
                continue;
            }
            let first = u32::from_be_bytes(reader.array()?);
            if first != expected {
                (contents.is_damaged, expected) = (true, first);
                entry.clear();
            }
            let length = u32::from_be_bytes(reader.array()?) as usize;
            entry.extend_from_slice(reader.rest);
            if entry.len() >= length {
                entry.truncate(length);
                contents.push(std::mem::take(&mut entry));
                expected = number + 1;
            }
        }
        Ok(contents)
    }
}

/// If a crash interrupted a move of the trailer, the last footer is zeros and an earlier one counts.
fn find_footer(file: &dyn StorageBackend, last: u64) -> Result<Option<Trailer>> {
    for start in (0..=last / PAGE).rev().map(|page| page * PAGE) {
        let mut footer = [0; 32];
        file.read(start + AREA, &mut footer)?;
        let mut reader = Reader::new(&footer, "trailer");
        let (magic, length, checksum) = (reader.array()?, reader.array::<8>()?, reader.array()?);
        if magic == *MAGIC && u64::from_be_bytes(checksum) == xxh3_64_with_seed(&length, start) {
            let redb_length = u64::from_be_bytes(length);
            return Ok(Some(Trailer { redb_length, start, is_damaged: false }));
        }
        // A few flipped bits in a footer of zeros do not make it a footer.
        if start == last && footer.iter().filter(|&&byte| byte != 0).count() > 4 {
            break;
        }
    }
    Ok(None)
}
