//! Decides where a read runs, and whether it waits for a tick.
//!
//! A tick is *late* from the time that it is due until the writer has committed it. A read of the
//! present then goes through these steps:
//!
//! 1. It waits for the tick until [`TICK_GRACE_MILLISECONDS`] after the due time.
//! 2. It runs on the latest revision, at the present time. The predicates that the tick cannot
//!    affect keep their stored verdicts, and the others are evaluated from the question down.
//! 3. Only if it needs stored verdicts that the tick can affect, or exceeds its budget, does it
//!    wait for the tick and run again.

use std::sync::Arc;
use std::time::Duration;

use super::Database;
use crate::daemon::read::{ReadTier, ReadWork, ResolvedView, View};
use crate::daemon::{Error, Phase, Reason};
use crate::store::Snapshot;

/// An idle writer makes a tick within this time, and waiting is then cheaper than reasoning.
const TICK_GRACE_MILLISECONDS: i64 = 100;

/// How long a read waits for a late tick. This exceeds the default time limit of one change.
const LONGEST_WAIT_FOR_TICK: Duration = Duration::from_secs(30);

impl Database {
    /// Waits for a read permit, and runs `work` on the blocking pool. Dropping the future cancels
    /// it.
    pub async fn read_on_pool<T: Send + 'static>(
        &self,
        view: View,
        work: impl ReadWork<T>,
    ) -> Result<T, Error> {
        self.read(&[], view, work).await
    }

    /// Like [`Database::read_on_pool`], for work that usually only looks up stored verdicts. It
    /// needs a permit only if it reasons.
    pub async fn read_stored_on_pool<T: Send + 'static>(
        &self,
        view: View,
        work: impl ReadWork<T>,
    ) -> Result<T, Error> {
        let is_plain = !view.changes_facts() && view.at_time.is_none();
        self.read(if is_plain { &[ReadTier::Lookup] } else { &[] }, view, work).await
    }

    /// Like [`Database::read_on_pool`], for work that is usually tiny. It looks up stored verdicts
    /// and evaluates simple checks on the calling task, and needs no permit to reason briefly on the pool.
    pub async fn read_inline_first<T: Send + 'static>(
        &self,
        view: View,
        work: impl ReadWork<T>,
    ) -> Result<T, Error> {
        // Reasoning past a tick is never brief, because it starts by reading the whole schedule.
        let is_past_a_tick = match view.at_time {
            Some(time) => self.snapshot().state.head.next_tick.is_some_and(|due| due <= time),
            None => self.tick_lateness().is_some(),
        };
        let tiers: &[_] = match (!view.changes_facts(), is_past_a_tick) {
            (_, false) => &[ReadTier::Inline, ReadTier::Brief],
            (true, true) => &[ReadTier::Inline, ReadTier::Lookup],
            (false, true) => &[],
        };
        self.read(tiers, view, work).await
    }

    /// Tries `work` in each of `cheap_tiers`, and then in [`ReadTier::Full`].
    ///
    /// The futures of rare waits are boxed, because every read would otherwise copy their state.
    async fn read<T: Send + 'static>(
        &self,
        cheap_tiers: &[ReadTier],
        view: View,
        work: impl ReadWork<T>,
    ) -> Result<T, Error> {
        let grace = self.tick_lateness().map(|lateness| TICK_GRACE_MILLISECONDS - lateness);
        if let Some(grace @ 1..) = grace.filter(|_| view.is_of_now()) {
            let grace = Duration::from_millis(grace.cast_unsigned());
            tokio::time::timeout(grace, Box::pin(self.current())).await.ok();
        }
        let work = Arc::new(work);
        for &tier in cheap_tiers.iter().chain(&[ReadTier::Full]) {
            // The view is resolved after the wait, because a snapshot keeps the file's pages from
            // being reused.
            let permit = self.parts.reads.acquire(tier).await?;
            let resolved =
                ResolvedView::of(view.clone(), self.snapshot(), self.parts.shared.now())?;
            let is_tick_late = resolved.is_tick_late();
            match self.parts.reads.run((tier, permit), resolved, &work).await {
                Err(error) if error.reason == Reason::BudgetExceeded && tier != ReadTier::Full => {}
                Err(Error { reason: Reason::BudgetExceeded | Reason::ClockBehind, .. })
                    if is_tick_late =>
                {
                    break;
                }
                outcome => return outcome,
            }
        }
        let latest = Box::pin(self.current()).await?;
        let permit = self.parts.reads.acquire(ReadTier::Full).await?;
        // The request was open just before the next tick, so that time is a valid one to answer at.
        let before_tick = latest.state.head.next_tick.map_or(i64::MAX, |due| due - 1);
        let resolved = ResolvedView::of(view, latest, self.parts.shared.now().min(before_tick))?;
        self.parts.reads.run((ReadTier::Full, permit), resolved, &work).await
    }

    /// Returns the latest revision, after waiting for any tick that is due. Fails if the writer's
    /// next attempt at that tick fails.
    pub async fn current(&self) -> Result<Arc<Snapshot>, Error> {
        let (mut snapshots, mut problems) = (self.snapshots(), self.parts.shared.clock_problems());
        let now = self.parts.shared.now();
        let ticked = async {
            let found =
                snapshots.wait_for(|it| it.state.head.next_tick.is_none_or(|due| now < due)).await;
            found.map(|snapshot| Arc::clone(&snapshot)).map_err(|_| Error::stopping())
        };
        let failed =
            async { while problems.changed().await.is_ok() && problems.borrow().is_none() {} };
        let behind = || match self.clock_problem() {
            Some(problem) => {
                Error::new(Reason::ClockBehind, format_args!("the clock is stuck: {problem}"))
            }
            None => Error::clock_behind(),
        };
        tokio::select! {
            biased;
            snapshot = ticked => snapshot,
            () = self.reached(Phase::Stopping) => Err(Error::stopping()),
            error = self.cut_off() => Err(error),
            _ = tokio::time::timeout(LONGEST_WAIT_FOR_TICK, failed) => Err(behind()),
        }
    }

    /// For how many milliseconds a tick has been due, if one is.
    pub fn tick_lateness(&self) -> Option<i64> {
        let due = self.snapshot().state.head.next_tick?;
        Some(self.parts.shared.now().saturating_sub(due)).filter(|&lateness| lateness >= 0)
    }

    /// Why the writer's latest attempt at the tick that is due failed, if it did.
    pub fn clock_problem(&self) -> Option<String> {
        self.parts.shared.clock_problems().borrow().clone()
    }

    /// Waits until the clock is stuck, or until it is not.
    pub async fn clock_becomes(&self, is_stuck: bool) {
        self.parts.shared.clock_problems().wait_for(|it| it.is_some() == is_stuck).await.ok();
    }
}
