//! The gauges, which are read on demand, and the text that Prometheus scrapes.

use std::fmt;
use std::path::Path;
use std::sync::atomic::AtomicU64;

use prometheus_client::encoding::text;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::{ConstGauge, Gauge};
use prometheus_client::registry::Registry;

use super::Database;
use crate::daemon::metrics::Metrics;
use crate::daemon::{FollowerRecord, Membership, Phase, memory};

impl Database {
    /// Every metric in the OpenMetrics text format. `database` is the path of the daemon's file, and
    /// `more` has further gauges, each with its name and its help text.
    pub fn metrics_text(
        &self,
        database: &Path,
        more: &[(&str, &str, u64)],
    ) -> Result<String, fmt::Error> {
        let mut registry = Registry::with_prefix("ceteris");
        self.metrics().register(&mut registry);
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
            ("spool_bytes", "Copies on their way to clients", self.spools().bytes()),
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
            (
                "clock_stuck",
                "1 while a due tick exceeds a limit",
                self.clock_problem().is_some().into(),
            ),
            (
                "tick_late_seconds",
                "For how long a tick has been due",
                self.tick_lateness().unwrap_or(0).cast_unsigned() / 1000,
            ),
            ("watchers", "Open watches", self.watchers() as u64),
        ] {
            registry.register(name, help, ConstGauge::new(value));
        }
        for &(name, help, value) in more {
            registry.register(name, help, ConstGauge::new(value));
        }
        let followers = FollowerRecord::list(&self.snapshot()).map_err(|_| fmt::Error)?;
        if !followers.is_empty() {
            register_followers(registry.sub_registry_with_prefix("postgres"), &followers);
        }
        if let Some(membership) = self.membership() {
            register_cluster(
                registry.sub_registry_with_prefix("cluster"),
                membership,
                self.metrics(),
            );
        }
        let mut text = String::new();
        text::encode(&mut text, &registry).map(|()| text)
    }
}

fn register_followers(registry: &mut Registry, followers: &[FollowerRecord]) {
    let (lag, stopped) = <(Family<_, Gauge<f64, AtomicU64>>, Family<_, Gauge>)>::default();
    for follower in followers {
        let label = [("follower", follower.name.clone())];
        lag.get_or_create(&label).set(follower.lag() as f64 / 1000.0);
        stopped.get_or_create(&label).set((!follower.problem.is_empty()).into());
    }
    registry.register(
        "lag_seconds",
        "The age of the latest state of PostgreSQL that is stored",
        lag,
    );
    registry.register("problem", "1 while a follower reports why it cannot advance", stopped);
}

fn register_cluster(registry: &mut Registry, membership: &Membership, metrics: &Metrics) {
    let (nodes, is_in_touch) = (membership.nodes(), membership.node().check_contact().is_ok());
    let (own, lag) = &nodes[0];
    for (name, help, value) in [
        ("in_touch", "0 while this node is cut off from the log", is_in_touch.into()),
        ("lag_revisions", "How far this node is behind the latest revision it has heard of", *lag),
        ("nodes", "Nodes that were heard lately, with this one", nodes.len() as u64),
        ("follows_folder", "1 on the node that follows the folder", own.follows_folder.into()),
    ] {
        registry.register(name, help, ConstGauge::new(value));
    }
    let help = "Proposals that were done again because another node wrote first";
    registry.register("lost_races", help, metrics.lost_races());
}
