//! Leaves a file unchanged until it is known to be an undamaged Ceteris database.
//!
//! redb writes to a file when it opens it, and repairs it after a crash. A [`DeferredFile`] keeps
//! those writes in memory, where reads see them, until `start_writing` applies them in order.

use std::fmt;
use std::ops::Bound;
use std::sync::{Arc, OnceLock, PoisonError, RwLock};

use redb::{BackendError, StorageBackend};

type Result<T> = std::result::Result<T, BackendError>;

#[derive(Debug)]
enum DeferredWrite {
    Write(u64, Vec<u8>),
    SetLength(u64),
    Sync,
}

/// Receives the cause of a failed read.
struct ReadFailureCallback(Box<dyn Fn(String) + Send + Sync>);

impl fmt::Debug for ReadFailureCallback {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("ReadFailureCallback")
    }
}

/// A redb backend that defers writes. Clones share the deferred writes.
#[derive(Clone, Debug)]
pub(super) struct DeferredFile {
    file: Arc<dyn StorageBackend>,
    /// `None` once writes go straight to the file.
    deferred: Arc<RwLock<Option<Vec<DeferredWrite>>>>,
    /// The length that redb sees at first, if it is not the file's own.
    length: Option<u64>,
    /// Whether this view locks and closes the file.
    is_owner: bool,
    on_read_failure: Arc<OnceLock<ReadFailureCallback>>,
}

impl DeferredFile {
    /// With a `length`, the first deferred write cuts the file to that length.
    pub fn new(file: Arc<dyn StorageBackend>, length: Option<u64>) -> Self {
        let cut =
            length.into_iter().flat_map(|it| [DeferredWrite::SetLength(it), DeferredWrite::Sync]);
        let deferred = Arc::new(RwLock::new(Some(cut.collect())));
        Self { file, deferred, length, is_owner: true, on_read_failure: Arc::default() }
    }

    /// Returns a backend that defers nothing, and keeps redb from locking the file.
    pub fn without_lock(file: Arc<dyn StorageBackend>) -> Self {
        Self { deferred: Arc::default(), is_owner: false, ..Self::new(file, None) }
    }

    pub fn on_read_failure(&self, callback: impl Fn(String) + Send + Sync + 'static) {
        self.on_read_failure.get_or_init(|| ReadFailureCallback(Box::new(callback)));
    }

    /// Returns a view of the file as it is on disk, with its own deferred writes.
    pub fn independent_view(&self) -> Self {
        Self { is_owner: false, ..Self::new(self.file.clone(), self.length) }
    }

    pub fn start_writing(&self) -> Result<()> {
        let mut deferred = self.deferred.write().unwrap_or_else(PoisonError::into_inner);
        for operation in deferred.iter().flatten() {
            match operation {
                DeferredWrite::Write(offset, data) => self.file.write(*offset, data)?,
                DeferredWrite::SetLength(length) => self.file.set_len(*length)?,
                DeferredWrite::Sync => self.file.sync_data()?,
            }
        }
        *deferred = None;
        Ok(())
    }

    /// Defers an operation, or returns `false` if writes go straight to the file.
    fn defer(&self, operation: impl FnOnce() -> DeferredWrite) -> bool {
        let mut deferred = self.deferred.write().unwrap_or_else(PoisonError::into_inner);
        deferred.as_mut().map(|deferred| deferred.push(operation())).is_some()
    }

    fn length_after(&self, operations: &[DeferredWrite]) -> Result<u64> {
        let deferred = operations.iter().rev().find_map(|operation| match operation {
            DeferredWrite::SetLength(length) => Some(*length),
            _ => None,
        });
        deferred.map_or_else(|| self.file.len(), Ok)
    }

    fn read_through(
        &self,
        operations: &[DeferredWrite],
        offset: u64,
        out: &mut [u8],
    ) -> Result<()> {
        let end = offset.saturating_add(out.len() as u64);
        if end > self.length_after(operations)? {
            return Err(std::io::Error::from(std::io::ErrorKind::UnexpectedEof).into());
        }
        let index_of = |position: u64| (position.clamp(offset, end) - offset) as usize;
        let (on_disk, beyond) = out.split_at_mut(index_of(self.file.len()?));
        if !on_disk.is_empty() {
            self.file.read(offset, on_disk)?;
        }
        beyond.fill(0);
        for operation in operations {
            match operation {
                DeferredWrite::Write(start, data) => {
                    let overlap = &mut out[index_of(*start)..index_of(start + data.len() as u64)];
                    if !overlap.is_empty() {
                        let skipped = offset.saturating_sub(*start) as usize;
                        overlap.copy_from_slice(&data[skipped..][..overlap.len()]);
                    }
                }
                DeferredWrite::SetLength(length) => out[index_of(*length)..].fill(0),
                DeferredWrite::Sync => {}
            }
        }
        Ok(())
    }

    fn lockable(&self) -> Result<&dyn StorageBackend> {
        if self.is_owner { Ok(&*self.file) } else { Err(BackendError::Unsupported) }
    }
}

impl StorageBackend for DeferredFile {
    fn len(&self) -> Result<u64> {
        let deferred = self.deferred.read().unwrap_or_else(PoisonError::into_inner);
        self.length_after(deferred.as_deref().unwrap_or_default())
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> Result<()> {
        let deferred = self.deferred.read().unwrap_or_else(PoisonError::into_inner);
        let outcome = match &*deferred {
            Some(operations) => self.read_through(operations, offset, out),
            None => {
                drop(deferred);
                self.file.read(offset, out)
            }
        };
        if let (Err(error), Some(ReadFailureCallback(callback))) =
            (&outcome, self.on_read_failure.get())
        {
            callback(error.to_string());
        }
        outcome
    }

    fn set_len(&self, length: u64) -> Result<()> {
        if self.defer(|| DeferredWrite::SetLength(length)) {
            Ok(())
        } else {
            self.file.set_len(length)
        }
    }

    fn sync_data(&self) -> Result<()> {
        if self.defer(|| DeferredWrite::Sync) { Ok(()) } else { self.file.sync_data() }
    }

    fn write(&self, offset: u64, data: &[u8]) -> Result<()> {
        let deferred = self.defer(|| DeferredWrite::Write(offset, data.to_vec()));
        if deferred { Ok(()) } else { self.file.write(offset, data) }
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
