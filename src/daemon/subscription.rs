//! Watchers. Each reads the stored log at its own pace, so the writer knows nothing of them.

use std::sync::Arc;

use tokio::sync::{OwnedSemaphorePermit, watch};

use super::{Daemon, Error, Reason};
use crate::store::{LogPosition, Snapshot, SpooledChanges, VerdictChange};
use crate::theory::{Literal, Pattern};

/// A watcher is told where it stands after this many revisions with nothing for it, so that the
/// revision it would resume from stays in the log.
const MOST_SILENT_REVISIONS: u64 = 1000;

/// Where a watch begins.
pub(crate) enum Start {
    Now,
    /// With all that matches now, as changes from unproved.
    Initial,
    After(u64),
}

/// Some changes of one revision.
pub(crate) struct Update {
    pub revision: u64,
    pub changes: Vec<VerdictChange>,
    /// More of this revision follow.
    pub partial: bool,
}

pub(crate) struct Subscription {
    pub history_id: String,
    /// With none, everything matches.
    patterns: Vec<Pattern>,
    snapshots: watch::Receiver<Arc<Snapshot>>,
    initial: Option<SpooledChanges>,
    /// The revision of the latest update, or of the first until that is taken.
    told: u64,
    /// Whether an update of that revision is still owed, even an empty one.
    is_open: bool,
    position: LogPosition,
    _seat: OwnedSemaphorePermit,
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

impl Daemon {
    /// Begins a watch; `history_id` may be empty. With [`Start::Initial`] this reads all that matches.
    pub fn subscribe(
        &self,
        snapshot: &Snapshot,
        patterns: Vec<Pattern>,
        start: Start,
        history_id: &str,
    ) -> Result<Subscription, Error> {
        let seat = self.watcher_seat()?;
        let (now, ours) = (snapshot.revision(), snapshot.state.history_id());
        let (mut revision, mut initial) = (now, None);
        match start {
            Start::Now => {}
            Start::Initial => {
                initial =
                    Some(self.copies().make(|space| snapshot.spool_conclusions(space, &patterns))?);
            }
            Start::After(_) if !history_id.is_empty() && history_id != ours => {
                return Err(unavailable("history_id is that of another database"));
            }
            Start::After(after) if after > now => {
                return Err(unavailable(format_args!("revision {after} is ahead of {now}")));
            }
            Start::After(after) => {
                check_kept(snapshot, after)?;
                revision = after;
            }
        }
        Ok(Subscription {
            history_id: ours,
            patterns,
            snapshots: self.snapshots(),
            initial,
            told: revision,
            is_open: true,
            position: LogPosition::after(revision),
            _seat: seat,
        })
    }
}

impl Subscription {
    /// Whether a part of the initial state is still to be taken.
    pub fn holds_copy(&self) -> bool {
        self.initial.is_some()
    }

    /// Waits for the next update. The first comes at once.
    pub async fn next(&mut self) -> Result<Update, Error> {
        if self.is_open && self.position.revision > self.told {
            return self.next_of_start();
        }
        loop {
            let snapshot = Arc::clone(&self.snapshots.borrow_and_update());
            let is_caught_up = self.position.revision > snapshot.revision();
            let update = if is_caught_up { None } else { self.read_on(&snapshot)? };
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

    fn next_of_start(&mut self) -> Result<Update, Error> {
        let changes = self.initial.as_mut().map_or(Ok(Vec::new()), SpooledChanges::take_part)?;
        self.initial.take_if(|initial| initial.is_empty());
        self.is_open = self.initial.is_some();
        Ok(Update { revision: self.told, changes, partial: self.is_open })
    }

    /// Reads one part of the log, which may have nothing for this watcher.
    fn read_on(&mut self, snapshot: &Snapshot) -> Result<Option<Update>, Error> {
        check_kept(snapshot, self.position.revision - 1)?;
        let (revision, mut changes, next) = match snapshot.log_part(self.position)? {
            Some(part) => (part.revision, part.changes, part.next),
            None => (snapshot.revision(), Vec::new(), LogPosition::after(snapshot.revision())),
        };
        self.position = next;
        changes.retain(|change| is_selected(&self.patterns, &change.literal));
        let partial = next.revision == revision;
        let is_due = self.is_open || revision >= self.told + MOST_SILENT_REVISIONS;
        if changes.is_empty() && (partial || !is_due) {
            return Ok(None);
        }
        (self.told, self.is_open) = (revision, partial);
        Ok(Some(Update { revision, changes, partial }))
    }
}

/// Whether any of the patterns matches. With none, everything does.
pub(crate) fn is_selected(patterns: &[Pattern], literal: &Literal) -> bool {
    patterns.is_empty() || patterns.iter().any(|pattern| pattern.matches(literal))
}
