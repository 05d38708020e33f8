//! What the follower hands over, and to whom.

use crate::theory::Diagnostic;

/// What the folder holds under one name, its path below the folder. A subfolder that cannot be
/// followed is reported too, under a name that ends in `/`.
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
    fn update(&mut self, files: Vec<(String, FileState)>) -> bool;

    /// Called while no file changes, since what a table means also depends on other writes.
    fn review(&mut self);

    /// Whether to go on. In a cluster, another node may take the folder over.
    fn is_in_charge(&self) -> bool;

    /// Says why the folder as a whole cannot be followed, or with `None` that it can again.
    fn report_problem(&self, problem: Option<String>);
}
