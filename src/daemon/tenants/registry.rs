//! The tenants of a daemon: their list, their creation and deletion, and the leases of their databases.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, ErrorKind};
use std::ops::Bound;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::sync::{Notify, OwnedSemaphorePermit, Semaphore};

use super::base::Base;
use super::folder::{DATABASE, Summary, TenantFolder};
use super::name::TenantName;
use super::tenant::{Lease, OpenTenant, State, Tenant, lock, run_blocking};
use crate::daemon::database::resources::SharedResources;
use crate::daemon::folder::FolderOptions;
use crate::daemon::metrics::Metrics;
use crate::daemon::{Config, Database, Error, Phase, Reason, memory};
use crate::store::{self, Store, StoreError};
use crate::syntax::table::Conventions;

/// How long a call waits for another tenant to be closed, when all open tenants are in use.
const LONGEST_WAIT_FOR_ROOM: Duration = Duration::from_secs(10);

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
    metrics: Arc<Metrics>,
    tenants: Mutex<BTreeMap<TenantName, Arc<Tenant>>>,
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

fn unknown(name: &TenantName) -> Error {
    Error::new(Reason::UnknownTenant, format_args!("there is no tenant `{name}`"))
}

fn exists(name: &TenantName) -> Error {
    Error::new(Reason::TenantExists, format_args!("the tenant `{name}` exists already"))
}

fn failure(action: &str, name: &TenantName, cause: impl std::fmt::Display) -> Error {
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
        let folder = TenantFolder::open(&options.folder)?;
        let found = folder.scan()?.into_iter();
        let tenants = found.map(|(name, summary)| (name.clone(), Tenant::new(name, summary)));
        let base = match options.base.clone() {
            Some(base) => Some(Base::follow(&folder.base_database(), options.config, base).await?),
            None => None,
        };
        let tenants = Arc::new(Self {
            folder,
            base,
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
        Ok(tenants)
    }

    pub(super) fn matching(&self, is_wanted: impl Fn(&Tenant) -> bool) -> Vec<Arc<Tenant>> {
        lock(&self.tenants).values().filter(|tenant| is_wanted(tenant)).cloned().collect()
    }

    pub(super) fn open_tenants(&self) -> Vec<Arc<Tenant>> {
        self.matching(|tenant| lock(&tenant.activity).is_open)
    }

    fn find(&self, name: &TenantName) -> Result<Arc<Tenant>, Error> {
        lock(&self.tenants).get(name).cloned().ok_or_else(|| unknown(name))
    }

    /// Up to `count` tenants after a name, in order. A summary is `None` if the tenant has not been
    /// opened since a crash.
    pub async fn list(
        &self,
        after: Option<&TenantName>,
        count: usize,
        is_visible: impl Fn(&TenantName) -> bool,
    ) -> Vec<(TenantName, Option<Summary>)> {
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
        summaries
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
        let open = self.up_to_date(&self.find(name)?).await?;
        let _watch_permit = is_watch.then(|| self.watch_permit(&open)).transpose()?;
        Ok(Lease { open, _watch_permit })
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

    /// Opens a tenant if it is closed or has failed, and offers it the current base.
    pub(super) async fn up_to_date(
        self: &Arc<Self>,
        tenant: &Arc<Tenant>,
    ) -> Result<Arc<OpenTenant>, Error> {
        let open = self.opened(tenant).await?;
        let database = &open.database;
        // Under new settings the stored conclusions may be wrong until the engine has been rebuilt.
        if database.snapshot().state.head.settings != database.config().settings() {
            database.reached(Phase::Ready).await;
        }
        let updated = match &self.base {
            Some(base) => {
                database.set_folder_problem(base.problem());
                open.update_base(&tenant.name, || base.current()).await
            }
            None => Ok(()),
        };
        match database.phase() {
            Phase::Failed(cause) => Err(failure("open", &tenant.name, cause)),
            _ => updated.map(|()| open),
        }
    }

    async fn opened(self: &Arc<Self>, tenant: &Arc<Tenant>) -> Result<Arc<OpenTenant>, Error> {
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
                tenants.open_database(&path)
            };
            let open = OpenTenant::new(open().map_err(|it| failure("open", name, it))?, permit);
            *state = State::Open(Arc::clone(&open));
            lock(&tenant.activity).is_open = true;
            Ok(open)
        })
        .await
    }

    async fn open_permit(&self) -> Result<OwnedSemaphorePermit, Error> {
        let _waiter = Arc::clone(&self.waiters);
        self.room_wanted.notify_one();
        let permit = Arc::clone(&self.open_permits).acquire_owned();
        let permit = tokio::time::timeout(LONGEST_WAIT_FOR_ROOM, permit).await.map_err(|_| {
            let message = "the daemon is too busy; try again, or raise --max-open-tenants";
            Error::new(Reason::QueueFull, message)
        })?;
        permit.map_err(|_| Error::stopping())
    }

    fn open_database(&self, path: &Path) -> Result<Database, StoreError> {
        let TenantOptions { config, cache_bytes, .. } = self.options;
        let store = Store::open_or_create(path, config.settings(), cache_bytes)?;
        if store.snapshot()?.state.head.place.is_some() {
            let cause = "the file is that of a cluster's node; `ceteris detach` it";
            return Err(StoreError::Other(cause.into()));
        }
        let resources = SharedResources::with_metrics(&config, Arc::clone(&self.metrics));
        Database::open(store, config, Arc::new(resources), None)
    }

    /// A file without a name, to receive a backup for [`Tenants::create`].
    pub fn temporary_file(&self) -> io::Result<File> {
        tempfile::tempfile_in(&self.options.folder)
    }

    /// Creates a tenant, empty or from a backup, and returns its revision. The tenant appears only
    /// once the whole base is in force in it.
    pub async fn create(
        self: &Arc<Self>,
        name: TenantName,
        backup: Option<File>,
    ) -> Result<u64, Error> {
        if self.find(&name).is_ok() {
            return Err(exists(&name));
        }
        let (tenants, permit) = (Arc::clone(self), self.open_permit().await?);
        run_blocking(move || {
            let failed = |error| failure("create", &name, error);
            let prepared = tenants.folder.temporary().map_err(failed)?;
            let summary = tenants.prepare(&name, &prepared.path().join(DATABASE), backup)?;
            drop(permit);
            tenants.folder.move_in(prepared, &name).map_err(|error| match error.kind() {
                ErrorKind::DirectoryNotEmpty | ErrorKind::AlreadyExists => exists(&name),
                _ => failed(error),
            })?;
            let summary = tenants.folder.write_summary(&name, summary).map(|()| summary);
            let synced = tenants.folder.sync();
            let tenant = Tenant::new(name.clone(), summary.as_ref().ok().copied());
            lock(&tenants.tenants).insert(name.clone(), tenant);
            tracing::info!(tenant = %name, "created");
            synced.and(summary).map(|summary| summary.revision).map_err(failed)
        })
        .await
    }

    /// Makes the database of a new tenant, and closes it again. This call blocks.
    fn prepare(
        &self,
        name: &TenantName,
        path: &Path,
        backup: Option<File>,
    ) -> Result<Summary, Error> {
        let failed = |error| failure("create", name, error);
        if let Some(backup) = backup {
            store::restore(backup, path, i64::MAX).map_err(|error| match error {
                StoreError::Io(_) => failed(error),
                _ => Error::new(Reason::InvalidInput, format_args!("cannot restore: {error}")),
            })?;
        }
        let database = self.open_database(path).map_err(failed)?;
        // The engine corrects any conclusion that does not follow from a backup's facts and rules.
        tokio::runtime::Handle::current().block_on(database.reached(Phase::Ready));
        let base = self.base.as_ref().map(Base::current);
        let refusals = base.as_ref().map_or(Ok(Vec::new()), |base| {
            Ok::<_, Error>(base.missing().chain(base.offer_to(&database)?).collect())
        });
        let size = memory::estimate(database.snapshot().state.head.statistics, 0);
        let phase = database.phase();
        database.close().map_err(failed)?;
        if let Phase::Failed(cause) = phase {
            return Err(failure("create", name, cause));
        }
        self.options.config.memory.admit_growth(0, size)?;
        match refusals? {
            errors if errors.is_empty() => Ok(Summary::of(&database, base.map(|it| it.id))),
            errors => Err(Error::refusal(Reason::BaseRefused, errors)),
        }
    }

    /// Ends the tenant's calls, and removes its files.
    pub async fn delete(self: &Arc<Self>, name: TenantName) -> Result<(), Error> {
        let (tenants, tenant) = (Arc::clone(self), self.find(&name)?);
        let mut state = Arc::clone(&tenant.state).lock_owned().await;
        if matches!(*state, State::Deleted) {
            return Err(unknown(&name));
        }
        run_blocking(move || {
            let failed = |error| failure("delete", &name, error);
            tenant.close(&mut state, &tenants.folder);
            // The list is locked during the rename, so that a new tenant of this name is listed later.
            let mut listed = lock(&tenants.tenants);
            let removed = tenants.folder.move_out(&name).map_err(failed)?;
            listed.remove(&name);
            *state = State::Deleted;
            drop((listed, state));
            tenants.folder.sync().and_then(|()| removed.close()).map_err(failed)?;
            tracing::info!(tenant = %name, "deleted");
            Ok(())
        })
        .await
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
