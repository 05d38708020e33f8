//! Limits how many reads reason at once, and how much work each may do.

use std::sync::Arc;
use std::time::Duration;

use jiff::SignedDuration;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, oneshot};

use super::session::{ReadResources, ReadSession};
use super::view::ResolvedView;
use crate::daemon::{Config, Error, Reason};
use crate::engine::{Budget, SliceLimits};

/// The budget of a read that runs inline, on the task that received the request. Running inline
/// saves a small read two thread switches.
const INLINE_STEPS: u64 = 1000;
const INLINE_TIME: Duration = Duration::from_millis(2);

/// A read waits for a permit for this many times the time limit of one read.
const READS_TO_WAIT_FOR: u32 = 3;

/// Runs the reads of one database. The permits may be shared with other databases.
pub(crate) struct ReadExecutor {
    permits: Arc<Semaphore>,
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
            resources: ReadResources::new(memory, is_strict),
            steps: limits.steps,
            budget,
        }
    }

    pub async fn acquire(&self) -> Result<OwnedSemaphorePermit, Error> {
        let longest_wait = self.budget.time.saturating_mul(READS_TO_WAIT_FOR);
        let permit =
            tokio::time::timeout(longest_wait, Arc::clone(&self.permits).acquire_owned()).await;
        let message = || {
            let waited = SignedDuration::try_from(longest_wait).unwrap_or(SignedDuration::MAX);
            format!("other reads held every seat for {waited:#}; try again, or raise --max-readers")
        };
        permit.map_err(|_| Error::new(Reason::QueueFull, message()))?.map_err(|_| Error::stopping())
    }

    /// Runs `work` on the blocking pool. Dropping the future cancels the work.
    pub async fn run<T: Send + 'static>(
        self: Arc<Self>,
        permit: Option<OwnedSemaphorePermit>,
        resolved: ResolvedView,
        work: impl FnOnce(&ReadSession<'_>) -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        let (reply, outcome) = oneshot::channel();
        tokio::task::spawn_blocking(move || {
            let is_abandoned = || reply.is_closed();
            let allowance =
                SliceLimits { budget: self.budget, steps: self.steps, is_abandoned: &is_abandoned };
            let answer = work(&ReadSession::new(&self.resources, &resolved, allowance, false));
            drop(permit);
            reply.send(answer).ok();
        });
        outcome.await.unwrap_or_else(|_| Err(Error::request_failed()))
    }

    /// Runs `work` on this thread. Returns `None` if the work exceeds the inline budget.
    pub fn try_inline<T>(
        &self,
        resolved: &ResolvedView,
        work: impl FnOnce(&ReadSession<'_>) -> Result<T, Error>,
    ) -> Option<Result<T, Error>> {
        if resolved.is_past_a_tick() {
            return None;
        }
        let budget = Budget { time: self.budget.time.min(INLINE_TIME), ..self.budget };
        let allowance =
            SliceLimits { budget, steps: self.steps.min(INLINE_STEPS), is_abandoned: &|| false };
        let answer = work(&ReadSession::new(&self.resources, resolved, allowance, true));
        Some(answer).filter(|it| !it.as_ref().is_err_and(|it| it.reason == Reason::BudgetExceeded))
    }
}
