//! The follower's loop, which waits for an event, scans the folder and reports the settled files.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{fs, io, thread};

use super::events::{FileEvents, FolderWatches};
use super::settle::{Debouncer, SETTLE_TIME};
use crate::sources::{FileStamp, FolderEntry, FolderListing, scan, skipped_file, unreadable};
use crate::theory::{Diagnostic, Position, Symbol};

/// How often one `stat` checks that the path still leads to the same folder. A watch reports
/// neither that a link to the folder was swapped, nor that a missing folder is back.
const ROOT_CHECK: Duration = Duration::from_millis(100);
/// The least time between two scans, so that a burst of events causes only a few scans.
const MIN_SCAN_INTERVAL: Duration = Duration::from_millis(10);
/// How long to wait before offering files that the writer could not take.
const RETRY: Duration = Duration::from_millis(500);

/// What the folder holds under one name, its path below the folder. A subfolder that cannot be
/// followed is reported too, under a name that ends in `/`.
pub(crate) enum FileState {
    /// The settled bytes. They may equal those reported before.
    Present(Vec<u8>),
    /// The file exists but cannot be read. Its last good version stays in force.
    Unreadable(Diagnostic),
    Removed,
}

/// Receives the changes that the follower finds.
pub(crate) trait FolderSink: Send + 'static {
    /// The names of the files that the database knows, to find those removed while it was down.
    fn known_files(&self) -> Vec<String>;

    /// Puts files that changed together in force, and returns once they are committed or refused.
    /// `false` means that the writer could not take them, so they must be offered again.
    fn update(&mut self, files: Vec<(String, FileState)>) -> bool;

    /// Called while no file changes, because other writes can change how a table is read.
    fn review(&mut self);

    /// The candidates that a rule in force reads.
    fn predicates_read(&mut self, candidates: BTreeSet<Symbol>) -> BTreeSet<Symbol>;

    /// Whether to keep following the folder. In a cluster, another node may take the folder over.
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
/// folder while the sink is in charge. The thread is never joined, as it may wait for the engine.
pub(crate) fn follow(options: FolderOptions, sink: impl FolderSink) -> io::Result<()> {
    let mut follower = FolderFollower::new(options, sink);
    follower.catch_up();
    thread::Builder::new().name("folder".into()).spawn(|| follower.run()).map(drop)
}

/// What the sink was last told about a name.
#[derive(Default)]
struct ReportedFile {
    /// `None` for a file that is known only from the database.
    found: Option<FolderEntry>,
    error: Option<Diagnostic>,
    /// The time at which to read the file again, even if its stamp is unchanged.
    read_again: Option<Instant>,
}

struct FolderFollower<S: FolderSink> {
    options: FolderOptions,
    sink: S,
    events: Arc<FileEvents>,
    watches: FolderWatches,
    reported: BTreeMap<String, ReportedFile>,
    /// The changes that are not reported yet. `None` stands for a removal.
    debouncer: Debouncer<Option<FolderEntry>>,
    root: Option<FileStamp>,
    problem: Option<String>,
    /// The predicates that the skipped files are named after, and those of them that a rule reads.
    skipped: BTreeSet<Symbol>,
    skipped_but_read: BTreeSet<Symbol>,
}

/// After a panic the daemon must not go on as if its files were current.
impl<S: FolderSink> Drop for FolderFollower<S> {
    fn drop(&mut self) {
        let problem = thread::panicking().then(|| "its thread failed; restart the daemon".into());
        self.sink.report_problem(problem);
    }
}

impl<S: FolderSink> FolderFollower<S> {
    pub fn new(options: FolderOptions, sink: S) -> Self {
        let events = Arc::<FileEvents>::default();
        let reported =
            sink.known_files().into_iter().map(|name| (name, ReportedFile::default())).collect();
        let watches = FolderWatches::new(Arc::clone(&events));
        let debouncer = Debouncer::new();
        Self {
            options,
            sink,
            events,
            watches,
            reported,
            debouncer,
            root: None,
            problem: None,
            skipped: BTreeSet::new(),
            skipped_but_read: BTreeSet::new(),
        }
    }

    /// Reports the files that are there now, except for those that never stop changing.
    pub fn catch_up(&mut self) {
        let Some(listing) = self.rescan() else { return };
        let files = listing.entries.values().filter_map(|found| match found {
            FolderEntry::File { stamp, .. } => Some(stamp),
            FolderEntry::Unreadable(_) | FolderEntry::Skipped(_) => None,
        });
        let is_fresh = files.chain(listing.folders.values()).any(|s| s.changed_within(SETTLE_TIME));
        let mut now = Instant::now() + if is_fresh { Duration::ZERO } else { SETTLE_TIME };
        while !self.report_settled(now) {
            self.wait();
            self.rescan();
            now = Instant::now();
        }
    }

    pub fn run(mut self) {
        while self.sink.is_in_charge() {
            self.wait();
            let started = Instant::now();
            self.rescan();
            let cost = started.elapsed();
            self.report_settled(started);
            thread::sleep(cost.min(SETTLE_TIME).max(MIN_SCAN_INTERVAL));
        }
    }

    /// Returns when there is a reason to scan.
    fn wait(&mut self) {
        let started = Instant::now();
        let settled = self.debouncer.next_deadline(started).map(|deadline| deadline - started);
        let longest = settled.unwrap_or(Duration::MAX).min(self.options.rescan_interval);
        while let Some(left) = longest.checked_sub(started.elapsed()) {
            let has_event = self.events.take_change(left.min(ROOT_CHECK));
            if has_event || self.root_stamp() != self.root || !self.sink.is_in_charge() {
                return;
            }
            self.sink.review();
            if self.sink.predicates_read(self.skipped.clone()) != self.skipped_but_read {
                return;
            }
        }
    }

    fn root_stamp(&self) -> Option<FileStamp> {
        fs::metadata(&self.options.path).ok().as_ref().map(FileStamp::of)
    }

    /// Scans the folder and records how it differs from what the sink was told.
    fn rescan(&mut self) -> Option<FolderListing> {
        self.root = self.root_stamp();
        let scanned = scan(&self.options.path, &self.reported);
        let problem = (scanned.as_ref().err())
            .map(|error| format!("cannot read {}: {error}", self.options.path.display()));
        if problem != self.problem {
            self.sink.report_problem(problem.clone());
            self.problem = problem;
        }
        let Ok(mut listing) = scanned else {
            self.skipped.clear();
            self.skipped_but_read.clear();
            // Pending removals were part of deleting the whole folder, which must not unload it.
            self.debouncer = Debouncer::new();
            self.watches.follow(&FolderListing::default());
            return None;
        };
        self.watches.follow(&listing);
        self.add_skipped_files(&mut listing);
        let now = Instant::now();
        self.debouncer.observe(self.differences(&listing, now), now);
        Some(listing)
    }

    /// Lists the files that are not loaded, if a rule reads the predicates that they are named after.
    fn add_skipped_files(&mut self, listing: &mut FolderListing) {
        let mut files = listing.skipped_files();
        self.skipped = files.iter().map(|(_, predicate)| predicate.clone()).collect();
        self.skipped_but_read = self.sink.predicates_read(self.skipped.clone());
        files.retain(|(_, predicate)| self.skipped_but_read.contains(predicate));
        listing
            .entries
            .extend(files.into_iter().map(|(name, it)| (name, FolderEntry::Skipped(it))));
    }

    fn differences(
        &self,
        listing: &FolderListing,
        now: Instant,
    ) -> Vec<(String, Option<FolderEntry>)> {
        let is_reported = |name: &String, found: &FolderEntry| {
            self.reported.get(name).is_some_and(|reported| {
                reported.found.as_ref() == Some(found)
                    && reported.read_again.is_none_or(|due| now < due)
            })
        };
        let changed = (listing.entries.iter())
            .filter(|(name, found)| !is_reported(name, found))
            .map(|(name, found)| (name.clone(), Some(found.clone())));
        let removed = (self.reported.keys())
            .filter(|name| {
                !listing.entries.contains_key(*name) && !listing.is_in_unreadable_folder(name)
            })
            .map(|name| (name.clone(), None));
        changed.chain(removed).collect()
    }

    /// Returns whether every file that had settled at `now` was offered to the sink.
    fn report_settled(&mut self, now: Instant) -> bool {
        let is_open = |found: &Option<FolderEntry>| match found {
            Some(FolderEntry::File { path, .. }) => self.events.is_open(path),
            _ => false,
        };
        let Some(ready) = self.debouncer.ready(now, is_open) else { return false };
        let (mut files, mut records) = (Vec::new(), Vec::new());
        for (name, found) in ready {
            // If one file has changed again, all wait, since the others may be about to change too.
            let Some(state) = self.read(&name, found.as_ref()) else { return false };
            let record = found.map(|found| self.record_of(found, &state));
            let error = record.as_ref().and_then(|record| record.error.as_ref());
            if error.is_none()
                || error != self.reported.get(&name).and_then(|old| old.error.as_ref())
            {
                files.push((name.clone(), state));
            }
            records.push((name, record));
        }
        if !files.is_empty() && !self.sink.update(files) {
            thread::sleep(RETRY);
            return true;
        }
        for (name, record) in records {
            self.debouncer.forget(&name);
            match record {
                Some(record) => self.reported.insert(name, record),
                None => self.reported.remove(&name),
            };
        }
        true
    }

    /// `None` if the file is no longer the version that was found.
    fn read(&self, name: &str, found: Option<&FolderEntry>) -> Option<FileState> {
        let outcome = match found {
            None => return Some(FileState::Removed),
            Some(FolderEntry::Unreadable(cause)) => Err(unreadable(cause)),
            Some(FolderEntry::Skipped(predicate)) => Err(skipped_file(predicate)),
            Some(FolderEntry::File { path, stamp }) => {
                stamp.read(path, self.options.max_file_bytes).transpose()?
            }
        };
        Some(match outcome {
            Ok(bytes) => FileState::Present(bytes),
            Err(error) => FileState::Unreadable(error.at(name, Position::default())),
        })
    }

    fn record_of(&self, found: FolderEntry, state: &FileState) -> ReportedFile {
        let error = match state {
            FileState::Unreadable(error) => Some(error.clone()),
            _ => None,
        };
        // A read error may go away without any change to the file.
        let must_read_again = matches!(found, FolderEntry::File { stamp, .. } if error.is_some() || stamp.may_repeat());
        let due = Instant::now().checked_add(self.options.rescan_interval);
        ReportedFile { found: Some(found), error, read_again: due.filter(|_| must_read_again) }
    }
}
