//! The journal's entries as sectors of the [trailer](super::trailer).
//!
//! Each sector has its own checksum. So an entry that a crash cut short, which lacks whole sectors
//! and was never answered, is told from a damaged one.

use xxhash_rust::xxh3::xxh3_64;

use super::trailer::{ROOM, SECTOR};
use crate::store::encoding::bytes::Reader;
use crate::store::{Result, StoreError};

/// Tells the entries since the latest redb commit from earlier ones. That commit stores it.
pub(crate) type Generation = [u8; 8];

/// A checksum, the generation, the entry's first sector and its length.
const HEADER: usize = 8 + 8 + 4 + 4;
const PAYLOAD: usize = SECTOR - HEADER;

/// Where the next entry goes.
pub(crate) struct Tail {
    pub generation: Generation,
    next_sector: u32,
}

impl Tail {
    pub fn of_new_generation() -> Result<Self> {
        let mut generation = Generation::default();
        getrandom::fill(&mut generation).map_err(|error| StoreError::Other(error.to_string()))?;
        Ok(Self { generation, next_sector: 0 })
    }

    /// The offset and the sectors for an entry, which must not be empty, if it finds room.
    pub fn place(&mut self, entry: &[u8]) -> Option<(u64, Vec<u8>)> {
        let (offset, count) = (self.next_sector as usize * SECTOR, entry.len().div_ceil(PAYLOAD));
        if (offset + count * SECTOR) as u64 > ROOM {
            return None;
        }
        let mut sectors = vec![0; count * SECTOR];
        for (sector, payload) in sectors.chunks_mut(SECTOR).zip(entry.chunks(PAYLOAD)) {
            sector[8..16].copy_from_slice(&self.generation);
            sector[16..20].copy_from_slice(&self.next_sector.to_be_bytes());
            sector[20..24].copy_from_slice(&(entry.len() as u32).to_be_bytes());
            sector[HEADER..][..payload.len()].copy_from_slice(payload);
            let sum = xxh3_64(&sector[8..]);
            sector[..8].copy_from_slice(&sum.to_be_bytes());
        }
        self.next_sector += count as u32;
        Some((offset as u64, sectors))
    }
}

/// The whole entries of a generation, in order.
pub(crate) fn entries(room: &[u8], generation: Generation) -> Result<Vec<Vec<u8>>> {
    let (mut entries, mut entry, mut first) = (Vec::new(), Vec::new(), 0);
    for (number, sector) in (0..).zip(room.chunks(SECTOR)) {
        if sector == [0; SECTOR] {
            continue;
        }
        let mut reader = Reader::new(sector, "journal");
        if u64::from_be_bytes(reader.array()?) != xxh3_64(reader.rest) {
            return Err(reader.malformed());
        }
        if reader.array()? != generation {
            continue;
        }
        // An entry is begun only once the one before it is on disk.
        if u32::from_be_bytes(reader.array()?) != first {
            return Err(reader.malformed());
        }
        let length = u32::from_be_bytes(reader.array()?) as usize;
        entry.extend_from_slice(reader.rest);
        if entry.len() >= length {
            entry.truncate(length);
            entries.push(std::mem::take(&mut entry));
            first = number + 1;
        }
    }
    Ok(entries)
}
