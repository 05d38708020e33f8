//! One tenant, whose database is open only while it is in use.

use std::sync::{Arc, Mutex, Weak};
use std::time::Instant;

use tokio::sync::OwnedSemaphorePermit;

use super::folder::{StoredTenant, Summary, TenantFolder};
use super::locks::lock;
use super::name::TenantName;
use super::offer::Offers;
use crate::daemon::{Database, Phase};
use crate::store::StoreError;

/// Closes a tenant's database, and leaves its log if it is in a cluster.
pub(super) fn close_database(database: &Database) -> Result<(), StoreError> {
    let closed = database.close();
    database.membership().inspect(|membership| membership.node().close());
    closed
}

/// A tenant that exists.
///
/// 1. It starts [`State::Closed`], and then costs no thread, no open file and almost no memory.
/// 2. A call, a due tick or a new base opens it. Each call holds a [`Lease`].
/// 3. The maintenance task closes it once it has no lease, and either has been idle or must make room.
/// 4. [`State::Deleted`] is final. A new tenant of the same name is another value.
pub(super) struct Tenant {
    pub name: TenantName,
    /// In a cluster, the id that tells this tenant from earlier ones of the same name.
    pub id: Option<String>,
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
    pub fn new(StoredTenant { name, id, summary }: StoredTenant) -> Arc<Self> {
        let activity = Mutex::new(Activity { summary, ..Activity::default() });
        Arc::new(Self { name, id, state: Arc::new(State::Closed.into()), activity })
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
        let closed = close_database(&open.database).and_then(|()| match has_failed {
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
    pub offers: Offers,
    /// When the last call ended. `None` if only the maintenance task has used the tenant.
    pub last_used: Mutex<Option<Instant>>,
    /// The permit that the tenant's watches share.
    pub watch_permit: Mutex<Weak<OwnedSemaphorePermit>>,
    _permit: OwnedSemaphorePermit,
}

impl OpenTenant {
    pub fn new(database: Database, permit: OwnedSemaphorePermit) -> Arc<Self> {
        let (offers, last_used, watch_permit) = Default::default();
        Arc::new(Self { database, offers, last_used, watch_permit, _permit: permit })
    }

    pub fn summary(&self) -> Summary {
        Summary::of(&self.database, self.offers.last_version())
    }
}

/// Keeps a tenant's database open for one call, including a reply that is streamed.
pub(crate) struct Lease {
    pub(super) open: Arc<OpenTenant>,
    pub(super) database: Database,
    /// Only a watch has this permit. See [`Tenants::lease`](super::Tenants::lease).
    pub(super) _watch_permit: Option<Arc<OwnedSemaphorePermit>>,
}

impl Lease {
    pub fn database(&self) -> &Database {
        &self.database
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        *lock(&self.open.last_used) = Some(Instant::now());
    }
}
