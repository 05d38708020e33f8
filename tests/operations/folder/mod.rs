//! The watched folder.

mod faults;
mod lint;
mod saving;

use std::path::PathBuf;
use std::sync::atomic::{AtomicU32, Ordering};

use crate::support::proto::Verdict;
use crate::support::{Client, Daemon, eventually};

/// So long that only events can explain what a test sees.
const EVENTS_ONLY: [&str; 2] = ["--rescan-interval", "1h"];

/// A daemon that follows a folder, and a client of it.
struct Followed {
    daemon: Daemon,
    client: Client,
}

impl Followed {
    async fn with(files: &[(&str, &str)]) -> Self {
        let daemon = Daemon::watching(&EVENTS_ONLY);
        files.iter().for_each(|(name, text)| daemon.write_file(name, text));
        Self::launch(daemon).await
    }

    async fn launch(mut daemon: Daemon) -> Self {
        daemon.launch();
        Self { client: daemon.client().await, daemon }
    }

    fn path(&self, name: &str) -> PathBuf {
        self.daemon.folder().join(name)
    }

    async fn names(&self) -> Vec<String> {
        self.client.theories().await.into_iter().map(|theory| theory.name).collect()
    }

    async fn wait_for_fact(&self, fact: &str) {
        self.client.wait_for_verdict(fact, Verdict::Definite).await;
    }

    async fn holds(&self, literal: &str) -> bool {
        matches!(self.client.verdict(literal).await, Verdict::Definite | Verdict::Defeasible)
    }

    /// Waits until a name is in error, and returns the first message.
    async fn error_of(&self, name: &str) -> String {
        let first = async || self.client.theory(name).await?.errors.into_iter().next();
        eventually(&format!("{name} is in error"), async || first().await.is_some()).await;
        first().await.unwrap().message
    }

    /// Returns once the daemon has seen all that was done so far. It takes one revision.
    async fn catch_up(&self) {
        static MARKS: AtomicU32 = AtomicU32::new(0);
        let mark = MARKS.fetch_add(1, Ordering::Relaxed);
        self.daemon.write_file("mark.spl", format!("(given (mark {mark}))"));
        self.wait_for_fact(&format!("(mark {mark})")).await;
    }
}
