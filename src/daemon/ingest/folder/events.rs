//! Receives the operating system's file events, which say when to scan and which files are open.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use hashbrown::{HashMap, HashSet};
use notify::event::{AccessKind, ModifyKind};
use notify::{Event, EventKind, EventKindMask, RecommendedWatcher, RecursiveMode, Watcher};

use crate::sources::{FileStamp, FolderListing, may_hold_facts};

/// How long a program that has a file open may pause before the file counts as written.
const LONGEST_PAUSE: Duration = Duration::from_secs(3);
/// Other systems do not report that a file was closed, so there no file counts as open.
const REPORTS_CLOSING: bool = cfg!(target_os = "linux");

/// What the watcher's thread tells the follower.
#[derive(Default)]
pub(super) struct FileEvents {
    state: Mutex<PendingEvents>,
    raised: Condvar,
}

#[derive(Default)]
struct PendingEvents {
    changed: bool,
    /// Files that were written and not yet closed, with the time of the last write.
    open: HashMap<PathBuf, Instant>,
    link_targets: HashSet<PathBuf>,
}

impl FileEvents {
    /// Waits at most `span` for an event, and returns whether one came.
    pub fn take_change(&self, span: Duration) -> bool {
        let is_idle = |state: &mut PendingEvents| !state.changed;
        let waited = self.raised.wait_timeout_while(self.lock(), span, is_idle);
        let (mut state, _) = waited.unwrap_or_else(PoisonError::into_inner);
        state.open.retain(|_, written| written.elapsed() < LONGEST_PAUSE);
        std::mem::take(&mut state.changed)
    }

    pub fn is_open(&self, path: &Path) -> bool {
        self.lock().open.contains_key(path)
    }

    fn record(&self, event: Event) {
        let mut state = self.lock();
        let is_write = matches!(event.kind, EventKind::Modify(ModifyKind::Data(_)));
        let is_close = matches!(event.kind, EventKind::Access(AccessKind::Close(_)));
        // The database or a log may share the folder, and its writes must not cause scans.
        if (is_write || is_close) && !event.paths.iter().any(|path| state.concerns(path)) {
            return;
        }
        for path in event.paths {
            if REPORTS_CLOSING && (is_write || event.kind.is_create() && is_empty_file(&path)) {
                state.open.insert(path, Instant::now());
            } else if !matches!(event.kind, EventKind::Modify(ModifyKind::Metadata(_))) {
                state.open.remove(&path);
            }
        }
        state.changed = true;
        self.raised.notify_all();
    }

    fn lock(&self) -> MutexGuard<'_, PendingEvents> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl PendingEvents {
    fn concerns(&self, path: &Path) -> bool {
        path.file_name().is_some_and(|name| may_hold_facts(&name.to_string_lossy()))
            || self.link_targets.contains(path)
    }
}

/// One watch for each folder of the last scan. A recursive watch would also walk hidden folders
/// such as `.git`, and miss the files that links lead to.
pub(super) struct FolderWatches {
    watcher: Option<RecommendedWatcher>,
    folders: HashMap<PathBuf, FileStamp>,
    events: Arc<FileEvents>,
    has_warned: bool,
}

impl FolderWatches {
    pub fn new(events: Arc<FileEvents>) -> Self {
        let receiver = Arc::clone(&events);
        // An error, such as a queue overflow, becomes an event without a path and triggers a scan.
        let handler =
            move |event: notify::Result<Event>| receiver.record(event.unwrap_or_default());
        // Open events are excluded, because reading a file would otherwise trigger the next scan.
        let kinds = EventKindMask::CORE | EventKindMask::ACCESS_CLOSE;
        let config = notify::Config::default().with_event_kinds(kinds);
        let watcher = RecommendedWatcher::new(handler, config).inspect_err(warn_of_polling).ok();
        Self { watcher, folders: HashMap::new(), events, has_warned: false }
    }

    /// FolderWatches the listing's folders and no others.
    pub fn follow(&mut self, listing: &FolderListing) {
        self.events.lock().link_targets.clone_from(&listing.link_targets);
        let Some(watcher) = &mut self.watcher else { return };
        for gone in self.folders.keys().filter(|folder| !listing.folders.contains_key(*folder)) {
            // This fails if the watch was removed together with its folder.
            let _ = watcher.unwatch(gone);
        }
        for (folder, stamp) in &listing.folders {
            // A folder that changed may be a new one in the same place, even with the same inode.
            if self.folders.get(folder) == Some(stamp) {
                continue;
            }
            match watcher.watch(folder, RecursiveMode::NonRecursive) {
                // A change between the scan and the new watch caused no event, so scan again.
                Ok(()) => self.events.lock().changed = true,
                Err(error) if !self.has_warned && folder.exists() => {
                    self.has_warned = true;
                    warn_of_polling(&error);
                }
                Err(_) => {}
            }
        }
        self.folders.clone_from(&listing.folders);
    }
}

/// A new empty file is about to be written, whereas a new link or folder will never be closed.
fn is_empty_file(path: &Path) -> bool {
    path.symlink_metadata().is_ok_and(|it| it.is_file() && it.len() == 0)
}

fn warn_of_polling(error: &notify::Error) {
    tracing::warn!(%error, "no file events; changes will be found by the periodic rescan");
}
