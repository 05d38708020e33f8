//! The tenants of a daemon: their list, and the leases of their databases.

use std::collections::BTreeMap;
use std::io::ErrorKind;
use std::ops::Bound;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use tempfile::TempDir;
use tokio::sync::{Notify, OwnedSemaphorePermit, Semaphore};

use super::base::Base;
use super::folder::{StoredTenant, Summary, TenantFolder};
use super::locks::{lock, run_blocking};
use super::name::TenantName;
use super::tenant::{Lease, OpenTenant, State, Tenant};
use crate::daemon::cluster::{Node, Role};
use crate::daemon::database::resources::SharedResources;
use crate::daemon::folder::FolderOptions;
use crate::daemon::metrics::Metrics;
use crate::daemon::{Config, Database, Error, Phase, Reason, memory};
use crate::store::{Store, StoreError};
use crate::syntax::table::Conventions;

/// How long a call waits for another tenant to be closed, when all open tenants are in use.
const LONGEST_WAIT_FOR_ROOM: Duration = Duration::from_secs(10);

/// How long a call waits for a tenant that was just opened to join its log, and how often it looks.
const LONGEST_WAIT_FOR_LOG: Duration = Duration::from_secs(10);
const LOG_POLL_INTERVAL: Duration = Duration::from_millis(10);

pub(crate) struct TenantOptions {
    pub folder: PathBuf,
    pub base: Option<(FolderOptions, Conventions)>,
    /// The settings and limits of each tenant.
    pub config: Config,
    pub cache_bytes: usize,
    pub max_open: usize,
    pub idle_time: Duration,
}

/// All tenants. They share the process, the base and the metrics. Each open tenant has its own
/// writer thread, queue and permits, so the operating system shares the cores between busy tenants
/// and no tenant waits for another's work.
pub(crate) struct Tenants {
    pub(super) options: TenantOptions,
    pub(super) folder: TenantFolder,
    pub(super) base: Option<Base>,
    /// In a cluster, the node of the base's database, from which the tenants' nodes are made.
    pub(super) node: Option<Arc<Node>>,
    /// Held while a tenant's folder is made to agree with the cluster's catalogue.
    pub(super) reconciling: Arc<tokio::sync::Mutex<()>>,
    metrics: Arc<Metrics>,
    pub(super) tenants: Mutex<BTreeMap<TenantName, Arc<Tenant>>>,
    /// One permit for each database that may be open.
    pub(super) open_permits: Arc<Semaphore>,
    /// One permit for each tenant that watches may keep open.
    watch_permits: Arc<Semaphore>,
    /// Each call that waits for an open permit holds a clone.
    pub(super) waiters: Arc<()>,
    /// Wakes the task that closes tenants.
    pub(super) room_wanted: Notify,
    is_stopping: AtomicBool,
}

pub(super) fn unknown(name: &TenantName) -> Error {
    Error::new(Reason::UnknownTenant, format_args!("there is no tenant `{name}`"))
}

pub(super) fn exists(name: &TenantName) -> Error {
    Error::new(Reason::TenantExists, format_args!("the tenant `{name}` exists already"))
}

pub(super) fn failure(action: &str, name: &TenantName, cause: impl std::fmt::Display) -> Error {
    let error = Error::new(Reason::Internal, format_args!("cannot {action} `{name}`: {cause}"));
    tracing::error!("{error}");
    error
}

impl Tenants {
    /// Reads the list of tenants and the base. The tenants count their commits in the metrics of
    /// `default_database`.
    pub async fn start(
        options: TenantOptions,
        default_database: &Database,
    ) -> Result<Arc<Self>, StoreError> {
        // Each open tenant has two threads.
        memory::avoid_huge_pages();
        let folder = TenantFolder::open(&options.folder)?;
        let found = folder.scan()?;
        let cluster = default_database.membership().map(|it| Arc::clone(it.node()));
        if let Some(tenant) = found.iter().find(|it| it.id.is_some() != cluster.is_some()) {
            let (name, is) = (&tenant.name, if cluster.is_some() { "is not" } else { "is" });
            return Err(StoreError::Other(format!(
                "the tenant `{name}` {is} that of a cluster; move tenants by backup and restore"
            )));
        }
        let tenants = found.into_iter().map(|stored| (stored.name.clone(), Tenant::new(stored)));
        let connect = move || {
            let node = cluster.map(|node| node.scoped("catalogue", Role::Own));
            node.transpose().map_err(Error::from)
        };
        let node = run_blocking(connect).await.map_err(|error| StoreError::Other(error.message))?;
        let (path, base_folder) = (folder.base_database(), options.base.clone());
        let base = match options.base.is_some() || node.is_some() {
            true => Some(Base::open(&path, options.config, base_folder, node.clone()).await?),
            false => None,
        };
        let tenants = Arc::new(Self {
            folder,
            base,
            node,
            reconciling: Arc::default(),
            metrics: default_database.shared_metrics(),
            tenants: Mutex::new(tenants.collect()),
            open_permits: Arc::new(Semaphore::new(options.max_open)),
            watch_permits: Arc::new(Semaphore::new(options.max_open * 3 / 4)),
            waiters: Arc::default(),
            room_wanted: Notify::new(),
            is_stopping: AtomicBool::new(false),
            options,
        });
        tokio::spawn(Arc::clone(&tenants).close_unused());
        tokio::spawn(Arc::clone(&tenants).update_outdated());
        if tenants.node.is_some() {
            tokio::spawn(Arc::clone(&tenants).follow_catalogue());
        }
        Ok(tenants)
    }

    pub(super) fn matching(&self, is_wanted: impl Fn(&Tenant) -> bool) -> Vec<Arc<Tenant>> {
        lock(&self.tenants).values().filter(|tenant| is_wanted(tenant)).cloned().collect()
    }

    pub(super) fn open_tenants(&self) -> Vec<Arc<Tenant>> {
        self.matching(|tenant| lock(&tenant.activity).is_open)
    }

    pub(super) fn find(&self, name: &TenantName) -> Result<Arc<Tenant>, Error> {
        lock(&self.tenants).get(name).cloned().ok_or_else(|| unknown(name))
    }

    /// Up to `count` tenants after a name, in order. A summary is `None` if the tenant has not been
    /// opened since a crash.
    pub async fn list(
        self: &Arc<Self>,
        after: Option<&TenantName>,
        count: usize,
        is_visible: impl Fn(&TenantName) -> bool,
    ) -> Result<Vec<(TenantName, Option<Summary>)>, Error> {
        self.catch_up().await?;
        self.reconcile_all().await?;
        let range = (after.map_or(Bound::Unbounded, Bound::Excluded), Bound::Unbounded);
        let listed: Vec<_> = (lock(&self.tenants).range::<TenantName, _>(range))
            .filter(|(name, _)| is_visible(name))
            .map(|(_, tenant)| Arc::clone(tenant))
            .take(count)
            .collect();
        let mut summaries = Vec::new();
        for tenant in listed {
            let summary = match &*tenant.state.lock().await {
                State::Open(open) => Some(open.summary()),
                State::Closed | State::Deleted => lock(&tenant.activity).summary,
            };
            summaries.push((tenant.name.clone(), summary));
        }
        Ok(summaries)
    }

    /// The gauges of all tenants together, each with its name and its help text.
    pub fn gauges(&self) -> [(&'static str, &'static str, u64); 3] {
        let tenants = self.matching(|_| true);
        let is_in_error = |tenant: &&Arc<Tenant>| {
            let summary = tenant.if_open(|open| open.summary());
            summary.or(lock(&tenant.activity).summary).is_some_and(|it| it.files_in_error > 0)
        };
        let in_error = tenants.iter().filter(is_in_error).count();
        let open = self.options.max_open - self.open_permits.available_permits();
        [
            ("tenants", "Tenants that exist", tenants.len() as u64),
            ("tenants_open", "Tenants whose database is open", open as u64),
            ("tenants_in_error", "Tenants in which a base file is not in force", in_error as u64),
        ]
    }

    /// Lends a tenant's database to a call, with the current base in force.
    ///
    /// A watch keeps its tenant open indefinitely. Watches may do that to only three quarters of the
    /// open tenants, so that other calls always find room.
    pub async fn lease(
        self: &Arc<Self>,
        name: &TenantName,
        is_watch: bool,
    ) -> Result<Lease, Error> {
        let caught_up = self.catch_up().await;
        let tenant = match &caught_up {
            Ok(()) => self.reconciled(name).await?,
            Err(error) => self.find(name).map_err(|_| error.clone())?,
        };
        let open = self.opened(&tenant).await?;
        let updated = match caught_up {
            Ok(()) => self.update_base(&tenant, &open).await,
            cut_off => cut_off,
        };
        let database = match updated {
            Ok(()) => open.database.clone(),
            // The tenant may have been deleted, or may lack the current base.
            Err(error) if error.reason == Reason::LogUnavailable => open.database.only_stale(error),
            Err(error) => return Err(error),
        };
        let _watch_permit = is_watch.then(|| self.watch_permit(&open)).transpose()?;
        Ok(Lease { open, database, _watch_permit })
    }

    /// In a cluster, waits until this node has the current catalogue and base.
    pub(super) async fn catch_up(&self) -> Result<(), Error> {
        match &self.base {
            Some(base) => base.catch_up().await,
            None => Ok(()),
        }
    }

    fn watch_permit(&self, open: &OpenTenant) -> Result<Arc<OwnedSemaphorePermit>, Error> {
        let mut shared = lock(&open.watch_permit);
        if let Some(permit) = shared.upgrade() {
            return Ok(permit);
        }
        let permit = Arc::clone(&self.watch_permits).try_acquire_owned().map_err(|_| {
            let message = "the daemon has no room for this watch; see --max-open-tenants";
            Error::new(Reason::TooManyWatchers, message)
        })?;
        let permit = Arc::new(permit);
        *shared = Arc::downgrade(&permit);
        Ok(permit)
    }

    /// Waits until an opened tenant can answer, and offers it the current base. A base
    /// that the tenant has refused is offered again if the tenant has changed since.
    pub(super) async fn update_base(
        &self,
        tenant: &Tenant,
        open: &OpenTenant,
    ) -> Result<(), Error> {
        let (database, started) = (&open.database, Instant::now());
        // Under new settings the stored conclusions may be wrong until the engine has been rebuilt.
        if database.snapshot().state.head.settings != database.config().settings() {
            database.reached(Phase::Ready).await;
        }
        while let Some(membership) = database.membership()
            && membership.node().check_contact().is_err()
            && !membership.is_stranded()
            && database.phase() < Phase::Stopping
            && started.elapsed() < LONGEST_WAIT_FOR_LOG
        {
            tokio::time::sleep(LOG_POLL_INTERVAL).await;
        }
        let updated = match &self.base {
            Some(base) => {
                database.set_folder_problem(base.problem());
                open.offers.update(&tenant.name, database, base).await
            }
            None => Ok(()),
        };
        match database.phase() {
            Phase::Failed(cause) => Err(failure("open", &tenant.name, cause)),
            _ => updated,
        }
    }

    /// Opens a tenant if it is closed or has failed.
    pub(super) async fn opened(
        self: &Arc<Self>,
        tenant: &Arc<Tenant>,
    ) -> Result<Arc<OpenTenant>, Error> {
        let (tenants, mut state) = (Arc::clone(self), Arc::clone(&tenant.state).lock_owned().await);
        match &*state {
            _ if self.is_stopping() => return Err(Error::stopping()),
            State::Open(open) if open.database.phase() < Phase::Stopping => {
                return Ok(Arc::clone(open));
            }
            State::Open(_) => {
                let (tenants, tenant) = (Arc::clone(self), Arc::clone(tenant));
                state = run_blocking(move || {
                    tenant.close(&mut state, &tenants.folder);
                    Ok(state)
                })
                .await?;
            }
            State::Closed => {}
            State::Deleted => return Err(unknown(&tenant.name)),
        }
        let (tenant, permit) = (Arc::clone(tenant), self.open_permit().await?);
        run_blocking(move || {
            let (name, path) = (&tenant.name, tenants.folder.database(&tenant.name));
            let open = || {
                // Without this check, a tenant whose file has gone would start again empty.
                path.metadata()?;
                tenants.folder.remove_summary(name)?;
                tenants.open_database(
                    name,
                    &path,
                    tenant.id.as_deref().map(|id| (id, Role::Tenant)),
                )
            };
            let open = OpenTenant::new(open().map_err(|it| failure("open", name, it))?, permit);
            *state = State::Open(Arc::clone(&open));
            lock(&tenant.activity).is_open = true;
            Ok(open)
        })
        .await
    }

    pub(super) async fn open_permit(&self) -> Result<OwnedSemaphorePermit, Error> {
        let _waiter = Arc::clone(&self.waiters);
        self.room_wanted.notify_one();
        let permit = Arc::clone(&self.open_permits).acquire_owned();
        let permit = tokio::time::timeout(LONGEST_WAIT_FOR_ROOM, permit).await.map_err(|_| {
            let message = "the daemon is too busy; try again, or raise --max-open-tenants";
            Error::new(Reason::QueueFull, message)
        })?;
        permit.map_err(|_| Error::stopping())
    }

    /// With an id and a role, the database joins that log of the cluster. This call blocks.
    pub(super) fn open_database(
        &self,
        name: &TenantName,
        path: &Path,
        log: Option<(&str, Role)>,
    ) -> Result<Database, StoreError> {
        let _span = tracing::error_span!("tenant", %name).entered();
        let TenantOptions { config, cache_bytes, .. } = self.options;
        let has_base = self.options.base.is_some()
            || self.base.as_ref().is_some_and(|base| base.current().is_in_use);
        let config = Config { follows_folder: has_base, ..config };
        let store = Store::open_or_create(path, config.settings(), cache_bytes)?;
        let node = self.node.as_ref().zip(log).map(|(node, (id, role))| node.scoped(id, role));
        let node = node.transpose().map_err(|error| StoreError::Other(error.to_string()))?;
        if node.is_none() && store.snapshot()?.state.head.place.is_some() {
            let cause = "the file is that of a cluster's node; `ceteris detach` it";
            return Err(StoreError::Other(cause.into()));
        }
        let resources = SharedResources::with_metrics(&config, Arc::clone(&self.metrics));
        Database::open(store, config, Arc::new(resources), node)
    }

    /// Makes a prepared folder a tenant of this daemon. This call blocks.
    pub(super) fn add(&self, prepared: TempDir, mut stored: StoredTenant) -> Result<(), Error> {
        let name = stored.name.clone();
        self.folder.move_in(prepared, &name).map_err(|error| match error.kind() {
            ErrorKind::DirectoryNotEmpty | ErrorKind::AlreadyExists => exists(&name),
            _ => failure("create", &name, error),
        })?;
        stored.summary.take_if(|summary| self.folder.write_summary(&name, *summary).is_err());
        let synced = self.folder.sync();
        lock(&self.tenants).insert(name.clone(), Tenant::new(stored));
        synced.map_err(|error| failure("create", &name, error))
    }

    /// Closes a tenant, and removes its messages from the cluster's log and its files from this
    /// daemon.
    pub(super) async fn remove(self: &Arc<Self>, tenant: Arc<Tenant>) -> Result<(), Error> {
        let (tenants, mut state) = (Arc::clone(self), Arc::clone(&tenant.state).lock_owned().await);
        run_blocking(move || {
            let name = &tenant.name;
            let failed = |error| failure("delete", name, error);
            if matches!(*state, State::Deleted) {
                return Err(unknown(name));
            }
            tenant.close(&mut state, &tenants.folder);
            // Every node does this after it has stopped writing, so the last one leaves nothing.
            if let Some((node, id)) = tenants.node.as_ref().zip(tenant.id.as_ref()) {
                node.erase(id)?;
            }
            // The list is locked during the rename, so that a new tenant of this name is listed later.
            let mut listed = lock(&tenants.tenants);
            let removed = tenants.folder.move_out(name).map_err(failed)?;
            listed.remove(name);
            *state = State::Deleted;
            drop((listed, state));
            tenants.folder.sync().and_then(|()| removed.close()).map_err(failed)?;
            tracing::info!(tenant = %name, "deleted");
            Ok(())
        })
        .await
    }

    /// Returns the cause if this node can no longer follow the cluster's catalogue.
    pub async fn failure(&self) -> String {
        if let Some(base) = self.base.as_ref().filter(|_| self.node.is_some()) {
            base.database.reached(Phase::Stopping).await;
            if let Phase::Failed(cause) = base.database.phase() {
                return cause;
            }
        }
        std::future::pending().await
    }

    pub(super) fn is_stopping(&self) -> bool {
        self.is_stopping.load(Ordering::SeqCst)
    }

    /// Refuses new calls, waits for the commits in progress, and closes every database.
    pub async fn close(self: &Arc<Self>) {
        self.is_stopping.store(true, Ordering::SeqCst);
        self.open_permits.close();
        let closings = self.matching(|_| true).into_iter().map(async |tenant| {
            let state = Arc::clone(&tenant.state).lock_owned().await;
            self.close_tenant(tenant, state).await;
        });
        futures_util::future::join_all(closings).await;
        if let Some(Err(error)) = self.base.as_ref().map(|base| base.database.close()) {
            tracing::error!("cannot close the base: {error}");
        }
    }
}
