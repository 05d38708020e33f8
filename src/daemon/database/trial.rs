//! Keeps a change available for comparisons, while the writer goes on with other writes.

use std::sync::Arc;
use std::time::Instant;

use tokio::sync::OwnedSemaphorePermit;

use super::Database;
use crate::daemon::read::{Proposal, ReadTier, ResolvedView, View};
use crate::daemon::replay::Versions;
use crate::daemon::write::{Conditions, Write};
use crate::daemon::{Error, Reason};
use crate::engine::Transaction;

/// Reading a revision gets slower with each later one, so a trial moves on after this many.
const MAX_REVISIONS_BEHIND: u64 = 10_000;
/// A trial that is behind waits this many times as long as it last occupied the writer.
const PAUSE_BEFORE_RENEWAL: u32 = 20;

/// A change that is being compared with the state in force.
///
/// 1. The writer applies the change, copies its effects into a [`Proposal`], and rolls it back.
/// 2. [`Trial::versions`] gives the revision that the change was tried on, with and without the
///    proposal. Questions about the two versions do not involve the writer.
/// 3. If the history loses that revision, or other writes leave it far behind, the writer tries the
///    change again on the latest revision.
pub(crate) struct Trial {
    database: Database,
    write: Write,
    latest: Option<Attempt>,
    /// A proposal can be as large as a copy of the database.
    _permit: OwnedSemaphorePermit,
}

struct Attempt {
    proposal: Arc<Proposal>,
    revision: u64,
    time: i64,
    renew_after: Instant,
}

impl Trial {
    pub fn new(database: Database, write: Write) -> Result<Self, Error> {
        Ok(Self { _permit: database.admit_copy()?, database, write, latest: None })
    }

    /// The result holds a snapshot, so it must not be kept while waiting for a client.
    pub async fn versions(&mut self) -> Result<Versions, Error> {
        let snapshot = self.database.snapshot();
        let is_usable = |it: &&Attempt| {
            snapshot.revision() <= it.revision + MAX_REVISIONS_BEHIND
                || Instant::now() < it.renew_after
        };
        if let Some(&Attempt { ref proposal, revision, time, .. }) =
            self.latest.as_ref().filter(is_usable)
        {
            let view = View { at_revision: Some(revision), at_time: Some(time), ..View::default() };
            match ResolvedView::of(view, snapshot, time) {
                Err(error) if error.reason == Reason::HistoryUnavailable => {}
                current => return Ok(self.database.versions(current?, proposal)),
            }
        }
        self.try_on_writer().await
    }

    async fn try_on_writer(&mut self) -> Result<Versions, Error> {
        self.latest = None;
        let (write, started) = (self.write.clone(), Instant::now());
        let facts = write.assert.iter().chain(&write.retract).cloned().collect();
        let (retracted, database) = (write.retract_matching.clone(), self.database.clone());
        let copy_effects = move |transaction: &Transaction<'_>, _, revision| {
            let snapshot = database.snapshot();
            let conclusions = transaction
                .proposed_conclusions((facts, retracted), snapshot.state.head.doubtful)?;
            let time = transaction.time();
            let view = View { at_revision: Some(revision), at_time: time, ..View::default() };
            let current = ResolvedView::of(view, snapshot, database.parts.shared.now())?;
            Ok::<_, Error>((
                current,
                conclusions,
                transaction.changed_rules(),
                transaction.theories(),
            ))
        };
        let (current, conclusions, changed_rules, theories) =
            self.database.what_if(write, Vec::new(), copy_effects).await??;
        let renew_after = Instant::now() + started.elapsed() * PAUSE_BEFORE_RENEWAL;
        // The conditions were about the moment of the request, and need not hold at a renewal.
        self.write.conditions = Conditions::default();

        let (head, time) = (current.snapshot().state.head, current.time());
        let index = move || Proposal::new(conclusions, changed_rules, theories, head.settings);
        let proposal = Arc::new(self.database.run_with_read_permit(index).await?);
        let versions = self.database.versions(current, &proposal);
        self.latest = Some(Attempt { proposal, revision: head.revision, time, renew_after });
        Ok(versions)
    }
}

impl Database {
    fn versions(&self, current: ResolvedView, proposal: &Arc<Proposal>) -> Versions {
        Versions::new(Arc::clone(&self.parts.reads), current, Arc::clone(proposal))
    }

    /// Runs `work` on the blocking pool, in turn with the reads that reason.
    pub async fn run_with_read_permit<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, Error> {
        let permit = self.parts.reads.acquire(ReadTier::Full).await?;
        let outcome = tokio::task::spawn_blocking(move || {
            let _permit = permit;
            work()
        });
        outcome.await.map_err(|_| Error::request_failed())
    }
}
