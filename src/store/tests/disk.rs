//! A disk in memory that can fail, stall and lose power.

use std::io;
use std::sync::{Arc, Mutex, MutexGuard, RwLock, RwLockWriteGuard};

use redb::{BackendError, StorageBackend};

use crate::store::{Result, Settings, Store, file};

#[derive(Clone, Copy, Debug)]
pub(crate) enum Fault {
    Error,
    Panic,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Disk {
    state: Arc<Mutex<DiskState>>,
    gate: Arc<RwLock<()>>,
}

#[derive(Debug, Default)]
struct DiskState {
    bytes: Vec<u8>,
    synced: Vec<u8>,
    /// Offsets and data.
    unsynced: Vec<(usize, Vec<u8>)>,
    reads: u64,
    /// Writes, syncs and changes of length.
    operations: u64,
    syncs_begun: u64,
    fault: Option<(u64, Fault)>,
}

impl Disk {
    /// With an empty database on it.
    pub fn formatted() -> Self {
        let disk = Self::default();
        let fill = |transaction: &_| file::begin_history(transaction, Settings::default());
        file::initialise(disk.clone(), fill).unwrap();
        Self::holding(disk.bytes())
    }

    pub fn holding(bytes: Vec<u8>) -> Self {
        let state = DiskState { synced: bytes.clone(), bytes, ..DiskState::default() };
        Self { state: Arc::new(Mutex::new(state)), gate: Arc::default() }
    }

    pub fn open(&self) -> Result<Store> {
        self.open_with_cache(file::SMALL_CACHE_BYTES)
    }

    pub fn open_with_cache(&self, cache_bytes: usize) -> Result<Store> {
        Store::open_backend(Arc::new(self.clone()), &std::env::temp_dir(), cache_bytes)
    }

    pub fn bytes(&self) -> Vec<u8> {
        self.state().bytes.clone()
    }

    pub fn reads(&self) -> u64 {
        self.state().reads
    }

    pub fn operations(&self) -> u64 {
        self.state().operations
    }

    pub fn syncs_begun(&self) -> u64 {
        self.state().syncs_begun
    }

    /// Makes the operation of this number, counted from zero, go wrong.
    pub fn fail_at(&self, operation: u64, fault: Fault) {
        self.state().fault = Some((operation, fault));
    }

    /// Keeps syncs from finishing while the guard lives.
    pub fn stall(&self) -> RwLockWriteGuard<'_, ()> {
        self.gate.write().unwrap()
    }

    /// What is left if the power goes now: all that was synced, and the writes that `survives`.
    pub fn after_power_loss(&self, mut survives: impl FnMut() -> bool) -> Self {
        let state = self.state();
        let mut bytes = state.synced.clone();
        for (offset, data) in state.unsynced.iter().filter(|_| survives()) {
            bytes.resize(bytes.len().max(state.bytes.len()).max(offset + data.len()), 0);
            bytes[*offset..][..data.len()].copy_from_slice(data);
        }
        Self::holding(bytes)
    }

    fn state(&self) -> MutexGuard<'_, DiskState> {
        self.state.lock().unwrap()
    }

    fn operate(&self, operation: impl FnOnce(&mut DiskState)) -> Result<(), BackendError> {
        let mut state = self.state();
        state.operations += 1;
        match state.fault.filter(|(number, _)| number + 1 == state.operations) {
            Some((_, Fault::Error)) => {
                return Err(io::Error::from(io::ErrorKind::StorageFull).into());
            }
            Some((_, Fault::Panic)) => {
                drop(state);
                panic!("an injected panic");
            }
            None => operation(&mut state),
        }
        Ok(())
    }
}

impl StorageBackend for Disk {
    fn len(&self) -> Result<u64, BackendError> {
        Ok(self.state().bytes.len() as u64)
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> Result<(), BackendError> {
        let mut state = self.state();
        state.reads += 1;
        let bytes = state.bytes.get(offset as usize..offset as usize + out.len());
        out.copy_from_slice(bytes.ok_or(io::Error::from(io::ErrorKind::UnexpectedEof))?);
        Ok(())
    }

    fn set_len(&self, length: u64) -> Result<(), BackendError> {
        self.operate(|state| {
            let zeros = vec![0; (length as usize).saturating_sub(state.bytes.len())];
            state.bytes.truncate(length as usize);
            state.bytes.extend_from_slice(&zeros);
        })
    }

    fn sync_data(&self) -> Result<(), BackendError> {
        self.state().syncs_begun += 1;
        drop(self.gate.read());
        self.operate(|state| {
            state.synced.clone_from(&state.bytes);
            state.unsynced.clear();
        })
    }

    fn write(&self, offset: u64, data: &[u8]) -> Result<(), BackendError> {
        self.operate(|state| {
            state.bytes[offset as usize..][..data.len()].copy_from_slice(data);
            state.unsynced.push((offset as usize, data.to_vec()));
        })
    }
}
