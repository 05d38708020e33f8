//! Follows a folder of theory files and tables.
//!
//! An event from the operating system only ever means "look again". A look lists the folder
//! (`scan`) and compares it with what was last handed over; differences wait until they stop
//! changing (`settle`), and are then read (`file`) and handed over together (`follow`). A timer
//! also asks for a look, so lost events cost time and nothing else.

mod events;
mod file;
mod follow;
mod scan;
mod settle;

pub(crate) use scan::{Found, scan};

use std::io;
use std::path::PathBuf;
use std::thread;
use std::time::Duration;

use crate::theory::Diagnostic;
use follow::Following;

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

#[derive(Clone)]
pub(crate) struct FolderOptions {
    pub path: PathBuf,
    pub max_file_bytes: u64,
    pub rescan_interval: Duration,
}

/// Returns once the files that are there now have been handed to `sink`. A thread then follows the
/// folder while the sink is in charge; joining it could mean waiting for the engine.
pub(crate) fn follow(options: FolderOptions, sink: impl FolderSink) -> io::Result<()> {
    let mut following = Following::new(options, sink);
    following.catch_up();
    thread::Builder::new().name("folder".into()).spawn(|| following.run()).map(drop)
}
