//! Bounds how many reads reason at once, and what each may take.

use std::num::NonZero;
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use tokio::sync::{OwnedSemaphorePermit, Semaphore, oneshot};

use super::reading::{Reading, Resources};
use super::standpoint::Standpoint;
use crate::daemon::error::{Error, Reason};
use crate::daemon::memory::Memory;
use crate::engine::{Allowance, Budget};

/// What a read may take on the thread where it arrives, which saves a small one two hops.
const STEPS_IN_PLACE: u64 = 1000;
const TIME_IN_PLACE: Duration = Duration::from_millis(2);

/// A read waits for a seat as long as this many others may take.
const READS_TO_WAIT_FOR: u32 = 3;

#[derive(Clone, Copy)]
pub(crate) struct ReadLimits {
    pub seats: usize,
    pub steps: u64,
    pub time: Duration,
}

impl Default for ReadLimits {
    /// It leaves a core to the writer.
    fn default() -> Self {
        let seats = (thread::available_parallelism().map_or(1, NonZero::get) - 1).max(1);
        Self { seats, steps: 5_000_000, time: Duration::from_secs(10) }
    }
}

pub(in crate::daemon) struct Seats {
    free: Arc<Semaphore>,
    resources: Resources,
    steps: u64,
    budget: Budget,
}

impl Seats {
    pub fn new(limits: ReadLimits, budget: Budget, memory: Memory, is_strict: bool) -> Self {
        let budget = Budget { time: limits.time, memory: Some(memory.for_engine()), ..budget };
        let free = Arc::new(Semaphore::new(limits.seats));
        Self { free, resources: Resources::new(memory, is_strict), steps: limits.steps, budget }
    }

    pub async fn take(&self) -> Result<OwnedSemaphorePermit, Error> {
        let patience = self.budget.time.saturating_mul(READS_TO_WAIT_FOR);
        let seat = tokio::time::timeout(patience, Arc::clone(&self.free).acquire_owned()).await;
        let message = || {
            let waited = humantime::format_duration(patience);
            format!("other reads held every seat for {waited}; try again, or raise --max-readers")
        };
        seat.map_err(|_| Error::new(Reason::QueueFull, message()))?.map_err(|_| Error::stopping())
    }

    /// Dropping the future stops the work.
    pub async fn run<T: Send + 'static>(
        self: Arc<Self>,
        seat: Option<OwnedSemaphorePermit>,
        standpoint: Standpoint,
        work: impl FnOnce(&Reading<'_>) -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        let (reply, outcome) = oneshot::channel();
        tokio::task::spawn_blocking(move || {
            let is_abandoned = || reply.is_closed();
            let allowance =
                Allowance { budget: self.budget, steps: self.steps, is_abandoned: &is_abandoned };
            let answer = work(&Reading::new(&self.resources, &standpoint, allowance, false));
            drop(seat);
            reply.send(answer).ok();
        });
        outcome.await.unwrap_or_else(|_| Err(Error::request_failed()))
    }

    /// Does the work here and now. `None` if it turns out to need a seat.
    pub fn try_in_place<T>(
        &self,
        standpoint: &Standpoint,
        work: impl FnOnce(&Reading<'_>) -> Result<T, Error>,
    ) -> Option<Result<T, Error>> {
        if standpoint.is_past_a_tick() {
            return None;
        }
        let budget = Budget { time: self.budget.time.min(TIME_IN_PLACE), ..self.budget };
        let allowance =
            Allowance { budget, steps: self.steps.min(STEPS_IN_PLACE), is_abandoned: &|| false };
        let answer = work(&Reading::new(&self.resources, standpoint, allowance, true));
        Some(answer).filter(|it| !it.as_ref().is_err_and(|it| it.reason == Reason::BudgetExceeded))
    }
}
