//! The folder of `--tenants`. All that is stored about a tenant is in one subfolder, so one rename
//! creates or deletes the tenant.
//!
//! | Path | Contents |
//! | --- | --- |
//! | `NAME/tenant.redb` | The tenant's database, with its write-ahead log beside it |
//! | `NAME/summary.json` | A [`Summary`], which exists only while the database is closed |
//! | `NAME/id` | In a cluster, the tenant's id in the catalogue and in the log |
//! | `.base/` | The database that follows the folder of `--base`. In a cluster it also holds the catalogue. |
//! | `.temporary/` | Tenants that are being created or deleted. Each start empties this folder. |
//! | `.lock` | The file whose lock keeps a second daemon out |

use std::fs::{self, DirBuilder, File, TryLockError};
use std::io::{self, ErrorKind};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use tempfile::TempDir;

use super::name::TenantName;
use crate::daemon::Database;

pub(super) const DATABASE: &str = "tenant.redb";
const SUMMARY: &str = "summary.json";
pub(super) const ID: &str = "id";
const TEMPORARY: &str = ".temporary";

/// What the daemon needs to know about a closed tenant. No answer depends on a summary, so it is
/// not synced to disk. A tenant whose summary is missing or damaged is opened once to make a new one.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Summary {
    pub revision: u64,
    /// The number of base files whose current text is not in force.
    pub files_in_error: u64,
    pub next_tick: Option<i64>,
    /// The id of the version of the base that the tenant was last offered.
    pub base: Option<u64>,
}

impl Summary {
    pub(super) fn of(database: &Database, base: Option<u64>) -> Self {
        let state = database.snapshot().state;
        let (revision, next_tick) = (state.head.revision, state.head.next_tick);
        Self { revision, files_in_error: state.files_in_error, next_tick, base }
    }
}

pub(super) struct StoredTenant {
    pub name: TenantName,
    pub id: Option<String>,
    pub summary: Option<Summary>,
}

pub(super) struct TenantFolder {
    path: PathBuf,
    _lock: File,
}

fn create_private(path: &Path) -> io::Result<()> {
    DirBuilder::new().recursive(true).mode(0o700).create(path)
}

fn unless_missing(outcome: io::Result<()>) -> io::Result<()> {
    outcome.or_else(|error| if error.kind() == ErrorKind::NotFound { Ok(()) } else { Err(error) })
}

impl TenantFolder {
    /// Locks the folder, and finishes the deletions that a crash interrupted.
    pub fn open(path: &Path) -> io::Result<Self> {
        create_private(path)?;
        let lock = File::create(path.join(".lock"))?;
        lock.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => io::Error::other("another daemon serves these tenants"),
            TryLockError::Error(error) => error,
        })?;
        unless_missing(fs::remove_dir_all(path.join(TEMPORARY)))?;
        create_private(&path.join(TEMPORARY))?;
        Ok(Self { path: path.to_owned(), _lock: lock })
    }

    /// Finds every tenant without opening a database. Other files and folders are left alone.
    pub fn scan(&self) -> io::Result<Vec<StoredTenant>> {
        let entries: Vec<_> = fs::read_dir(&self.path)?.collect::<Result<_, _>>()?;
        let read = |entry: &fs::DirEntry| {
            let name = entry.file_name().to_str()?.parse().ok()?;
            let summary = fs::read(entry.path().join(SUMMARY)).ok();
            let summary = summary.and_then(|bytes| serde_json::from_slice(&bytes).ok());
            let id = fs::read_to_string(entry.path().join(ID)).ok();
            self.database(&name).exists().then_some(StoredTenant { name, id, summary })
        };
        Ok(entries.par_iter().filter_map(read).collect())
    }

    fn of(&self, name: &TenantName) -> PathBuf {
        self.path.join(name.as_str())
    }

    pub fn database(&self, name: &TenantName) -> PathBuf {
        self.of(name).join(DATABASE)
    }

    pub fn base_database(&self) -> PathBuf {
        self.path.join(".base/base.redb")
    }

    pub fn write_summary(&self, name: &TenantName, summary: Summary) -> io::Result<()> {
        fs::write(self.of(name).join(SUMMARY), serde_json::to_vec(&summary)?)
    }

    pub fn remove_summary(&self, name: &TenantName) -> io::Result<()> {
        unless_missing(fs::remove_file(self.of(name).join(SUMMARY)))
    }

    /// A folder that is removed when it is dropped, or after a crash by the next start.
    pub fn temporary(&self) -> io::Result<TempDir> {
        TempDir::new_in(self.path.join(TEMPORARY))
    }

    /// Makes a prepared folder the tenant's. This fails if the tenant exists. Call
    /// [`TenantFolder::sync`] afterwards.
    pub fn move_in(&self, prepared: TempDir, name: &TenantName) -> io::Result<()> {
        fs::rename(prepared.path(), self.of(name))?;
        drop(prepared.keep());
        Ok(())
    }

    /// Takes a tenant's folder away. Call [`TenantFolder::sync`] before the result is removed, so
    /// that a crash cannot bring back a part of the tenant.
    pub fn move_out(&self, name: &TenantName) -> io::Result<TempDir> {
        let removed = self.temporary()?;
        fs::rename(self.of(name), removed.path().join(name.as_str()))?;
        Ok(removed)
    }

    pub fn sync(&self) -> io::Result<()> {
        File::open(&self.path)?.sync_all()
    }
}
