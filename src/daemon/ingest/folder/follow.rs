//! The follower's loop: wait, look, and hand over what has settled.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{fs, io, thread};

use super::events::{Signals, Watches};
use super::file::{self, Stamp};
use super::scan::{Found, Listing, scan};
use super::settle::{QUIET, Settling};
use super::sink::{FileState, FolderSink};
use crate::theory::{Diagnostic, Position};

/// How often one `stat` checks that the path still leads to the same folder. No watch on a folder
/// tells that a link to it was swapped, or that it is back.
const ROOT_CHECK: Duration = Duration::from_millis(100);
/// The least time between two looks, so that a burst of events costs a few.
const SHORTEST_REST: Duration = Duration::from_millis(10);
/// How long to wait before offering files that the writer could not take.
const RETRY: Duration = Duration::from_millis(500);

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

/// What the sink was last told about a name.
#[derive(Default)]
struct Told {
    /// `None` for a file from before the start.
    found: Option<Found>,
    error: Option<Diagnostic>,
    /// From when on to read the file again even if it looks the same.
    read_again: Option<Instant>,
}

struct Following<S: FolderSink> {
    options: FolderOptions,
    sink: S,
    signals: Arc<Signals>,
    watches: Watches,
    told: BTreeMap<String, Told>,
    /// `None` stands for a removal.
    settling: Settling<Option<Found>>,
    root: Option<Stamp>,
    problem: Option<String>,
}

/// After a panic the daemon must not go on as if its files were current.
impl<S: FolderSink> Drop for Following<S> {
    fn drop(&mut self) {
        let problem = thread::panicking().then(|| "its thread failed; restart the daemon".into());
        self.sink.report_problem(problem);
    }
}

impl<S: FolderSink> Following<S> {
    pub fn new(options: FolderOptions, sink: S) -> Self {
        let signals = Arc::<Signals>::default();
        let told = sink.known_files().into_iter().map(|name| (name, Told::default())).collect();
        let watches = Watches::new(Arc::clone(&signals));
        let settling = Settling::new();
        Self { options, sink, signals, watches, told, settling, root: None, problem: None }
    }

    /// Hands over the files that are there now, but for any that never stop changing.
    pub fn catch_up(&mut self) {
        let Some(listing) = self.look() else { return };
        let files = listing.entries.values().filter_map(|found| match found {
            Found::File { stamp, .. } => Some(stamp),
            Found::Fault(_) => None,
        });
        let is_fresh = files.chain(listing.folders.values()).any(|s| s.changed_within(QUIET));
        let mut now = Instant::now() + if is_fresh { Duration::ZERO } else { QUIET };
        while !self.hand_over_settled(now) {
            self.wait();
            self.look();
            now = Instant::now();
        }
    }

    pub fn run(mut self) {
        while self.sink.is_in_charge() {
            self.wait();
            let started = Instant::now();
            self.look();
            let cost = started.elapsed();
            self.hand_over_settled(started);
            thread::sleep(cost.min(QUIET).max(SHORTEST_REST));
        }
    }

    /// Returns when there is a reason to look.
    fn wait(&mut self) {
        let started = Instant::now();
        let settled = self.settling.next_deadline(started).map(|deadline| deadline - started);
        let longest = settled.unwrap_or(Duration::MAX).min(self.options.rescan_interval);
        while let Some(left) = longest.checked_sub(started.elapsed()) {
            let has_event = self.signals.take_change(left.min(ROOT_CHECK));
            if has_event || self.root_stamp() != self.root || !self.sink.is_in_charge() {
                return;
            }
            self.sink.review();
        }
    }

    fn root_stamp(&self) -> Option<Stamp> {
        fs::metadata(&self.options.path).ok().as_ref().map(Stamp::of)
    }

    /// Scans the folder and notes how it differs from what the sink was told.
    fn look(&mut self) -> Option<Listing> {
        self.root = self.root_stamp();
        let scanned = scan(&self.options.path, &self.told);
        let problem = (scanned.as_ref().err())
            .map(|error| format!("cannot read {}: {error}", self.options.path.display()));
        if problem != self.problem {
            self.sink.report_problem(problem.clone());
            self.problem = problem;
        }
        let Ok(listing) = scanned else {
            // The removals that led up to the loss of the folder are part of that loss.
            self.settling = Settling::new();
            self.watches.follow(&Listing::default());
            return None;
        };
        self.watches.follow(&listing);
        let now = Instant::now();
        self.settling.observe(self.differences(&listing, now), now);
        Some(listing)
    }

    fn differences(&self, listing: &Listing, now: Instant) -> Vec<(String, Option<Found>)> {
        let is_told = |name: &String, found: &Found| {
            self.told.get(name).is_some_and(|told| {
                told.found.as_ref() == Some(found) && told.read_again.is_none_or(|due| now < due)
            })
        };
        let changed = (listing.entries.iter())
            .filter(|(name, found)| !is_told(name, found))
            .map(|(name, found)| (name.clone(), Some(found.clone())));
        let removed = (self.told.keys())
            .filter(|name| !listing.entries.contains_key(*name) && !listing.obscures(name))
            .map(|name| (name.clone(), None));
        changed.chain(removed).collect()
    }

    /// Returns whether all that had settled at `now` was offered to the sink.
    fn hand_over_settled(&mut self, now: Instant) -> bool {
        let is_open = |found: &Option<Found>| match found {
            Some(Found::File { path, .. }) => self.signals.is_open(path),
            _ => false,
        };
        let Some(ready) = self.settling.ready(now, is_open) else { return false };
        let (mut files, mut notes) = (Vec::new(), Vec::new());
        for (name, found) in ready {
            // One file that has moved on stops all, since the others may be about to follow it.
            let Some(state) = self.read(&name, found.as_ref()) else { return false };
            let note = found.map(|found| self.note(found, &state));
            let error = note.as_ref().and_then(|note| note.error.as_ref());
            if error.is_none() || error != self.told.get(&name).and_then(|old| old.error.as_ref()) {
                files.push((name.clone(), state));
            }
            notes.push((name, note));
        }
        if !files.is_empty() && !self.sink.update(files) {
            thread::sleep(RETRY);
            return true;
        }
        for (name, note) in notes {
            self.settling.forget(&name);
            match note {
                Some(note) => self.told.insert(name, note),
                None => self.told.remove(&name),
            };
        }
        true
    }

    /// `None` if the file is no longer the version that was found.
    fn read(&self, name: &str, found: Option<&Found>) -> Option<FileState> {
        let outcome = match found {
            None => return Some(FileState::Removed),
            Some(Found::Fault(cause)) => Err(file::unreadable(cause)),
            Some(Found::File { path, stamp }) => {
                file::read(path, *stamp, self.options.max_file_bytes).transpose()?
            }
        };
        Some(match outcome {
            Ok(bytes) => FileState::Present(bytes),
            Err(error) => FileState::Unreadable(error.at(name, Position::default())),
        })
    }

    fn note(&self, found: Found, state: &FileState) -> Told {
        let error = match state {
            FileState::Unreadable(error) => Some(error.clone()),
            _ => None,
        };
        // A failure to read may pass without any change to the file.
        let is_doubtful =
            matches!(found, Found::File { stamp, .. } if error.is_some() || stamp.may_repeat());
        let due = Instant::now().checked_add(self.options.rescan_interval);
        Told { found: Some(found), error, read_again: due.filter(|_| is_doubtful) }
    }
}
