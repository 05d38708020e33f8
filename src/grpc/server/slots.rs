//! Limits the number of open connections, and chooses which one to close when the limit is reached.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::time::Instant;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio_util::sync::CancellationToken;

pub(super) struct Slots {
    permits: Arc<Semaphore>,
    admitted: Vec<Weak<Slot>>,
    shutdown: CancellationToken,
}

/// The state of one admitted connection.
pub(super) struct Slot {
    activity: Mutex<Activity>,
    /// Cancelled when the connection has to make room for another, or when the server stops.
    pub closing: CancellationToken,
}

struct Activity {
    calls: usize,
    last_call_ended: Instant,
}

/// Keeps a connection from counting as idle, until it is dropped.
pub(super) struct ActiveCall(Arc<Slot>);

impl Slots {
    pub fn new(limit: usize, shutdown: CancellationToken) -> Self {
        Self { permits: Arc::new(Semaphore::new(limit)), admitted: Vec::new(), shutdown }
    }

    /// Admits a connection, which must then wait for the returned permit. If no permit is free, the
    /// connection that has been idle for longest is told to close. Returns `None` if none is idle.
    pub fn admit(
        &mut self,
    ) -> Option<(Arc<Slot>, impl Future<Output = Option<OwnedSemaphorePermit>> + use<>)> {
        self.admitted.retain(|slot| slot.strong_count() > 0);
        let permits = Arc::clone(&self.permits);
        let free = Arc::clone(&permits).try_acquire_owned().ok();
        if free.is_none() {
            self.idlest()?.closing.cancel();
        }
        let activity = Mutex::new(Activity { calls: 0, last_call_ended: Instant::now() });
        let slot = Arc::new(Slot { activity, closing: self.shutdown.child_token() });
        self.admitted.push(Arc::downgrade(&slot));
        let permit = async move {
            match free {
                Some(permit) => Some(permit),
                None => permits.acquire_owned().await.ok(),
            }
        };
        Some((slot, permit))
    }

    fn idlest(&self) -> Option<Arc<Slot>> {
        let open = self.admitted.iter().filter_map(Weak::upgrade);
        let idle = open
            .filter(|slot| !slot.closing.is_cancelled())
            .filter_map(|slot| Some((slot.idle_since()?, slot)));
        idle.min_by_key(|(since, _)| *since).map(|(_, slot)| slot)
    }
}

impl Slot {
    fn activity(&self) -> MutexGuard<'_, Activity> {
        self.activity.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Returns `None` while a call is in progress.
    pub fn idle_since(&self) -> Option<Instant> {
        let activity = self.activity();
        (activity.calls == 0).then_some(activity.last_call_ended)
    }

    pub fn begin_call(self: &Arc<Self>) -> ActiveCall {
        self.activity().calls += 1;
        ActiveCall(Arc::clone(self))
    }
}

impl Drop for ActiveCall {
    fn drop(&mut self) {
        let mut activity = self.0.activity();
        activity.calls -= 1;
        activity.last_call_ended = Instant::now();
    }
}
