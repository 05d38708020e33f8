//! A disk in memory that can fail, stall and lose power.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, RwLock, RwLockWriteGuard};

use redb::{BackendError, StorageBackend};

use crate::store::wal::storage::LogStorage;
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
    /// Whether this handle reads and writes the log file instead of the database.
    is_log: bool,
}

#[derive(Debug, Default)]
struct DiskFile {
    bytes: Vec<u8>,
    synced: Vec<u8>,
    /// Offsets and data.
    unsynced: Vec<(usize, Vec<u8>)>,
}

impl DiskFile {
    fn holding(bytes: Vec<u8>) -> Self {
        Self { synced: bytes.clone(), bytes, unsynced: Vec::new() }
    }

    fn after_power_loss(&self, mut survives: impl FnMut() -> bool) -> Vec<u8> {
        let mut bytes = self.synced.clone();
        for (offset, data) in self.unsynced.iter().filter(|_| survives()) {
            bytes.resize(bytes.len().max(self.bytes.len()).max(offset + data.len()), 0);
            bytes[*offset..][..data.len()].copy_from_slice(data);
        }
        bytes
    }
}

#[derive(Debug, Default)]
struct DiskState {
    database: DiskFile,
    log: Option<DiskFile>,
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
        Self::with_files(bytes, None)
    }

    pub fn with_files(database: Vec<u8>, log: Option<Vec<u8>>) -> Self {
        let (database, log) = (DiskFile::holding(database), log.map(DiskFile::holding));
        let state = DiskState { database, log, ..DiskState::default() };
        Self { state: Arc::new(Mutex::new(state)), ..Self::default() }
    }

    pub fn open(&self) -> Result<Store> {
        self.open_with_cache(file::SMALL_CACHE_BYTES)
    }

    pub fn open_with_cache(&self, cache_bytes: usize) -> Result<Store> {
        let path = std::env::temp_dir().join("simulated.redb");
        Store::open_backend(Arc::new(self.clone()), Box::new(self.clone()), &path, cache_bytes)
    }

    pub fn bytes(&self) -> Vec<u8> {
        self.state().database.bytes.clone()
    }

    pub fn log_bytes(&self) -> Option<Vec<u8>> {
        self.state().log.as_ref().map(|log| log.bytes.clone())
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
        let log = state.log.as_ref().map(|log| log.after_power_loss(&mut survives));
        Self::with_files(state.database.after_power_loss(survives), log)
    }

    fn file<'a>(&self, state: &'a mut DiskState) -> &'a mut DiskFile {
        if self.is_log { state.log.as_mut().unwrap() } else { &mut state.database }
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
        Ok(self.file(&mut self.state()).bytes.len() as u64)
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> Result<(), BackendError> {
        let mut state = self.state();
        state.reads += 1;
        let bytes = self.file(&mut state).bytes.get(offset as usize..offset as usize + out.len());
        out.copy_from_slice(bytes.ok_or(io::Error::from(io::ErrorKind::UnexpectedEof))?);
        Ok(())
    }

    fn set_len(&self, length: u64) -> Result<(), BackendError> {
        self.operate(|state| {
            let file = self.file(state);
            let zeros = vec![0; (length as usize).saturating_sub(file.bytes.len())];
            file.bytes.truncate(length as usize);
            file.bytes.extend_from_slice(&zeros);
        })
    }

    fn sync_data(&self) -> Result<(), BackendError> {
        self.state().syncs_begun += 1;
        drop(self.gate.read());
        self.operate(|state| {
            let file = self.file(state);
            file.synced.clone_from(&file.bytes);
            file.unsynced.clear();
        })
    }

    fn write(&self, offset: u64, data: &[u8]) -> Result<(), BackendError> {
        self.operate(|state| {
            let file = self.file(state);
            file.bytes[offset as usize..][..data.len()].copy_from_slice(data);
            file.unsynced.push((offset as usize, data.to_vec()));
        })
    }
}

impl LogStorage for Disk {
    fn path(&self) -> &Path {
        Path::new("simulated.redb-wal")
    }

    fn read(&self) -> io::Result<Option<Vec<u8>>> {
        Ok(self.log_bytes())
    }

    fn create(&self) -> io::Result<Box<dyn StorageBackend>> {
        let existing = self.state().log.replace(DiskFile::default());
        assert!(existing.is_none(), "a log file is in the way");
        Ok(Box::new(Self { is_log: true, ..self.clone() }))
    }

    fn remove(&self) -> io::Result<()> {
        Ok(self.operate(|state| state.log = None)?)
    }

    fn set_aside(&self) -> io::Result<PathBuf> {
        panic!("the database did not recognise its own log")
    }

    fn erase_old_files(&self) -> io::Result<()> {
        Ok(())
    }
}
