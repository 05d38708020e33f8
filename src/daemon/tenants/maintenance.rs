//! The two background tasks: one closes tenants, and one brings tenants up to date.

use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::future::join_all;
use tokio::sync::{OwnedMutexGuard, OwnedSemaphorePermit, Semaphore};

use super::base::Base;
use super::locks::{lock, run_blocking};
use super::registry::Tenants;
use super::tenant::{OpenTenant, State, Tenant};
use crate::daemon::memory;

/// How often both tasks look at the tenants. A single timer would miss a jump of the system clock.
const POLL_INTERVAL: Duration = Duration::from_millis(100);
/// How often to look for a tenant to close while a call waits for room.
const URGENT_POLL_INTERVAL: Duration = Duration::from_millis(5);
/// How many closed tenants are opened at once for a tick, and how many for a new base.
const CONCURRENT_UPDATES: usize = 8;
const PAUSE_AFTER_FAILED_UPDATE: Duration = Duration::from_secs(10);

/// Only the tenant's state refers to a database that no call uses.
fn is_unused(open: &Arc<OpenTenant>) -> bool {
    Arc::strong_count(open) == 1
}

impl Tenants {
    pub(super) async fn close_tenant(
        self: &Arc<Self>,
        tenant: Arc<Tenant>,
        mut state: OwnedMutexGuard<State>,
    ) {
        if matches!(*state, State::Open(_)) {
            let tenants = Arc::clone(self);
            let close = move || {
                tenant.close(&mut state, &tenants.folder);
                Ok(())
            };
            run_blocking(close).await.ok();
        }
    }

    /// Closes the tenants that have been idle, and the least recently used ones when room is short.
    pub(super) async fn close_unused(self: Arc<Self>) {
        while !self.is_stopping() {
            let last_used = |tenant: Arc<Tenant>| {
                let time = tenant.if_open(|it| is_unused(it).then(|| *lock(&it.last_used)))??;
                Some((time, tenant))
            };
            let mut unused = Vec::from_iter(self.open_tenants().into_iter().filter_map(last_used));
            unused.sort_by_key(|(time, _)| *time);
            let idle = unused.partition_point(|(time, _)| {
                time.is_none_or(|time| time.elapsed() >= self.options.idle_time)
            });
            unused.truncate(idle.max(self.shortage()));
            let closings = unused.into_iter().filter_map(|(_, tenant)| {
                let state = Arc::clone(&tenant.state).try_lock_owned().ok()?;
                let is_still_unused = matches!(&*state, State::Open(open) if is_unused(open));
                is_still_unused.then(|| self.close_tenant(tenant, state))
            });
            join_all(closings).await;
            let pause = if self.waiting_calls() > 0 { URGENT_POLL_INTERVAL } else { POLL_INTERVAL };
            tokio::time::timeout(pause, self.room_wanted.notified()).await.ok();
        }
    }

    fn waiting_calls(&self) -> usize {
        Arc::strong_count(&self.waiters) - 1
    }

    /// How many tenants to close although they are not idle yet. Some permits are kept free, so that
    /// a call to a closed tenant need not wait for another tenant's checkpoint.
    fn shortage(&self) -> usize {
        let reserve = self.options.max_open / 8;
        let free = self.open_permits.available_permits();
        let lacks_memory = memory::in_use() > self.options.config.memory.most() / 4 * 3;
        (reserve + self.waiting_calls()).saturating_sub(free).max(lacks_memory.into())
    }

    /// Opens each closed tenant whose tick is due, and offers a new base to every tenant. A call
    /// never depends on this task, because a call brings its own tenant up to date.
    pub(super) async fn update_outdated(self: Arc<Self>) {
        // Ticks have their own permits, so that they do not wait while a new base is rolled out.
        let [ticks, bases] = [(); 2].map(|()| Arc::new(Semaphore::new(CONCURRENT_UPDATES)));
        while !self.is_stopping() {
            let base = self.base.as_ref().map(Base::current);
            let now = (self.options.config.system_time)();
            let is_available = |tenant: &Tenant| {
                let activity = lock(&tenant.activity);
                !activity.is_being_updated
                    && activity.no_update_before.is_none_or(|time| time <= Instant::now())
            };
            for tenant in self.matching(is_available) {
                let (is_open, summary) = {
                    let activity = lock(&tenant.activity);
                    (activity.is_open, activity.summary)
                };
                let lacks_base = |open: &Arc<OpenTenant>| {
                    base.as_ref().is_some_and(|base| open.offers.is_due(base, &open.database))
                };
                let permits = match summary {
                    // An open tenant makes its own ticks, and its watchers wait for the new base.
                    _ if is_open && tenant.if_open(lacks_base) == Some(true) => None,
                    _ if is_open => continue,
                    None => Some(&ticks),
                    Some(it) if it.next_tick.is_some_and(|due| due <= now) => Some(&ticks),
                    Some(it) if base.as_ref().is_some_and(|base| it.base != Some(base.id)) => {
                        Some(&bases)
                    }
                    Some(_) => continue,
                };
                // A tenant that waits for a new base can still get its tick, since it is not marked.
                let permit = permits.map(|it| Arc::clone(it).try_acquire_owned()).transpose();
                if let Ok(permit) = permit {
                    lock(&tenant.activity).is_being_updated = true;
                    tokio::spawn(Arc::clone(&self).update(tenant, permit));
                }
            }
            let is_busy = [&ticks, &bases].iter().any(|it| it.available_permits() == 0);
            tokio::time::sleep(if is_busy { URGENT_POLL_INTERVAL } else { POLL_INTERVAL }).await;
        }
    }

    async fn update(self: Arc<Self>, tenant: Arc<Tenant>, _permit: Option<OwnedSemaphorePermit>) {
        let updated = async {
            let open = self.opened(&tenant).await?;
            self.update_base(&tenant, &open).await?;
            open.database.catch_up(false).await?;
            open.database.current().await
        }
        .await;
        let mut activity = lock(&tenant.activity);
        activity.is_being_updated = false;
        activity.no_update_before =
            updated.is_err().then(|| Instant::now() + PAUSE_AFTER_FAILED_UPDATE);
    }
}
