//! Room for the journal at the end of the database file, which redb does not see.
//!
//! A redb commit takes two syncs and a dozen pages. A write into bytes that are already allocated
//! takes one of each. While a database is being written it therefore ends in a *trailer*: those
//! bytes, and a footer that gives redb's length. When that changes, the trailer moves.

use std::io;
use std::ops::Bound;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use redb::{BackendError, StorageBackend};
use xxhash_rust::xxh3::xxh3_64_with_seed;

type Result<T> = std::result::Result<T, BackendError>;

/// A disk writes this much whole or not at all.
pub(crate) const SECTOR: usize = 512;
pub(crate) const ROOM: u64 = 1 << 20;

/// redb's lengths are multiples of this, so what is left over tells whether there is a trailer.
const PAGE: u64 = 4096;
const FOOTER: u64 = SECTOR as u64;
/// Is left over while a trailer is being added.
const UNFINISHED: u64 = 2 * FOOTER;

const MAGIC: &[u8; 16] = b"ceteris trailer\n";

#[derive(Clone, Copy, Debug)]
struct Layout {
    /// As redb sees it.
    length: u64,
    /// Where the room starts, if there is any.
    start: Option<u64>,
}

/// A file that may end in a trailer. Clones share it.
#[derive(Clone, Debug)]
pub(crate) struct Trailed {
    file: Arc<dyn StorageBackend>,
    /// Read at the first need, which is after redb has locked the file.
    layout: Arc<Mutex<Option<Layout>>>,
}

fn footer(length: u64, start: u64) -> [u8; SECTOR] {
    let mut footer = [0; SECTOR];
    let sum = xxh3_64_with_seed(&length.to_be_bytes(), start);
    footer[..32].copy_from_slice(&[&MAGIC[..], &length.to_be_bytes(), &sum.to_be_bytes()].concat());
    footer
}

fn damage(what: &str) -> BackendError {
    io::Error::new(io::ErrorKind::InvalidData, what).into()
}

impl Trailed {
    pub fn new(file: Arc<dyn StorageBackend>) -> Self {
        Self { file, layout: Arc::default() }
    }

    /// Adds a trailer, unless there is one.
    pub fn attach(&self) -> Result<()> {
        let Layout { length, start: None } = self.layout()? else { return Ok(()) };
        self.file.set_len(length + ROOM + UNFINISHED)?;
        self.file.sync_data()?;
        self.file.write(length, &vec![0; ROOM as usize])?;
        self.file.write(length + ROOM, &footer(length, length))?;
        self.file.sync_data()?;
        self.cut_at(length + ROOM + FOOTER)?;
        *self.cached() = Some(Layout { length, start: Some(length) });
        Ok(())
    }

    /// Leaves a plain redb file.
    pub fn detach(&self) -> Result<()> {
        let length = self.layout()?.length;
        if self.file.len()? != length {
            self.cut_at(length)?;
        }
        *self.cached() = Some(Layout { length, start: None });
        Ok(())
    }

    pub fn read_room(&self) -> Result<Vec<u8>> {
        let mut room = vec![0; ROOM as usize];
        self.file.read(self.start()?, &mut room)?;
        Ok(room)
    }

    /// Puts whole sectors into the room, durably.
    pub fn store(&self, offset: u64, sectors: &[u8]) -> Result<()> {
        self.file.write(self.start()? + offset, sectors)?;
        self.file.sync_data()
    }

    fn start(&self) -> Result<u64> {
        self.layout()?.start.ok_or_else(|| damage("its end, with the journal, is missing"))
    }

    fn cached(&self) -> MutexGuard<'_, Option<Layout>> {
        self.layout.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn layout(&self) -> Result<Layout> {
        let mut cached = self.cached();
        match *cached {
            Some(layout) => Ok(layout),
            None => Ok(*cached.insert(self.find_layout()?)),
        }
    }

    fn find_layout(&self) -> Result<Layout> {
        let size = self.file.len()?;
        match (size % PAGE, size.checked_sub(ROOM + size % PAGE)) {
            (UNFINISHED, Some(length)) => Ok(Layout { length, start: None }),
            (FOOTER, Some(last_start)) => self.find_footer(last_start),
            _ => Ok(Layout { length: size, start: None }),
        }
    }

    /// After a move that was cut short the last footer is missing, and the one before it counts.
    fn find_footer(&self, last_start: u64) -> Result<Layout> {
        let mut found = [0; SECTOR];
        for start in (0..=last_start / PAGE).rev().map(|page| page * PAGE) {
            self.file.read(start + ROOM, &mut found)?;
            let length = found[16..24].iter().fold(0, |sum, &byte| sum << 8 | u64::from(byte));
            if found == footer(length, start) {
                return Ok(Layout { length, start: Some(start) });
            }
            if start == last_start && found != [0; SECTOR] {
                break;
            }
        }
        Err(damage("malformed end"))
    }

    fn cut_at(&self, size: u64) -> Result<()> {
        self.file.set_len(size)?;
        self.file.sync_data()
    }

    /// Gives redb another length, so that a crash at any point leaves a whole trailer. Returns its start.
    fn make_way(&self, (old_length, old_start): (u64, u64), length: u64) -> Result<u64> {
        const SPAN: u64 = ROOM + PAGE;
        let start = match length {
            _ if length > old_start => length.max(old_start + SPAN),
            _ if length + SPAN <= old_start => length,
            _ => old_start,
        };
        if start > old_start {
            // What an earlier move may have left goes first.
            self.file.set_len(old_start + ROOM + FOOTER)?;
            self.cut_at(start + ROOM + FOOTER)?;
        }
        if start != old_start {
            self.file.write(start, &self.read_room()?)?;
            self.file.sync_data()?;
        }
        self.file.write(start + ROOM, &footer(length, start))?;
        self.file.sync_data()?;
        if start < old_start {
            self.cut_at(start + ROOM + FOOTER)?;
        }
        // redb expects zeros in what it gains.
        let reused = length.min(old_start + SPAN).saturating_sub(old_length);
        if reused > 0 {
            self.file.write(old_length, &vec![0; reused as usize])?;
        }
        Ok(start)
    }
}

impl StorageBackend for Trailed {
    fn len(&self) -> Result<u64> {
        Ok(self.layout()?.length)
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> Result<()> {
        self.file.read(offset, out)
    }

    fn set_len(&self, length: u64) -> Result<()> {
        let old = self.layout()?;
        let start = match old.start {
            Some(start) => Some(self.make_way((old.length, start), length)?),
            None => self.file.set_len(length).map(|()| None)?,
        };
        *self.cached() = Some(Layout { length, start });
        Ok(())
    }

    fn sync_data(&self) -> Result<()> {
        self.file.sync_data()
    }

    fn write(&self, offset: u64, data: &[u8]) -> Result<()> {
        self.file.write(offset, data)
    }

    fn close(&self) -> Result<()> {
        self.file.close()
    }

    fn try_lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Result<bool> {
        self.file.try_lock_range(start, end)
    }

    fn try_lock_shared_range(&self, start: Bound<u64>, end: Bound<u64>) -> Result<bool> {
        self.file.try_lock_shared_range(start, end)
    }

    fn lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Result<()> {
        self.file.lock_range(start, end)
    }

    fn lock_shared_range(&self, start: Bound<u64>, end: Bound<u64>) -> Result<()> {
        self.file.lock_shared_range(start, end)
    }

    fn unlock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Result<()> {
        self.file.unlock_range(start, end)
    }

    fn query_lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Result<bool> {
        self.file.query_lock_range(start, end)
    }
}
