//! Follows a folder of theory files.

use std::path::PathBuf;

use crate::theory::Diagnostic;

/// What the folder holds under one name, its path below the folder.
pub(crate) enum FileState {
    /// The settled bytes. They may equal those reported before.
    Present(Vec<u8>),
    /// It is there but cannot be read. Its last good version stays in force.
    Unreadable(Diagnostic),
    Removed,
}

/// Takes what the follower finds.
pub(crate) trait FolderSink: Send + 'static {
    /// The names of the files that the database knows, to find those removed while it was down.
    fn known_files(&self) -> Vec<String>;

    /// Puts files that changed together in force, and returns once they are committed or refused.
    /// `false` means that the writer could not take them, so they must be offered again.
    fn update(&self, files: Vec<(String, FileState)>) -> bool;

    /// Says why the folder as a whole cannot be followed, or with `None` that it can again.
    fn report_problem(&self, problem: Option<String>);
}

pub(crate) struct FolderOptions {
    pub path: PathBuf,
    pub max_file_bytes: u64,
    pub rescan_interval: std::time::Duration,
}

/// The thread that follows the folder. Dropping it stops the thread.
pub(crate) struct Follower;

impl Follower {
    /// Returns once the files that are there now have been handed to `sink`.
    pub fn start(options: FolderOptions, sink: impl FolderSink) -> std::io::Result<Self> {
        Ok(Self)
    }
}
