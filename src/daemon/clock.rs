//! The database's time. It follows the system clock, but stands still while that clock is behind a
//! time that the database has already used.

use std::sync::atomic::{AtomicI64, Ordering};
use std::time::Instant;

/// A smaller jump is not logged, because it may only be a thread that was delayed between two
/// readings.
const LEAST_LOGGED_STEP_MILLISECONDS: i64 = 5000;

/// Milliseconds since the Unix epoch.
pub(crate) fn system_time() -> i64 {
    jiff::Timestamp::now().as_millisecond()
}

pub(crate) struct Clock {
    system_time: fn() -> i64,
    latest: AtomicI64,
    started: Instant,
    /// The system time that corresponds to `started`. It changes only when the system clock jumps.
    start_time: AtomicI64,
}

impl Clock {
    /// `stored` is the time of the latest revision.
    pub fn new(system_time: fn() -> i64, stored: Option<i64>) -> Self {
        let now = system_time();
        let latest = stored.unwrap_or(now).max(now);
        if latest - now >= LEAST_LOGGED_STEP_MILLISECONDS {
            let seconds = (latest - now) / 1000;
            tracing::warn!(
                seconds,
                "the system clock is behind the latest revision; time stands still until it has caught up"
            );
        }
        Self { system_time, latest: latest.into(), started: Instant::now(), start_time: now.into() }
    }

    /// Advances the clock to the time of a revision, which may come from another node's clock.
    pub fn observe(&self, time: i64) {
        self.latest.fetch_max(time, Ordering::SeqCst);
    }

    pub fn now(&self) -> i64 {
        let now = (self.system_time)();
        let start_time = now - self.started.elapsed().as_millis() as i64;
        let step = start_time - self.start_time.swap(start_time, Ordering::Relaxed);
        let seconds = step.abs() / 1000;
        if step >= LEAST_LOGGED_STEP_MILLISECONDS {
            tracing::warn!(
                seconds,
                "the system clock jumped ahead; what expires by that stays expired"
            );
        } else if -step >= LEAST_LOGGED_STEP_MILLISECONDS {
            tracing::warn!(
                seconds,
                "the system clock stepped back; time stands still until it has caught up"
            );
        }
        self.latest.fetch_max(now, Ordering::SeqCst).max(now)
    }
}
