//! The counters and histograms, which are updated as events happen.

use std::time::Duration;

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;

/// Only static text can be a label, so no caller can make the number of series grow.
type Label = (&'static str, &'static str);

pub(crate) struct Metrics {
    call_seconds: Family<[Label; 1], Histogram>,
    calls: Family<[Label; 2], Counter>,
    commit_seconds: Histogram,
    dropped: Counter,
    lost_races: Counter,
    watch_work: Counter,
}

/// Returns a histogram with buckets from 50 µs to 26 s.
fn latencies() -> Histogram {
    Histogram::new(exponential_buckets(50e-6, 2.0, 20))
}

impl Metrics {
    pub(super) fn new() -> Self {
        Self {
            call_seconds: Family::new_with_constructor(latencies),
            calls: Family::default(),
            commit_seconds: latencies(),
            dropped: Counter::default(),
            lost_races: Counter::default(),
            watch_work: Counter::default(),
        }
    }

    pub fn note_call(&self, method: &'static str, code: &'static str, took: Duration) {
        self.call_seconds.get_or_create(&[("method", method)]).observe(took.as_secs_f64());
        self.calls.get_or_create(&[("method", method), ("code", code)]).inc();
    }

    pub(super) fn register(&self, registry: &mut Registry) {
        let Metrics { call_seconds, calls, commit_seconds, dropped, .. } = self;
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
        registry.register(
            "dropped_instances",
            "Instances that writes dropped because an expression had no value",
            dropped.clone(),
        );
        let help = "Changes that were decoded for watchers, or compared with their patterns";
        registry.register("watch_changes_examined", help, self.watch_work());
    }

    pub(super) fn watch_work(&self) -> Counter {
        self.watch_work.clone()
    }

    pub(super) fn lost_races(&self) -> Counter {
        self.lost_races.clone()
    }

    pub fn note_lost_race(&self) {
        self.lost_races.inc();
    }

    pub(super) fn note_dropped(&self, instances: u64) {
        self.dropped.inc_by(instances);
    }

    pub(super) fn note_commit(&self, took: Duration) {
        self.commit_seconds.observe(took.as_secs_f64());
    }
}
