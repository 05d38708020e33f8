//! One tenant, whose database is open only while it is in use.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::time::Instant;

use tokio::sync::OwnedSemaphorePermit;

use super::base::BaseVersion;
use super::folder::{Summary, TenantFolder};
use super::name::TenantName;
use crate::daemon::{Database, Error, Phase};
use crate::theory::Printable;

pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Runs work that waits for the disk or for a writer. The work continues if the future is dropped.
pub(super) async fn run_blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Error> + Send + 'static,
) -> Result<T, Error> {
    tokio::task::spawn_blocking(work).await.map_err(|_| Error::request_failed())?
}

/// A tenant that exists.
///
/// 1. It starts [`State::Closed`], and then costs no thread, no open file and almost no memory.
/// 2. A call, a due tick or a new base opens it. Each call holds a [`Lease`].
/// 3. The maintenance task closes it once it has no lease, and either has been idle or must make room.
/// 4. [`State::Deleted`] is final. A new tenant of the same name is another value.
pub(super) struct Tenant {
    pub name: TenantName,
    /// The lock is held while the database is opened, closed or deleted.
    pub state: Arc<tokio::sync::Mutex<State>>,
    pub activity: Mutex<Activity>,
}

pub(super) enum State {
    Closed,
    Open(Arc<OpenTenant>),
    Deleted,
}

/// What the maintenance task reads about a tenant without waiting for its state.
#[derive(Default)]
pub(super) struct Activity {
    /// As of the last time that the tenant was closed. `None` if that is not known.
    pub summary: Option<Summary>,
    pub is_open: bool,
    /// Whether the maintenance task is bringing the tenant up to date.
    pub is_being_updated: bool,
    pub no_update_before: Option<Instant>,
}

impl Tenant {
    pub fn new(name: TenantName, summary: Option<Summary>) -> Arc<Self> {
        let activity = Mutex::new(Activity { summary, ..Activity::default() });
        Arc::new(Self { name, state: Arc::new(State::Closed.into()), activity })
    }

    /// The open database, unless it is being opened or closed at this moment.
    pub fn if_open<T>(&self, read: impl FnOnce(&Arc<OpenTenant>) -> T) -> Option<T> {
        match &*self.state.try_lock().ok()? {
            State::Open(open) => Some(read(open)),
            State::Closed | State::Deleted => None,
        }
    }

    /// The caller holds the lock of `state`. This call blocks.
    pub fn close(&self, state: &mut State, folder: &TenantFolder) {
        let State::Open(open) = state else { return };
        let has_failed = matches!(open.database.phase(), Phase::Failed(_));
        open.database.stop();
        open.database.finish_commit();
        let summary = open.summary();
        let closed = open.database.close().and_then(|()| match has_failed {
            true => Ok(None),
            false => Ok(folder.write_summary(&self.name, summary).map(|()| Some(summary))?),
        });
        let log = |error: &_| tracing::error!(tenant = %self.name, "cannot close: {error}");
        let mut activity = lock(&self.activity);
        (activity.summary, activity.is_open) = (closed.inspect_err(log).unwrap_or(None), false);
        drop(activity);
        *state = State::Closed;
    }
}

pub(super) struct OpenTenant {
    pub database: Database,
    /// The id of the version of the base that the tenant was last offered, or 0.
    base: AtomicU64,
    /// Held while a version of the base is offered.
    offering: Arc<tokio::sync::Mutex<()>>,
    /// When the last call ended. `None` if only the maintenance task has used the tenant.
    pub last_used: Mutex<Option<Instant>>,
    /// The permit that the tenant's watches share.
    pub watch_permit: Mutex<Weak<OwnedSemaphorePermit>>,
    _permit: OwnedSemaphorePermit,
}

impl OpenTenant {
    pub fn new(database: Database, permit: OwnedSemaphorePermit) -> Arc<Self> {
        let (base, offering, last_used, watch_permit) = Default::default();
        Arc::new(Self { database, base, offering, last_used, watch_permit, _permit: permit })
    }

    pub fn summary(&self) -> Summary {
        Summary::of(&self.database, Some(self.base.load(Ordering::Acquire)).filter(|&id| id != 0))
    }

    pub fn was_offered(&self, base: &BaseVersion) -> bool {
        self.base.load(Ordering::Acquire) == base.id
    }

    /// Returns once the tenant has accepted or refused the version that `current` gives.
    pub async fn update_base(
        self: &Arc<Self>,
        name: &TenantName,
        current: impl Fn() -> Arc<BaseVersion>,
    ) -> Result<(), Error> {
        if self.was_offered(&current()) {
            return Ok(());
        }
        let offering = Arc::clone(&self.offering).lock_owned().await;
        // The version is read after the wait, so that an older one never replaces a newer one.
        let (open, name, base) = (Arc::clone(self), name.clone(), current());
        run_blocking(move || {
            if !open.was_offered(&base) {
                if let Some(error) = base.offer_to(&open.database)?.first() {
                    let error = error.to_string();
                    tracing::error!(tenant = %name, "keeping the former base: {}", Printable(&error));
                }
                open.base.store(base.id, Ordering::Release);
            }
            drop(offering);
            Ok(())
        })
        .await
    }
}

/// Keeps a tenant's database open for one call, including a reply that is streamed.
pub(crate) struct Lease {
    pub(super) open: Arc<OpenTenant>,
    /// Only a watch has this permit. See [`Tenants::lease`](super::Tenants::lease).
    pub(super) _watch_permit: Option<Arc<OwnedSemaphorePermit>>,
}

impl Lease {
    pub fn database(&self) -> &Database {
        &self.open.database
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        *lock(&self.open.last_used) = Some(Instant::now());
    }
}
