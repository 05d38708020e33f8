//! The flags that make the daemon serve tenants.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use clap::builder::RangedU64ValueParser;

use super::limit_flags::{positive_duration, size};
use crate::cli::{Failure, Outcome};
use crate::daemon::folder::FolderOptions;
use crate::daemon::{Config, Database, TenantOptions, Tenants};
use crate::syntax::table::Conventions;

const LEAST_CACHE_BYTES: usize = 1 << 20;

#[derive(clap::Args)]
#[command(next_help_heading = "Tenants")]
pub(super) struct TenantFlags {
    /// Serve tenants too, and keep their databases in this folder
    #[arg(long, env = "CETERIS_TENANTS", value_name = "DIR")]
    tenants: Option<PathBuf>,
    /// Keep the theory files in this folder and its subfolders in force in every tenant
    #[arg(long, env = "CETERIS_BASE", value_name = "DIR", requires = "tenants")]
    pub base: Option<PathBuf>,
    /// Refuse a write that would take a tenant's estimated memory beyond this, such as 50MiB
    /// [default: a quarter of --max-memory]
    #[arg(long, env = "CETERIS_MAX_TENANT_MEMORY", value_name = "SIZE", value_parser = size,
          requires = "tenants")]
    max_tenant_memory: Option<u64>,
    /// Keep at most this many tenants open; each has two threads and one or two open files
    #[arg(long, env = "CETERIS_MAX_OPEN_TENANTS", value_name = "N", default_value_t = 128,
          value_parser = RangedU64ValueParser::<usize>::from(2..=100_000))]
    max_open_tenants: usize,
    /// Close a tenant that has had no call for this long
    #[arg(long, env = "CETERIS_TENANT_IDLE_TIME", value_name = "DURATION", default_value = "5m",
          value_parser = positive_duration)]
    tenant_idle_time: Duration,
}

impl TenantFlags {
    /// Starts the tenants, if there are to be any. Their limits follow from those of `database` and
    /// from its `cache_bytes`. `watching` gives the options for following a folder.
    pub async fn start(
        &self,
        database: &Database,
        cache_bytes: usize,
        watching: impl FnOnce(PathBuf) -> (FolderOptions, Conventions),
    ) -> Outcome<Option<Arc<Tenants>>> {
        let Some(folder) = &self.tenants else { return Ok(None) };
        let config = *database.config();
        let share = self.max_tenant_memory.unwrap_or(config.memory.most() / 4);
        let memory = config.memory.with_share(share);
        let mut config = Config { memory, ..config };
        config.budget.instances = config.budget.instances.min(memory.literals_in_share());
        let options = TenantOptions {
            folder: folder.clone(),
            base: self.base.clone().map(watching),
            config,
            cache_bytes: (cache_bytes / self.max_open_tenants).max(LEAST_CACHE_BYTES),
            max_open: self.max_open_tenants,
            idle_time: self.tenant_idle_time,
        };
        let started = Tenants::start(options, database).await;
        started.map(Some).map_err(|error| Failure::new(format!("{}: {error}", folder.display())))
    }
}
