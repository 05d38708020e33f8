//! Tells versions of a file apart without reading them, and reads exactly one version.

use std::fs::{Metadata, OpenOptions};
use std::io::{self, Read};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::Path;
use std::time::{Duration, SystemTime};

use crate::theory::Diagnostic;

/// The resolution of FAT's timestamps, which is the coarsest of the file systems in use.
const COARSEST_TICK: Duration = Duration::from_secs(2);

/// One version of a file or folder. It includes the time of the last status change, which no
/// program can set back, so an edit that keeps size and modification time still shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct FileStamp {
    inode: (u64, u64),
    size: u64,
    modified: (i64, i64),
    changed: (i64, i64),
}

impl FileStamp {
    pub fn of(metadata: &Metadata) -> Self {
        Self {
            inode: (metadata.dev(), metadata.ino()),
            size: metadata.len(),
            modified: (metadata.mtime(), metadata.mtime_nsec()),
            changed: (metadata.ctime(), metadata.ctime_nsec()),
        }
    }

    /// Whether the last change lies within `span` before or after now. Clocks may disagree.
    pub fn changed_within(self, span: Duration) -> bool {
        let (seconds, nanoseconds) = self.changed;
        let changed = Duration::from_secs(seconds.unsigned_abs())
            .saturating_add(Duration::from_nanos(nanoseconds.unsigned_abs()));
        SystemTime::UNIX_EPOCH.elapsed().is_ok_and(|now| now.abs_diff(changed) < span)
    }

    /// Whether another edit could still get this stamp, on a file system that counts in seconds.
    pub fn may_repeat(self) -> bool {
        self.changed.1 == 0 && self.changed_within(COARSEST_TICK)
    }

    /// Reads this version of a file. Returns `None` if the file has changed since.
    pub fn read(self, path: &Path, max_bytes: u64) -> Result<Option<Vec<u8>>, Diagnostic> {
        if self.size > max_bytes {
            let message =
                format!("the file has {} bytes, over the limit of {max_bytes}", self.size);
            return Err(Diagnostic::error("file-too-large", message)
                .with_hint("split it, or raise --max-file-bytes"));
        }
        match read_version(path, self) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            outcome => {
                outcome.map_err(|error| unreadable(format!("cannot read the file: {error}")))
            }
        }
    }
}

fn read_version(path: &Path, stamp: FileStamp) -> io::Result<Option<Vec<u8>>> {
    // If a FIFO has replaced the file since the scan, a blocking open would wait for ever.
    let file = OpenOptions::new()
        .read(true)
        .custom_flags(rustix::fs::OFlags::NONBLOCK.bits() as i32)
        .open(path)?;
    let is_current = || file.metadata().map(|metadata| FileStamp::of(&metadata) == stamp);
    if !is_current()? {
        return Ok(None);
    }
    let mut bytes = Vec::new();
    bytes.try_reserve_exact(usize::try_from(stamp.size).unwrap_or(usize::MAX))?;
    (&file).take(stamp.size).read_to_end(&mut bytes)?;
    Ok(is_current()?.then_some(bytes))
}

pub(crate) fn unreadable(message: impl Into<String>) -> Diagnostic {
    Diagnostic::error("unreadable-file", message)
}
