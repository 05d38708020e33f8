//! What can go wrong with a database file.

use std::io;
use std::path::PathBuf;

use bytesize::ByteSize;

/// The format that this release writes. It reads every earlier one.
pub(crate) const FORMAT: u32 = 4;

pub(crate) type Result<T, E = StoreError> = std::result::Result<T, E>;

/// Each message is written to follow the file's name and a colon.
#[derive(Debug, thiserror::Error)]
pub(crate) enum StoreError {
    #[error("the file is damaged ({0}); restore a backup, or run `ceteris repair`")]
    Damaged(String),
    #[error("the file is damaged beyond repair ({0}); restore a backup")]
    BeyondRepair(String),
    #[error("the latest commits are in the write-ahead log {}, which is missing; put it back, or run `ceteris repair`", .0.display())]
    MissingLog(PathBuf),
    #[error("the write-ahead log {} belongs to another database, or to a later copy of this one; put the right one back, or run `ceteris repair`", .0.display())]
    ForeignLog(PathBuf),
    #[error("the file is not a Ceteris database")]
    Foreign,
    #[error("the file is not a Ceteris backup")]
    NotABackup,
    #[error("the backup is damaged or cut short")]
    DamagedBackup,
    #[error("{0}")]
    UnreadableBackup(io::Error),
    #[error("the file is empty; restore a backup, or remove it to start a new database")]
    Empty,
    #[error("the file is locked by another process")]
    Locked,
    #[error("the file exists already")]
    Exists,
    #[error(
        "the file has format {0}, and this release reads up to format {FORMAT}; use a newer release"
    )]
    Newer(u32),
    #[error("cannot write a temporary copy in {}: {}", .0.display(), .1)]
    Spool(PathBuf, io::Error),
    #[error("the copies being sent to other clients leave no room in {}; see --max-spool-bytes, and try again", ByteSize(*.0))]
    SpoolsFull(u64),
    #[error("{0}")]
    Io(io::Error),
    #[error("{0}")]
    Other(String),
}

impl StoreError {
    /// The error for bytes that do not decode as `what`.
    pub(super) fn malformed(what: &str) -> Self {
        Self::Damaged(format!("malformed {what}"))
    }
}

impl<E: Into<redb::Error>> From<E> for StoreError {
    fn from(error: E) -> Self {
        match error.into() {
            redb::Error::DatabaseAlreadyOpen | redb::Error::LockProtocolMismatch => Self::Locked,
            redb::Error::Corrupted(cause) => Self::Damaged(cause),
            redb::Error::UpgradeRequired(_)
            | redb::Error::TableDoesNotExist(_)
            | redb::Error::TableIsMultimap(_)
            | redb::Error::TableTypeMismatch(_) => Self::Foreign,
            redb::Error::Io(error) => Self::Io(error),
            other => Self::Other(other.to_string()),
        }
    }
}
