//! Files that get their name only once they are complete and on disk.
//!
//! A command that is killed leaves its draft behind, and a draft may hold facts that are later
//! erased. A draft is therefore locked while it is in use, so that any process can tell an abandoned
//! one and delete it.

use std::fs::{self, File, TryLockError};
use std::io;
use std::ops::Bound;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use redb::StorageBackend;
use redb::backends::FileBackend;
use tempfile::TempPath;
use xxhash_rust::xxh3::xxh3_64;

const PREFIX: &str = ".ceteris-";

pub(super) fn directory_of(path: &Path) -> &Path {
    path.parent().filter(|parent| *parent != Path::new("")).unwrap_or(Path::new("."))
}

/// A hidden file beside its target that only its owner can read. Dropping it deletes it.
pub(crate) struct Draft {
    // The name is dropped first, while the file is still locked.
    name: TempPath,
    file: File,
    target: PathBuf,
}

impl Draft {
    /// Fails with [`io::ErrorKind::ResourceBusy`] if another process is writing the same target.
    pub fn new(target: &Path) -> io::Result<Self> {
        let busy = || io::Error::new(io::ErrorKind::ResourceBusy, "another process is writing it");
        let path = draft_of(target);
        remove_if_abandoned(&path)?;
        let file = File::options().read(true).write(true).create_new(true).mode(0o600).open(&path);
        let file = file.map_err(|error| match error.kind() {
            io::ErrorKind::AlreadyExists => busy(),
            _ => error,
        })?;
        if !lock(&file, &path)? {
            return Err(busy());
        }
        Ok(Self { name: TempPath::try_from_path(path)?, file, target: target.to_owned() })
    }

    pub fn file(&self) -> &File {
        &self.file
    }

    /// Gives the file its name, and replaces any file of that name.
    pub fn replace_target(self) -> io::Result<()> {
        self.file.sync_all()?;
        self.name.persist(&self.target)?;
        File::open(directory_of(&self.target))?.sync_all()
    }

    /// Gives the file its name, or fails with [`io::ErrorKind::AlreadyExists`].
    pub(super) fn create_target(self) -> io::Result<()> {
        self.file.sync_all()?;
        self.name.persist_noclobber(&self.target)?;
        // The lock would keep another process from opening the new database.
        drop(self.file);
        File::open(directory_of(&self.target))?.sync_all()
    }

    /// Deletes the abandoned draft of this one file, without listing its folder.
    pub(super) fn remove_abandoned(target: &Path) -> io::Result<()> {
        remove_if_abandoned(&draft_of(target))
    }

    /// Deletes every abandoned draft in the folder of `path`, except those of other users.
    pub fn remove_all_abandoned_beside(path: &Path) -> io::Result<()> {
        let remove_all = || {
            for entry in fs::read_dir(directory_of(path))? {
                let entry = entry?;
                if is_draft_name(entry.file_name().as_bytes()) {
                    unless_denied(remove_if_abandoned(&entry.path()))?;
                }
            }
            Ok(())
        };
        unless_denied(remove_all())
    }
}

fn unless_denied(outcome: io::Result<()>) -> io::Result<()> {
    match outcome {
        Err(error) if error.kind() == io::ErrorKind::PermissionDenied => Ok(()),
        other => other,
    }
}

/// The name is a hash, because the target's own name may be as long as a name can be.
fn draft_of(target: &Path) -> PathBuf {
    let name = target.file_name().unwrap_or_default();
    directory_of(target).join(format!("{PREFIX}{:016x}", xxh3_64(name.as_bytes())))
}

/// Releases that wrote format 2 used six random letters and digits instead of the hash.
fn is_draft_name(name: &[u8]) -> bool {
    name.strip_prefix(PREFIX.as_bytes()).is_some_and(|suffix| match suffix.len() {
        6 => suffix.iter().all(u8::is_ascii_alphanumeric),
        16 => suffix.iter().all(u8::is_ascii_hexdigit),
        _ => false,
    })
}

/// Locks the file, and returns whether that worked and `path` still names it.
fn lock(file: &File, path: &Path) -> io::Result<bool> {
    match file.try_lock() {
        Ok(()) => {}
        Err(TryLockError::WouldBlock) => return Ok(false),
        Err(TryLockError::Error(error)) => return Err(error),
    }
    let inode = file.metadata()?.ino();
    Ok(path.symlink_metadata().is_ok_and(|named| named.ino() == inode))
}

fn remove_if_abandoned(path: &Path) -> io::Result<()> {
    if !path.symlink_metadata().is_ok_and(|found| found.is_file()) {
        return Ok(());
    }
    let file = match File::options().read(true).write(true).open(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(()),
        opened => opened?,
    };
    // The draft of an earlier release has redb's lock instead of ours.
    let probe = FileBackend::new(file.try_clone()?);
    let is_open_in_redb =
        matches!(probe.try_lock_range(Bound::Unbounded, Bound::Unbounded), Ok(false));
    probe.close()?;
    if !is_open_in_redb && lock(&file, path)? {
        fs::remove_file(path)?;
    }
    Ok(())
}
