//! Watches. Each subscription reads the stored change log at its own pace, so the writer never
//! waits for one.

use std::sync::Arc;

use tokio::sync::{OwnedSemaphorePermit, watch};

use super::change_cache::{ChangeCache, ChangePart};
use super::spools::SpoolQuota;
use crate::daemon::{Error, Reason};
use crate::store::{LogPosition, Snapshot, SpooledChanges, VerdictChange};
use crate::theory::{Literal, Pattern};

/// After this many revisions without a match, a watcher gets an empty update. The revision that it
/// would resume from then stays within the retained log.
const MAX_SILENT_REVISIONS: u64 = 1000;

/// Where a watch begins.
pub(crate) enum WatchStart {
    Now,
    /// First sends everything that matches now, as changes from unproved.
    Initial,
    After(u64),
}

/// Some changes of one revision.
pub(crate) struct WatchUpdate {
    pub revision: u64,
    /// Whether more changes of this revision follow.
    pub partial: bool,
    /// Watchers share the part, so one that waits for its client holds no copy of the changes.
    part: Arc<ChangePart>,
    selected: Vec<usize>,
}

impl WatchUpdate {
    pub fn changes(&self) -> impl Iterator<Item = &VerdictChange> {
        self.selected.iter().map(|&at| &self.part.changes[at])
    }
}

pub(crate) struct Subscription {
    pub history_id: String,
    /// If there are no patterns, everything matches.
    patterns: Vec<Pattern>,
    snapshots: watch::Receiver<Arc<Snapshot>>,
    cache: Arc<ChangeCache>,
    initial: Option<SpooledChanges>,
    /// The revision of the latest update, or of the first update until that has been taken.
    reported_revision: u64,
    /// Whether another update of that revision must be sent, even if it is empty.
    has_pending_update: bool,
    position: LogPosition,
    _permit: OwnedSemaphorePermit,
}

fn unavailable(cause: impl std::fmt::Display) -> Error {
    Error::new(Reason::HistoryUnavailable, format_args!("{cause}; start over with send_initial"))
}

fn check_kept(snapshot: &Snapshot, revision: u64) -> Result<(), Error> {
    let oldest = snapshot.state.oldest_resumable;
    if revision < oldest {
        let cause = format!("the log starts after revision {oldest}, and {revision} is older");
        return Err(unavailable(cause));
    }
    Ok(())
}

impl Subscription {
    /// Begins a watch at `snapshot`. `history_id` may be empty. With [`WatchStart::Initial`] this function
    /// copies every matching conclusion to a spool, so it may block for a long time.
    pub fn start(
        permit: OwnedSemaphorePermit,
        spools: &SpoolQuota,
        (snapshots, cache): (watch::Receiver<Arc<Snapshot>>, Arc<ChangeCache>),
        snapshot: &Snapshot,
        patterns: Vec<Pattern>,
        start: WatchStart,
        history_id: &str,
    ) -> Result<Self, Error> {
        let (now, ours) = (snapshot.revision(), snapshot.state.history_id());
        let (mut revision, mut initial) = (now, None);
        match start {
            WatchStart::Now => {}
            WatchStart::Initial => {
                initial = Some(spools.make(|space| snapshot.spool_conclusions(space, &patterns))?);
            }
            WatchStart::After(_) if !history_id.is_empty() && history_id != ours => {
                return Err(unavailable("history_id is that of another database"));
            }
            WatchStart::After(after) if after > now => {
                return Err(unavailable(format_args!("revision {after} is ahead of {now}")));
            }
            WatchStart::After(after) => {
                check_kept(snapshot, after)?;
                revision = after;
            }
        }
        Ok(Self {
            history_id: ours,
            patterns,
            snapshots,
            cache,
            initial,
            reported_revision: revision,
            has_pending_update: true,
            position: LogPosition::after(revision),
            _permit: permit,
        })
    }

    /// Whether a part of the initial state is still to be taken.
    pub fn holds_copy(&self) -> bool {
        self.initial.is_some()
    }

    /// Waits for the next update. The first update is returned at once.
    pub async fn next(&mut self) -> Result<WatchUpdate, Error> {
        if self.has_pending_update && self.position.revision > self.reported_revision {
            return self.next_initial();
        }
        loop {
            let snapshot = Arc::clone(&self.snapshots.borrow_and_update());
            let is_caught_up = self.position.revision > snapshot.revision();
            let update = if is_caught_up { None } else { self.read_log_part(&snapshot)? };
            drop(snapshot);
            match update {
                Some(update) => return Ok(update),
                None if is_caught_up => {
                    self.snapshots.changed().await.map_err(|_| Error::stopping())?
                }
                None => tokio::task::yield_now().await,
            }
        }
    }

    fn next_initial(&mut self) -> Result<WatchUpdate, Error> {
        let changes = self.initial.as_mut().map_or(Ok(Vec::new()), SpooledChanges::take_part)?;
        self.initial.take_if(|initial| initial.is_empty());
        self.has_pending_update = self.initial.is_some();
        let (revision, partial) = (self.reported_revision, self.has_pending_update);
        let part = ChangePart::new(revision, changes, self.position);
        Ok(WatchUpdate { revision, partial, selected: self.cache.select(&part, &[]), part })
    }

    /// Reads one part of the log, which may have nothing for this watcher.
    fn read_log_part(&mut self, snapshot: &Snapshot) -> Result<Option<WatchUpdate>, Error> {
        check_kept(snapshot, self.position.revision - 1)?;
        let part = self.cache.part(snapshot, self.position)?.unwrap_or_else(|| {
            let latest = snapshot.revision();
            ChangePart::new(latest, Vec::new(), LogPosition::after(latest))
        });
        let (revision, next) = (part.revision, part.next);
        self.position = next;
        let selected = self.cache.select(&part, &self.patterns);
        let partial = next.revision == revision;
        let is_due =
            self.has_pending_update || revision >= self.reported_revision + MAX_SILENT_REVISIONS;
        if selected.is_empty() && (partial || !is_due) {
            return Ok(None);
        }
        (self.reported_revision, self.has_pending_update) = (revision, partial);
        Ok(Some(WatchUpdate { revision, partial, part, selected }))
    }
}

/// Whether any of the patterns matches. An empty list matches everything.
pub(crate) fn is_selected(patterns: &[Pattern], literal: &Literal) -> bool {
    patterns.is_empty() || patterns.iter().any(|pattern| pattern.matches(literal))
}
