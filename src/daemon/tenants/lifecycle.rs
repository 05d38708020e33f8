//! Creates and deletes tenants.

use std::fs::File;
use std::io::{self};
use std::path::Path;
use std::sync::Arc;

use super::folder::{DATABASE, StoredTenant, Summary};
use super::locks::run_blocking;
use super::name::TenantName;
use super::offer::offer;
use super::registry::{Tenants, exists, failure};
use crate::daemon::{Error, Phase, Reason, memory};
use crate::store::{self, StoreError};

impl Tenants {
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
        self.catch_up().await?;
        if self.reconciled(&name).await.is_ok() {
            return Err(exists(&name));
        }
        let (tenants, permit) = (Arc::clone(self), self.open_permit().await?);
        let runtime = tokio::runtime::Handle::current();
        // On a blocking thread, the steps continue to their end even if the caller leaves.
        let create = async move {
            let prepared = tenants.folder.temporary().map_err(|it| failure("create", &name, it))?;
            let path = prepared.path().join(DATABASE);
            let summary = tenants.prepare(&name, &path, backup).await?;
            if tenants.node.is_some() {
                tenants.publish(&name, &path).await?;
            } else {
                tenants.add(
                    prepared,
                    StoredTenant { name: name.clone(), id: None, summary: Some(summary) },
                )?;
            }
            drop(permit);
            tracing::info!(tenant = %name, "created");
            Ok(summary.revision)
        };
        run_blocking(move || runtime.block_on(create)).await
    }

    /// Makes the database of a new tenant, and closes it again. This call blocks.
    async fn prepare(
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
        let database = self.open_database(name, path, None).map_err(failed)?;
        // The engine corrects any conclusion that does not follow from a backup's facts and rules.
        database.reached(Phase::Ready).await;
        let offered = async {
            let Some(base) = &self.base else { return Ok(None) };
            let (version, refusal) = offer(&database, base).await?;
            let refused = refusal.into_iter().flat_map(|error| error.diagnostics);
            match Vec::from_iter(base.current().missing().chain(refused)) {
                errors if errors.is_empty() => Ok(Some(version)),
                errors => Err(Error::refusal(Reason::BaseRefused, errors)),
            }
        };
        let (offered, phase) = (offered.await, database.phase());
        database.close().map_err(failed)?;
        if let Phase::Failed(cause) = phase {
            return Err(failure("create", name, cause));
        }
        let size = memory::estimate(database.snapshot().state.head.statistics, 0);
        self.options.config.memory.admit_growth(0, size)?;
        Ok(Summary::of(&database, offered?))
    }

    /// Ends the tenant's calls, and removes its files.
    pub async fn delete(self: &Arc<Self>, name: TenantName) -> Result<(), Error> {
        self.catch_up().await?;
        let tenant = self.reconciled(&name).await?;
        match self.node {
            Some(_) => self.withdraw(&tenant).await,
            None => self.remove(tenant).await,
        }
    }
}
