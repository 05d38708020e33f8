//! What a daemon is started with.

use std::time::Duration;

use super::memory::Memory;
use super::views::ReadLimits;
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
    /// No more writes join a commit once the first has been kept waiting this long.
    pub longest_gathering: Duration,
    /// Milliseconds since the Unix epoch. It may step either way.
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
