//! The times that the operations of one kind took.

use std::time::Duration;

use serde_json::{Value, json};

#[derive(Default)]
pub struct Latencies(Vec<Duration>);

impl Latencies {
    pub fn push(&mut self, latency: Duration) {
        self.0.push(latency);
    }

    /// In seconds. Percentiles are by nearest rank, and there must be a sample.
    pub fn summary(mut self) -> Value {
        self.0.sort_unstable();
        let count = self.0.len();
        let percentile = |p: usize| self.0[(count * p).div_ceil(100) - 1].as_secs_f64();
        let mean = self.0.iter().sum::<Duration>().as_secs_f64() / count as f64;
        json!({ "count": count, "mean": mean, "median": percentile(50), "p99": percentile(99) })
    }
}
