//! Runs the real binary, as a command or as a daemon, and talks to it.

mod client;
mod process;
pub mod runner;
pub mod watcher;

use std::time::{Duration, Instant};

pub use client::{Client, literal, literals, reason, tagged};
pub use process::{Daemon, ceteris};

#[allow(clippy::all)]
pub mod proto {
    tonic::include_proto!("ceteris.v1");
}

/// The encoded descriptors of the API.
pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));

/// How long to wait for something that must happen, on however busy a machine.
pub const PATIENCE: Duration = Duration::from_secs(60);

const POLL_INTERVAL: Duration = Duration::from_millis(20);

/// Waits until `condition` holds, and panics with `what` if it never does.
pub async fn eventually(what: &str, mut condition: impl AsyncFnMut() -> bool) {
    let deadline = Instant::now() + PATIENCE;
    while !condition().await {
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        tokio::time::sleep(POLL_INTERVAL).await;
    }
}
