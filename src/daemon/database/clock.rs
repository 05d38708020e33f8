//! The daemon's time: the system's, except that it stands still where that would go back.

use std::sync::atomic::{AtomicI64, Ordering};
use std::time::Instant;

/// Smaller differences may be a thread that was held up between two readings.
const LEAST_LOGGED_STEP_MILLISECONDS: i64 = 5000;

/// Milliseconds since the Unix epoch.
pub(crate) fn system_time() -> i64 {
    jiff::Timestamp::now().as_millisecond()
}

pub(crate) struct Clock {
    system_time: fn() -> i64,
    latest: AtomicI64,
    started: Instant,
    /// What the system's time says of `started`. Only a step changes it.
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

    /// Takes in the time of a revision, which another node's clock may have given.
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
