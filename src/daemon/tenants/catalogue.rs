//! The list of a cluster's tenants, and how each node makes its folder agree with that list.
//!
//! The list consists of facts in the base's replicated database. A tenant has a random id, which is
//! its scope in the log, so a new tenant never meets the messages of an earlier one of its name.
//!
//! 1. A node prepares a new tenant, seeds a new scope from it, and only then lists it.
//! 2. Every node that sees the entry makes an empty database, which joins the scope when it is opened.
//! 3. Deleting replaces the entry by a tombstone. Every node that sees the tombstone closes the
//!    tenant, erases the scope and removes its own files. A missing entry alone deletes nothing.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::Write as _;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use super::folder::{DATABASE, ID, StoredTenant};
use super::locks::{lock, run_blocking};
use super::name::TenantName;
use super::registry::{Tenants, exists, failure, unknown};
use super::tenant::{Tenant, close_database};
use crate::daemon::cluster::Role;
use crate::daemon::{Conditions, Database, Error, Phase, Reason, Write};
use crate::store::{Store, StoreError};
use crate::theory::{Literal, Pattern, PatternTerm, Symbol, Term};

/// `(ENTRY NAME ID)` lists a tenant. `(TAKEN NAME)` holds with it, for the condition of a write.
const ENTRY: &str = "ceteris: tenant";
const TAKEN: &str = "ceteris: name taken";
/// `(TOMBSTONE ID)` says that a tenant was deleted.
const TOMBSTONE: &str = "ceteris: tenant deleted";

const LONGEST_SEEDING: Duration = Duration::from_secs(60);
const RETRY_PAUSE: Duration = Duration::from_secs(1);

fn fact(predicate: &str, arguments: &[&str]) -> Literal {
    let arguments = arguments.iter().map(|it| Term::symbol(it)).collect();
    Literal { predicate: Symbol::new(predicate), arguments, negated: false, window: None }
}

/// The names and ids of the listed tenants, or of one of them.
fn entries(
    catalogue: &Database,
    name: Option<&TenantName>,
) -> Result<Vec<(TenantName, String)>, StoreError> {
    let name =
        name.map_or(PatternTerm::Wildcard, |it| PatternTerm::Given(Term::symbol(it.as_str())));
    let (predicate, arguments) = (Symbol::new(ENTRY), vec![name, PatternTerm::Wildcard]);
    let pattern = Pattern { predicate, arguments, negated: false, window: None };
    let read = |fact: Literal| match &fact.arguments[..] {
        [Term::Symbol(name), Term::Symbol(id)] => {
            Some((name.parse().ok()?, id.as_str().to_owned()))
        }
        _ => None,
    };
    Ok(catalogue.snapshot().facts_matching(&pattern)?.into_iter().filter_map(read).collect())
}

impl Tenants {
    /// `None` outside a cluster.
    fn catalogue(&self) -> Option<&Database> {
        self.node.as_ref().and(self.base.as_ref()).map(|base| &base.database)
    }

    /// Finds a tenant, after making this node's copy agree with the catalogue.
    pub(super) async fn reconciled(
        self: &Arc<Self>,
        name: &TenantName,
    ) -> Result<Arc<Tenant>, Error> {
        let Some(catalogue) = self.catalogue() else { return self.find(name) };
        let listed_id = || entries(catalogue, Some(name)).map(|mut it| it.pop().map(|it| it.1));
        if self.find(name).ok().and_then(|tenant| tenant.id.clone()) != listed_id()? {
            let turn = Arc::clone(&self.reconciling).lock_owned().await;
            let (id, local) = (listed_id()?, self.find(name).ok());
            if let Some(outdated) = local.filter(|tenant| tenant.id != id) {
                let tombstone = fact(TOMBSTONE, &[outdated.id.as_deref().unwrap_or_default()]);
                if !catalogue.snapshot().verdict(&tombstone)?.is_proved() {
                    let cause = "the cluster does not know this node's copy; move its folder away";
                    return Err(failure("open", name, cause));
                }
                self.remove(outdated).await?;
            }
            if let Some(id) = id.filter(|_| self.find(name).is_err()) {
                let (tenants, name) = (Arc::clone(self), name.clone());
                run_blocking(move || tenants.add_empty(name, id).inspect(|()| drop(turn))).await?;
            }
        }
        self.find(name)
    }

    fn add_empty(&self, name: TenantName, id: String) -> Result<(), Error> {
        let prepare = || {
            let prepared = self.folder.temporary()?;
            let mut file = File::create(prepared.path().join(ID))?;
            file.write_all(id.as_bytes()).and_then(|()| file.sync_all())?;
            let (path, settings) = (prepared.path().join(DATABASE), self.options.config.settings());
            Store::open_or_create(&path, settings, self.options.cache_bytes)?.close()?;
            Ok(prepared)
        };
        let prepared = prepare().map_err(|error: StoreError| failure("create", &name, error))?;
        self.add(prepared, StoredTenant { name, id: Some(id), summary: None })
    }

    /// Reconciles every tenant that differs, and returns the first error.
    pub(super) async fn reconcile_all(self: &Arc<Self>) -> Result<(), Error> {
        let Some(catalogue) = self.catalogue() else { return Ok(()) };
        let listed = BTreeSet::from_iter(entries(catalogue, None)?);
        let local: BTreeSet<_> = (lock(&self.tenants).values())
            .map(|tenant| (tenant.name.clone(), tenant.id.clone().unwrap_or_default()))
            .collect();
        let mut outcome = Ok(());
        for (name, _) in listed.symmetric_difference(&local) {
            match self.reconciled(name).await {
                Err(error) if error.reason != Reason::UnknownTenant => {
                    outcome = outcome.and(Err(error));
                }
                _ => {}
            }
        }
        outcome
    }

    /// Reconciles after each change of the catalogue, so that a deleted tenant's watches end and its
    /// files go even if no call asks for it.
    pub(super) async fn follow_catalogue(self: Arc<Self>) {
        let Some(mut snapshots) = self.catalogue().map(Database::snapshots) else { return };
        while !self.is_stopping() {
            snapshots.mark_unchanged();
            let reconciled = async {
                self.catch_up().await?;
                self.reconcile_all().await
            };
            match reconciled.await {
                Ok(()) => drop(snapshots.changed().await),
                Err(_) => tokio::time::sleep(RETRY_PAUSE).await,
            }
        }
    }

    /// Seeds a new scope from a prepared database, and lists it.
    pub(super) async fn publish(
        self: &Arc<Self>,
        name: &TenantName,
        path: &Path,
    ) -> Result<(), Error> {
        let Some((catalogue, node)) = self.catalogue().zip(self.node.clone()) else {
            return Ok(());
        };
        let mut random = [0; 12];
        getrandom::fill(&mut random).map_err(|error| failure("create", name, error))?;
        let id = hex::encode(random);
        let listed = async {
            self.seed(name, path, &id).await?;
            let taken = fact(TAKEN, &[name.as_str()]);
            let conditions =
                Conditions { not_proved: vec![taken.clone()], ..Conditions::default() };
            let assert = vec![taken, fact(ENTRY, &[name.as_str(), &id])];
            catalogue.write(Write { assert, conditions, ..Write::default() }).await
        };
        match listed.await {
            Ok(_) => self.reconciled(name).await.map(drop),
            Err(error) if error.reason == Reason::OutcomeUnknown => Err(error),
            Err(error) => {
                run_blocking(move || Ok(node.erase(&id)?)).await.ok();
                Err(if error.reason == Reason::ConditionUnmet { exists(name) } else { error })
            }
        }
    }

    async fn seed(self: &Arc<Self>, name: &TenantName, path: &Path, id: &str) -> Result<(), Error> {
        let (tenants, path, id) = (Arc::clone(self), path.to_owned(), id.to_owned());
        let owner = name.clone();
        let open =
            move || Ok(tenants.open_database(&owner, &path, Some((&id, Role::NewTenant)))?);
        let database = run_blocking(open).await?;
        tokio::time::timeout(LONGEST_SEEDING, database.reached(Phase::Ready)).await.ok();
        let phase = database.phase();
        close_database(&database)?;
        match phase {
            Phase::Ready => Ok(()),
            Phase::Failed(cause) => Err(failure("create", name, cause)),
            _ => Err(Error::log_unavailable("the log did not take the new tenant")),
        }
    }

    /// Replaces a tenant's entry by a tombstone, and removes the tenant from the log and this node.
    pub(super) async fn withdraw(self: &Arc<Self>, tenant: &Tenant) -> Result<(), Error> {
        let Some((catalogue, id)) = self.catalogue().zip(tenant.id.as_deref()) else {
            return Ok(());
        };
        let name = &tenant.name;
        let entry = fact(ENTRY, &[name.as_str(), id]);
        let write = Write {
            conditions: Conditions { proved: vec![entry.clone()], ..Conditions::default() },
            retract: vec![entry, fact(TAKEN, &[name.as_str()])],
            assert: vec![fact(TOMBSTONE, &[id])],
            ..Write::default()
        };
        catalogue.write(write).await.map_err(|error| match error.reason {
            Reason::ConditionUnmet => unknown(name),
            _ => error,
        })?;
        match self.reconciled(name).await {
            Err(error) if error.reason != Reason::UnknownTenant => {
                let message = format!("the tenant is deleted, but not yet erased: {error}");
                Err(Error::new(Reason::OutcomeUnknown, message))
            }
            _ => Ok(()),
        }
    }
}
