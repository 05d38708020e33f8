//! The settings and limits of one database.

use std::num::NonZero;
use std::thread;
use std::time::Duration;

use crate::daemon::memory::Memory;
use crate::engine::{Budget, Options};
use crate::store::{Retention, Settings};
use crate::syntax::ParseOptions;

#[derive(Clone, Copy)]
pub(crate) struct Config {
    pub options: Options,
    pub parse_options: ParseOptions,
    pub budget: Budget,
    pub memory: Memory,
    pub max_spool_bytes: u64,
    pub retention: Retention,
    pub max_queued_writes: usize,
    pub max_watchers: usize,
    pub reads: ReadLimits,
    /// No more writes join a group commit once its first write has waited this long.
    pub max_group_commit_time: Duration,
    /// Returns milliseconds since the Unix epoch. The value may jump forward or back.
    pub system_time: fn() -> i64,
    /// Whether facts and questions must fit the theories.
    pub is_strict: bool,
    /// Whether files own their theories.
    pub follows_folder: bool,
}

impl Config {
    pub fn settings(&self) -> Settings {
        Settings { options: self.options, negation: self.parse_options.negation }
    }
}

/// The limits on reads that reason.
#[derive(Clone, Copy)]
pub(crate) struct ReadLimits {
    pub permits: usize,
    pub steps: u64,
    pub time: Duration,
}

impl Default for ReadLimits {
    /// By default, readers may use every core but one, which is left for the writer.
    fn default() -> Self {
        let permits = (thread::available_parallelism().map_or(1, NonZero::get) - 1).max(1);
        Self { permits, steps: 5_000_000, time: Duration::from_secs(10) }
    }
}
