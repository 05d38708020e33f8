//! Metrics for Prometheus. Latencies are noted as they happen; sizes are read when asked for.

use std::fmt;
use std::path::Path;
use std::time::Duration;

use prometheus_client::encoding::text;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::ConstGauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;

use super::{Daemon, Phase, memory};

/// Only static text can be a label, so no caller can make the number of series grow.
type Label = (&'static str, &'static str);

pub(crate) struct Metrics {
    call_seconds: Family<[Label; 1], Histogram>,
    calls: Family<[Label; 2], Counter>,
    commit_seconds: Histogram,
}

/// From 50 µs to 26 s.
fn latencies() -> Histogram {
    Histogram::new(exponential_buckets(50e-6, 2.0, 20))
}

impl Metrics {
    pub(super) fn new() -> Self {
        Self {
            call_seconds: Family::new_with_constructor(latencies),
            calls: Family::default(),
            commit_seconds: latencies(),
        }
    }

    pub fn note_call(&self, method: &'static str, code: &'static str, took: Duration) {
        self.call_seconds.get_or_create(&[("method", method)]).observe(took.as_secs_f64());
        self.calls.get_or_create(&[("method", method), ("code", code)]).inc();
    }

    pub(super) fn note_commit(&self, took: Duration) {
        self.commit_seconds.observe(took.as_secs_f64());
    }
}

impl Daemon {
    pub fn metrics(&self) -> &Metrics {
        &self.shared.metrics
    }

    /// Every metric in the OpenMetrics text format. `database` is the path of the daemon's file.
    pub fn metrics_text(&self, database: &Path) -> Result<String, fmt::Error> {
        let mut registry = Registry::with_prefix("ceteris");
        let Metrics { call_seconds, calls, commit_seconds } = self.metrics();
        registry.register(
            "rpc_duration_seconds",
            "Time until a reply begins",
            call_seconds.clone(),
        );
        registry.register(
            "rpcs",
            "Calls, by the status they began their reply with",
            calls.clone(),
        );
        registry.register(
            "commit_duration_seconds",
            "Time to store a commit",
            commit_seconds.clone(),
        );
        let state = self.snapshot().state;
        let sizes = state.head.statistics;
        let file_bytes = database.metadata().map_or(0, |file| file.len());
        for (name, help, value) in [
            ("revision", "The latest revision", state.head.revision),
            ("facts", "Distinct facts", sizes.facts),
            ("rules", "Rules and constraints as written", sizes.rules),
            ("ground_rules", "Current instances of rules", sizes.ground_rules),
            ("conclusions", "Proved literals, facts included", sizes.conclusions),
            ("database_bytes", "The size of the database file", file_bytes),
            ("memory_bytes", "Resident memory, without pages of files", memory::in_use()),
            (
                "max_memory_bytes",
                "The memory at which writes are refused",
                self.config().memory.most(),
            ),
            ("spool_bytes", "Copies on their way to clients", self.copies().bytes()),
            ("files_in_error", "Watched files whose text is not in force", state.files_in_error),
            (
                "folder_problem",
                "1 if the folder cannot be read",
                self.folder_problem().is_some().into(),
            ),
            (
                "engine_ready",
                "0 while writes wait after a start",
                (self.phase() == Phase::Ready).into(),
            ),
            ("watchers", "Open watches", self.watchers() as u64),
        ] {
            registry.register(name, help, ConstGauge::new(value));
        }
        let mut text = String::new();
        text::encode(&mut text, &registry).map(|()| text)
    }
}
