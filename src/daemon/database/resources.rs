//! The resources that several databases of one process can share.

use std::sync::Arc;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::daemon::metrics::Metrics;
use crate::daemon::read::SpoolQuota;
use crate::daemon::{Config, Error, Reason};

/// How many backups, long theory texts and replays may be under way at once. Each is a copy on disk or in memory.
const MAX_COPIES: usize = 8;

/// Permits, disk space and metrics. Databases that are opened with the same value count against the
/// same limits, and databases with separate values do not affect each other.
pub(crate) struct SharedResources {
    pub(super) read_permits: Arc<Semaphore>,
    pub(super) spools: SpoolQuota,
    pub(super) metrics: Arc<Metrics>,
    copy_permits: Arc<Semaphore>,
    watcher_permits: Arc<Semaphore>,
    max_watchers: usize,
    /// The memory for watchers whose messages exceed their even share, with a permit for each KiB.
    watcher_memory: Arc<Semaphore>,
}

impl SharedResources {
    /// Takes the number of readers, the number of watchers and the spool space from `config`.
    pub fn new(config: &Config) -> Self {
        Self::with_metrics(config, Arc::new(Metrics::new()))
    }

    /// Resources that share only their metrics with other databases.
    pub fn with_metrics(config: &Config, metrics: Arc<Metrics>) -> Self {
        Self {
            read_permits: Arc::new(Semaphore::new(config.reads.permits)),
            spools: SpoolQuota::new(config.max_spool_bytes),
            metrics,
            copy_permits: Arc::new(Semaphore::new(MAX_COPIES)),
            watcher_permits: Arc::new(Semaphore::new(config.max_watchers)),
            max_watchers: config.max_watchers,
            watcher_memory: Arc::new(Semaphore::new(kibibytes(config.memory.most() / 4) as usize)),
        }
    }

    pub(super) fn admit_watcher(&self) -> Result<OwnedSemaphorePermit, Error> {
        Arc::clone(&self.watcher_permits).try_acquire_owned().map_err(|_| {
            let limit = self.max_watchers;
            Error::new(Reason::TooManyWatchers, format_args!("all {limit} watchers are taken"))
        })
    }

    pub(super) fn reserve_for_watcher(&self, bytes: u64) -> Result<OwnedSemaphorePermit, Error> {
        Arc::clone(&self.watcher_memory).try_acquire_many_owned(kibibytes(bytes)).map_err(|_| {
            let message = "too many watchers are receiving very long literals for --max-memory; \
                resume the watch later";
            Error::new(Reason::TooManyWatchers, message)
        })
    }

    pub(super) fn admit_copy(&self) -> Result<OwnedSemaphorePermit, Error> {
        Arc::clone(&self.copy_permits).try_acquire_owned().map_err(|_| {
            let message =
                format!("{MAX_COPIES} backups, long texts or replays are under way; try again");
            Error::new(Reason::TooManyCopies, message)
        })
    }

    /// The number of open watches.
    pub(super) fn watchers(&self) -> usize {
        self.max_watchers - self.watcher_permits.available_permits()
    }
}

fn kibibytes(bytes: u64) -> u32 {
    // The cap keeps the count below a semaphore's maximum on a 32-bit system.
    bytes.div_ceil(1024).min(1 << 28) as u32
}
