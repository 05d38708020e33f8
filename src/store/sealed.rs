//! Keeps a file untouched until it is known to be ours and whole.
//!
//! redb writes to a file as it opens it, and repairs it after a crash. Under a seal those writes
//! stay in memory, where reads see them. Breaking the seal plays them to the file in their order.

use std::fmt;
use std::ops::Bound;
use std::sync::{Arc, OnceLock, PoisonError, RwLock};

use redb::{BackendError, StorageBackend};

type Result<T> = std::result::Result<T, BackendError>;

#[derive(Debug)]
enum Operation {
    Write(u64, Vec<u8>),
    SetLength(u64),
    Sync,
}

/// Is told why a read failed.
struct Alarm(Box<dyn Fn(String) + Send + Sync>);

impl fmt::Debug for Alarm {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("Alarm")
    }
}

/// Clones share one seal.
#[derive(Clone, Debug)]
pub(super) struct Sealed {
    file: Arc<dyn StorageBackend>,
    /// `None` once the seal is broken.
    held: Arc<RwLock<Option<Vec<Operation>>>>,
    /// Whether this view locks and closes the file.
    is_owner: bool,
    alarm: Arc<OnceLock<Alarm>>,
}

impl Sealed {
    pub fn new(file: Arc<dyn StorageBackend>) -> Self {
        Self {
            file,
            held: Arc::new(RwLock::new(Some(Vec::new()))),
            is_owner: true,
            alarm: Arc::default(),
        }
    }

    pub fn on_read_failure(&self, tell: impl Fn(String) + Send + Sync + 'static) {
        self.alarm.get_or_init(|| Alarm(Box::new(tell)));
    }

    /// A second view of the file as it is on disk, under a seal of its own.
    pub fn second_view(&self) -> Self {
        Self { is_owner: false, ..Self::new(self.file.clone()) }
    }

    pub fn unseal(&self) -> Result<()> {
        let mut held = self.held.write().unwrap_or_else(PoisonError::into_inner);
        for operation in held.iter().flatten() {
            match operation {
                Operation::Write(offset, data) => self.file.write(*offset, data)?,
                Operation::SetLength(length) => self.file.set_len(*length)?,
                Operation::Sync => self.file.sync_data()?,
            }
        }
        *held = None;
        Ok(())
    }

    /// Holds an operation back, or returns `false` if the seal is broken.
    fn hold(&self, operation: impl FnOnce() -> Operation) -> bool {
        let mut held = self.held.write().unwrap_or_else(PoisonError::into_inner);
        held.as_mut().map(|held| held.push(operation())).is_some()
    }

    fn length_after(&self, operations: &[Operation]) -> Result<u64> {
        let held = operations.iter().rev().find_map(|operation| match operation {
            Operation::SetLength(length) => Some(*length),
            _ => None,
        });
        held.map_or_else(|| self.file.len(), Ok)
    }

    fn read_through(&self, operations: &[Operation], offset: u64, out: &mut [u8]) -> Result<()> {
        let end = offset.saturating_add(out.len() as u64);
        if end > self.length_after(operations)? {
            return Err(std::io::Error::from(std::io::ErrorKind::UnexpectedEof).into());
        }
        let place = |position: u64| (position.clamp(offset, end) - offset) as usize;
        let (on_disk, beyond) = out.split_at_mut(place(self.file.len()?));
        if !on_disk.is_empty() {
            self.file.read(offset, on_disk)?;
        }
        beyond.fill(0);
        for operation in operations {
            match operation {
                Operation::Write(start, data) => {
                    let overlap = &mut out[place(*start)..place(start + data.len() as u64)];
                    if !overlap.is_empty() {
                        let skipped = offset.saturating_sub(*start) as usize;
                        overlap.copy_from_slice(&data[skipped..][..overlap.len()]);
                    }
                }
                Operation::SetLength(length) => out[place(*length)..].fill(0),
                Operation::Sync => {}
            }
        }
        Ok(())
    }

    fn lockable(&self) -> Result<&dyn StorageBackend> {
        if self.is_owner { Ok(&*self.file) } else { Err(BackendError::Unsupported) }
    }
}

impl StorageBackend for Sealed {
    fn len(&self) -> Result<u64> {
        let held = self.held.read().unwrap_or_else(PoisonError::into_inner);
        self.length_after(held.as_deref().unwrap_or_default())
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> Result<()> {
        let held = self.held.read().unwrap_or_else(PoisonError::into_inner);
        let outcome = match &*held {
            Some(operations) => self.read_through(operations, offset, out),
            None => {
                drop(held);
                self.file.read(offset, out)
            }
        };
        if let (Err(error), Some(Alarm(tell))) = (&outcome, self.alarm.get()) {
            tell(error.to_string());
        }
        outcome
    }

    fn set_len(&self, length: u64) -> Result<()> {
        if self.hold(|| Operation::SetLength(length)) { Ok(()) } else { self.file.set_len(length) }
    }

    fn sync_data(&self) -> Result<()> {
        if self.hold(|| Operation::Sync) { Ok(()) } else { self.file.sync_data() }
    }

    fn write(&self, offset: u64, data: &[u8]) -> Result<()> {
        let held = self.hold(|| Operation::Write(offset, data.to_vec()));
        if held { Ok(()) } else { self.file.write(offset, data) }
    }

    fn close(&self) -> Result<()> {
        if self.is_owner { self.file.close() } else { Ok(()) }
    }

    fn try_lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Result<bool> {
        self.lockable()?.try_lock_range(start, end)
    }

    fn try_lock_shared_range(&self, start: Bound<u64>, end: Bound<u64>) -> Result<bool> {
        self.lockable()?.try_lock_shared_range(start, end)
    }

    fn lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Result<()> {
        self.lockable()?.lock_range(start, end)
    }

    fn lock_shared_range(&self, start: Bound<u64>, end: Bound<u64>) -> Result<()> {
        self.lockable()?.lock_shared_range(start, end)
    }

    fn unlock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Result<()> {
        self.lockable()?.unlock_range(start, end)
    }

    fn query_lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Result<bool> {
        self.lockable()?.query_lock_range(start, end)
    }
}
