//! The flags that set the daemon's limits.

use std::time::Duration;

use bytesize::{ByteSize, MIB};
use clap::builder::RangedU64ValueParser;

use crate::cli::engine_flags::EngineFlags;
use crate::daemon::memory::{self, Memory};
use crate::daemon::{Config, ReadLimits, system_time};
use crate::grpc::{ConnectionLimits, Limits};
use crate::store::Retention;

/// How long a group commit may collect writes. This fits hundreds of small writes, and delays the
/// first by only the time of a few commits.
const MAX_GROUP_COMMIT_TIME: Duration = Duration::from_millis(10);

/// A much longer timeout would overflow the clock.
const LONGEST_IDLE_TIMEOUT: Duration = Duration::from_secs(365 * 24 * 3600);

/// An empty daemon uses about half of this. A smaller value probably lacks its unit.
const LEAST_MEMORY: u64 = 32 * MIB;

#[derive(clap::Args)]
#[command(next_help_heading = "Limits")]
pub(super) struct LimitFlags {
    /// Refuse a write that would take the process beyond this much memory, such as 200MiB
    /// [default: two thirds of what its cgroup or the machine has]
    #[arg(long, env = "CETERIS_MAX_MEMORY", value_name = "SIZE", value_parser = memory_size)]
    max_memory: Option<u64>,
    /// Refuse a backup or a watch's initial state while such copies take this much disk
    #[arg(long, env = "CETERIS_MAX_SPOOL_BYTES", value_name = "SIZE", default_value = "256MiB",
          value_parser = size)]
    max_spool_bytes: u64,
    /// Refuse a request larger than this
    #[arg(long, env = "CETERIS_MAX_MESSAGE_BYTES", value_name = "BYTES", default_value_t = 128 << 20)]
    max_message_bytes: usize,
    /// Keep at most this many connections, and close the idlest to make room for a new one
    #[arg(long, env = "CETERIS_MAX_CONNECTIONS", value_name = "N", default_value_t = 1000,
          value_parser = count(1))]
    max_connections: usize,
    /// Close an HTTP/1.1 connection that sends no request for this long; keep it above your proxy's
    #[arg(long, env = "CETERIS_HTTP_IDLE_TIMEOUT", value_name = "DURATION", default_value = "75s",
          value_parser = positive_duration)]
    http_idle_timeout: Duration,
    /// Refuse watchers beyond this many
    #[arg(long, env = "CETERIS_MAX_WATCHERS", value_name = "N", default_value_t = 1000,
          value_parser = count(0))]
    max_watchers: usize,
    /// Refuse a write while this many wait
    #[arg(long, env = "CETERIS_MAX_QUEUED_WRITES", value_name = "N", default_value_t = 4096,
          value_parser = count(1))]
    max_queued_writes: usize,
    /// Let this many reads reason at once; others wait [default: one less than there are cores]
    #[arg(long, env = "CETERIS_MAX_READERS", value_name = "N", value_parser = count(1))]
    max_readers: Option<usize>,
    /// Refuse a read that would try more literals and premises than this
    #[arg(long, env = "CETERIS_MAX_READ_STEPS", value_name = "N", default_value_t = ReadLimits::default().steps)]
    max_read_steps: u64,
    /// Refuse a read that reasons for longer than this
    #[arg(long, env = "CETERIS_MAX_READ_TIME", value_name = "DURATION", default_value_t = ReadLimits::default().time.into())]
    max_read_time: humantime::Duration,
    /// Keep this many revisions in the history
    #[arg(long, env = "CETERIS_HISTORY_REVISIONS", value_name = "N", default_value_t = 100_000)]
    history_revisions: u64,
    /// Keep fewer revisions if they take more than this
    #[arg(long, env = "CETERIS_HISTORY_BYTES", value_name = "BYTES", default_value_t = 256 << 20)]
    history_bytes: u64,
    /// Keep fewer revisions if they are older than this, such as 90d
    #[arg(long, env = "CETERIS_HISTORY_AGE", value_name = "DURATION")]
    history_age: Option<humantime::Duration>,
    /// Memory for pages of the database file; at most an eighth of --max-memory
    #[arg(long, env = "CETERIS_CACHE_BYTES", value_name = "BYTES", default_value_t = 256 << 20)]
    cache_bytes: usize,
    /// Refuse facts that do not fit their declaration, and facts and questions about a predicate
    /// that no theory mentions
    #[arg(long, env = "CETERIS_STRICT_INPUT", value_parser = clap::builder::BoolishValueParser::new())]
    strict: bool,
}

fn count(least: u64) -> RangedU64ValueParser<usize> {
    (least..=1_000_000).into()
}

pub(super) fn size(text: &str) -> Result<u64, String> {
    let size = text.parse::<ByteSize>().map_err(|_| "expected a size such as 200MiB or 2GB")?;
    Ok(size.as_u64())
}

pub(super) fn positive_duration(text: &str) -> Result<Duration, String> {
    let duration = humantime::parse_duration(text).map_err(|error| error.to_string())?;
    if duration.is_zero() { Err("it must be longer than zero".into()) } else { Ok(duration) }
}

fn memory_size(text: &str) -> Result<u64, String> {
    let size = Some(size(text)?).filter(|&size| size >= LEAST_MEMORY);
    size.ok_or_else(|| format!("the daemon needs at least {}", ByteSize(LEAST_MEMORY)))
}

impl LimitFlags {
    pub fn config(&self, engine: &EngineFlags, follows_folder: bool) -> Config {
        // The last third is a reserve for removals, and for a table that doubles between two checks.
        let share = || memory::available().map_or(u64::MAX, |available| available / 3 * 2);
        Config {
            options: engine.options(),
            parse_options: engine.parse_options(),
            budget: engine.daemon_budget(),
            memory: Memory::at_most(self.max_memory.unwrap_or_else(share)),
            max_spool_bytes: self.max_spool_bytes,
            retention: Retention {
                revisions: self.history_revisions,
                bytes: self.history_bytes,
                age: self
                    .history_age
                    .and_then(|age| age.as_millis().try_into().ok())
                    .unwrap_or(u64::MAX),
            },
            max_queued_writes: self.max_queued_writes,
            max_watchers: self.max_watchers,
            reads: ReadLimits {
                permits: self.max_readers.unwrap_or(ReadLimits::default().permits),
                steps: self.max_read_steps,
                time: self.max_read_time.into(),
            },
            max_group_commit_time: MAX_GROUP_COMMIT_TIME,
            system_time,
            is_strict: self.strict,
            follows_folder,
        }
    }

    pub fn cache_bytes(&self, memory: Memory) -> usize {
        (self.cache_bytes as u64).min(memory.most() / 8) as usize
    }

    pub fn of_service(&self, engine: &EngineFlags, memory: Memory) -> Limits {
        Limits {
            // Decoding expands a request to many times its size before the memory check can run.
            max_message_bytes: (self.max_message_bytes as u64).min(memory.most() / 16) as usize,
            max_input_bytes: engine.max_file_bytes,
            connections: ConnectionLimits {
                max_connections: self.max_connections,
                http_idle_timeout: self.http_idle_timeout.min(LONGEST_IDLE_TIMEOUT),
            },
        }
    }
}
