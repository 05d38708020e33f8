//! Limits how many reads reason at once, and how much work each may do.

use std::sync::Arc;
use std::time::{Duration, Instant};

use jiff::SignedDuration;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, oneshot};

use super::session::{ReadResources, ReadSession, ReadTier};
use super::view::ResolvedView;
use crate::daemon::{Config, Error, Reason};
use crate::engine::{Budget, SliceError, SliceLimits};
use crate::theory::FunctionBudget;

/// The budget of [`ReadTier::Inline`] and [`ReadTier::Brief`], in which a small read need not wait
/// behind slow ones.
const BRIEF_STEPS: u64 = 1000;
const BRIEF_TIME: Duration = Duration::from_millis(2);

/// A read waits for a permit for this many times the time limit of one read.
const READS_TO_WAIT_FOR: u32 = 3;

/// Runs the reads of one database. The permits may be shared with other databases.
pub(crate) struct ReadExecutor {
    permits: Arc<Semaphore>,
    /// Limits the brief reads that run at once, so that a burst does not start a thread for each.
    brief_permits: Arc<Semaphore>,
    resources: ReadResources,
    steps: u64,
    budget: Budget,
}

impl ReadExecutor {
    pub fn new(config: &Config, permits: Arc<Semaphore>) -> Self {
        let Config { reads: limits, budget, memory, is_strict, .. } = *config;
        let budget = Budget { time: limits.time, memory: Some(memory.for_engine()), ..budget };
        Self {
            permits,
            brief_permits: Arc::new(Semaphore::new(limits.permits + 1)),
            resources: ReadResources::new(memory, is_strict),
            steps: limits.steps,
            budget,
        }
    }

    /// Waits for the permit that a read needs in this tier, if any.
    pub async fn acquire(&self, tier: ReadTier) -> Result<Option<OwnedSemaphorePermit>, Error> {
        let permits = match tier {
            ReadTier::Inline | ReadTier::Lookup => return Ok(None),
            ReadTier::Brief => &self.brief_permits,
            ReadTier::Full => &self.permits,
        };
        let longest_wait = self.budget.time.saturating_mul(READS_TO_WAIT_FOR);
        let permit = tokio::time::timeout(longest_wait, Arc::clone(permits).acquire_owned()).await;
        let message = || {
            let waited = SignedDuration::try_from(longest_wait).unwrap_or(SignedDuration::MAX);
            format!("other reads held every seat for {waited:#}; try again, or raise --max-readers")
        };
        let permit = permit.map_err(|_| Error::new(Reason::QueueFull, message()))?;
        permit.map(Some).map_err(|_| Error::stopping())
    }

    /// Runs `work` in one tier. Dropping the future cancels the work.
    pub async fn run<T: Send + 'static>(
        self: &Arc<Self>,
        (tier, permit): (ReadTier, Option<OwnedSemaphorePermit>),
        resolved: ResolvedView,
        work: &Arc<impl ReadWork<T>>,
    ) -> Result<T, Error> {
        if tier == ReadTier::Inline {
            return self.run_here(tier, &resolved, &**work);
        }
        let ((reply, outcome), executor, work) =
            (oneshot::channel(), Arc::clone(self), Arc::clone(work));
        let waiting = Arc::new(());
        let caller = Arc::downgrade(&waiting);
        tokio::task::spawn_blocking(move || {
            let answer =
                FunctionBudget::on_behalf_of(caller, || executor.run_here(tier, &resolved, &*work));
            drop((permit, work));
            reply.send(answer).ok();
        });
        outcome.await.unwrap_or_else(|_| Err(Error::request_failed()))
    }

    /// Runs `work` on this thread with the whole budget. The caller must hold a permit.
    pub fn run_with_permit<T>(
        &self,
        resolved: &ResolvedView,
        work: &impl Fn(&ReadSession<'_>) -> Result<T, Error>,
    ) -> Result<T, Error> {
        self.run_here(ReadTier::Full, resolved, work)
    }

    fn run_here<T>(
        &self,
        tier: ReadTier,
        resolved: &ResolvedView,
        work: &impl Fn(&ReadSession<'_>) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let is_abandoned = &FunctionBudget::is_abandoned;
        let mut limits = SliceLimits { budget: self.budget, steps: self.steps, is_abandoned };
        if matches!(tier, ReadTier::Inline | ReadTier::Brief) {
            limits.budget.time = limits.budget.time.min(BRIEF_TIME);
            limits.steps = limits.steps.min(BRIEF_STEPS);
        }
        let deadline = Instant::now().checked_add(limits.budget.time);
        let functions = FunctionBudget::enter(limits.steps, deadline);
        let answer = work(&ReadSession::new(&self.resources, resolved, limits, tier));
        match FunctionBudget::is_exceeded() {
            true if functions.steps() > limits.steps => Err(SliceError::TooManySteps.into()),
            true => Err(SliceError::OutOfTime.into()),
            false => answer,
        }
    }
}

/// The work of a read. It may run more than once: in several tiers, and again after a late tick.
pub(crate) trait ReadWork<T>:
    Fn(&ReadSession<'_>) -> Result<T, Error> + Send + Sync + 'static
{
}

impl<T, F: Fn(&ReadSession<'_>) -> Result<T, Error> + Send + Sync + 'static> ReadWork<T> for F {}
