//! Waits until the daemon is ready, announces that, and then keeps its health status up to date.

use std::io::{self, Write};
use std::net::SocketAddr;
use std::time::Duration;

use crate::cli::{Failure, Outcome};
use crate::daemon::folder::{self, FolderOptions};
use crate::daemon::{Database, FolderIngester, Membership, Phase};
use crate::grpc::Health;
use crate::syntax::table::Conventions;

/// How long a node that cannot reach the log waits before it offers its stale state.
const STARTUP_TIMEOUT: Duration = Duration::from_secs(3);
const POLL_INTERVAL: Duration = Duration::from_millis(50);
const FOLDER_CHECK_INTERVAL: Duration = Duration::from_millis(250);

pub(super) struct Readiness<'a> {
    pub database: &'a Database,
    pub health: &'a Health,
    pub address: SocketAddr,
    pub folder: Option<(FolderOptions, Conventions)>,
    pub serves_stored: bool,
}

impl Readiness<'_> {
    /// Runs for as long as the daemon does, and returns only on an error.
    pub async fn run(&self) -> Outcome {
        tokio::select! {
            outcome = self.become_ready() => outcome,
            () = self.health.follow_clock(self.database) => Ok(()),
        }
    }

    async fn become_ready(&self) -> Outcome {
        if let Some(membership) = self.database.membership() {
            return tokio::select! {
                biased;
                outcome = self.publish_folder_access(membership) => outcome,
                outcome = self.run_node(membership) => outcome,
            };
        }
        // A new database has nothing worth serving.
        if self.serves_stored && self.database.snapshot().revision() > 0 {
            self.announce(true).await;
            self.catch_up().await?;
            tracing::info!(revision = self.database.snapshot().revision(), "caught up");
        } else {
            self.catch_up().await?;
            self.announce(true).await;
        }
        std::future::pending().await
    }

    /// Returns once the watched files and the settings are in force.
    async fn catch_up(&self) -> Outcome {
        let database = self.database;
        self.follow_folder().await?;
        if database.snapshot().state.head.settings != database.config().settings() {
            database.reached(Phase::Ready).await;
        }
        Ok(())
    }

    /// Returns once the files that are there now are in force.
    async fn follow_folder(&self) -> Outcome {
        let Some((options, conventions)) = self.folder.clone() else { return Ok(()) };
        let sink = FolderIngester::new(self.database.clone(), conventions);
        let start = || folder::follow(options, sink);
        Ok(tokio::task::spawn_blocking(start).await.map_err(Failure::new)??)
    }

    /// Keeps telling the other nodes whether this node can read its folder.
    async fn publish_folder_access(&self, membership: &Membership) -> Outcome {
        let mut is_readable = true;
        while let Some((FolderOptions { path, .. }, _)) = &self.folder {
            let opened = tokio::fs::read_dir(path).await;
            if let (true, Err(error)) = (is_readable, &opened) {
                tracing::warn!("this node cannot read {}: {error}", path.display());
            }
            is_readable = opened.is_ok();
            membership.node().peers().set_sees_folder(is_readable);
            tokio::time::sleep(FOLDER_CHECK_INTERVAL).await;
        }
        std::future::pending().await
    }

    async fn run_node(&self, membership: &Membership) -> Outcome {
        let mut terms = membership.folder_terms();
        let ready = async {
            self.node_caught_up(membership).await;
            while self.folder.is_some() && !self.serves_stored && !membership.has_folder() {
                tokio::time::sleep(POLL_INTERVAL).await;
            }
        };
        let stranded = async {
            tokio::time::sleep(STARTUP_TIMEOUT).await;
            while self.database.snapshot().state.head.place.is_none() || !membership.is_stranded() {
                tokio::time::sleep(POLL_INTERVAL).await;
            }
        };
        let is_ready = tokio::select! {
            () = ready => true,
            () = stranded => false,
        };
        if terms.borrow_and_update().is_some() {
            self.follow_folder().await?;
        }
        self.announce(is_ready).await;
        let folder = async {
            while terms.changed().await.is_ok() {
                if terms.borrow_and_update().is_some() {
                    self.follow_folder().await?;
                }
            }
            Ok(())
        };
        let health = async {
            loop {
                self.node_caught_up(membership).await;
                self.health.set_serving(true).await;
                self.database.cut_off().await;
                self.health.set_serving(false).await;
            }
        };
        tokio::select! {
            outcome = folder => outcome,
            outcome = health => outcome,
        }
    }

    async fn node_caught_up(&self, membership: &Membership) {
        while membership.catch_up().await.is_err() {
            tokio::time::sleep(POLL_INTERVAL).await;
        }
    }

    async fn announce(&self, is_healthy: bool) {
        let Self { database, address, .. } = self;
        if database.phase() < Phase::Stopping {
            self.health.set_serving(is_healthy).await;
            tracing::info!(%address, revision = database.snapshot().revision(), "serving");
            // A supervisor may not read standard output at all.
            writeln!(io::stdout(), "listening on {address}").ok();
        }
    }
}
