//! `serve`: opens the database, follows the folder, and answers until it is told to stop.

use std::io::{self, Write};
use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use clap::builder::RangedU64ValueParser;
use tokio::net::TcpListener;

use super::DataFlag;
use super::access_flags::{AccessFlags, cannot_listen};
use super::logging::LogFlags;
use crate::cli::engine_flags::EngineFlags;
use crate::cli::{Failure, Outcome};
use crate::daemon::folder::{self, FolderOptions};
use crate::daemon::{Config, Daemon, Phase};
use crate::grpc::{self, Health, Limits};
use crate::store::{Retention, Store};

/// Requests are read on the runtime's threads, and readers recurse over nested expressions.
const THREAD_STACK_BYTES: usize = 8 << 20;

/// A few commits' time: enough for hundreds of small writes, and little for the first to wait.
const LONGEST_GATHERING: Duration = Duration::from_millis(10);

#[derive(clap::Args)]
pub(in crate::cli) struct Arguments {
    #[command(flatten)]
    data: DataFlag,
    /// Keep the theory files in this folder and its subfolders in force
    #[arg(long, env = "CETERIS_WATCH", value_name = "DIR")]
    watch: Option<PathBuf>,
    /// The address to serve gRPC on; port 0 takes a free one
    #[arg(long, env = "CETERIS_LISTEN", value_name = "ADDR", default_value = "127.0.0.1:50051")]
    listen: String,
    /// How often to look at the folder even if no event came
    #[arg(long, env = "CETERIS_RESCAN_INTERVAL", value_name = "DURATION", default_value = "5s",
          value_parser = positive_duration)]
    rescan_interval: Duration,
    /// Serve Prometheus metrics at /metrics, and gRPC health, on this address without TLS or tokens
    #[arg(long, env = "CETERIS_METRICS_LISTEN", value_name = "ADDR")]
    metrics_listen: Option<String>,
    #[command(flatten)]
    access: AccessFlags,
    #[command(flatten)]
    engine: EngineFlags,
    #[command(flatten)]
    limits: LimitFlags,
    #[command(flatten)]
    log: LogFlags,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Limits")]
struct LimitFlags {
    /// Refuse a request larger than this
    #[arg(long, env = "CETERIS_MAX_MESSAGE_BYTES", value_name = "BYTES", default_value_t = 128 << 20)]
    max_message_bytes: usize,
    /// Close connections beyond this many
    #[arg(long, env = "CETERIS_MAX_CONNECTIONS", value_name = "N", default_value_t = 1000,
          value_parser = count(1))]
    max_connections: usize,
    /// Refuse watchers beyond this many
    #[arg(long, env = "CETERIS_MAX_WATCHERS", value_name = "N", default_value_t = 1000,
          value_parser = count(0))]
    max_watchers: usize,
    /// Refuse a write while this many wait
    #[arg(long, env = "CETERIS_MAX_QUEUED_WRITES", value_name = "N", default_value_t = 4096,
          value_parser = count(1))]
    max_queued_writes: usize,
    /// Keep the changes of this many revisions for watchers to resume from
    #[arg(long, env = "CETERIS_HISTORY_REVISIONS", value_name = "N", default_value_t = 100_000)]
    history_revisions: u64,
    /// Keep fewer revisions if their changes take more than this
    #[arg(long, env = "CETERIS_HISTORY_BYTES", value_name = "BYTES", default_value_t = 256 << 20)]
    history_bytes: u64,
    /// Memory for pages of the database file
    #[arg(long, env = "CETERIS_CACHE_BYTES", value_name = "BYTES", default_value_t = 256 << 20)]
    cache_bytes: usize,
}

fn count(least: u64) -> RangedU64ValueParser<usize> {
    (least..=1_000_000).into()
}

fn positive_duration(text: &str) -> Result<Duration, String> {
    let duration = humantime::parse_duration(text).map_err(|error| error.to_string())?;
    if duration.is_zero() { Err("it must be longer than zero".into()) } else { Ok(duration) }
}

impl Arguments {
    pub(super) fn run(self) -> Outcome {
        self.log.install()?;
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .thread_stack_size(THREAD_STACK_BYTES)
            .enable_all()
            .build()?;
        let outcome = runtime.block_on(self.serve());
        // Whatever still runs has no one left to answer.
        runtime.shutdown_background();
        outcome
    }

    fn config(&self) -> Config {
        let limits = &self.limits;
        Config {
            options: self.engine.options(),
            parse_options: self.engine.parse_options(),
            budget: self.engine.budget(),
            retention: Retention {
                revisions: limits.history_revisions,
                bytes: limits.history_bytes,
            },
            max_queued_writes: limits.max_queued_writes,
            max_watchers: limits.max_watchers,
            longest_gathering: LONGEST_GATHERING,
            follows_folder: self.watch.is_some(),
        }
    }

    async fn serve(&self) -> Outcome {
        let signal = stop_signal()?;
        let (listener, access) = self.access.listen(&self.listen).await?;
        let metrics_listener = self.listen_for_metrics().await?;
        let (address, config) = (listener.local_addr()?, self.config());
        let daemon =
            Store::open_or_create(&self.data.path, config.settings(), self.limits.cache_bytes)
                .and_then(|store| Daemon::start(store, config))
                .map_err(|error| self.data.failure(error))?;
        let limits = Limits {
            max_message_bytes: self.limits.max_message_bytes,
            max_input_bytes: self.engine.max_file_bytes,
            max_connections: self.limits.max_connections,
        };
        let health = Health::not_serving().await;
        if let Some(listener) = metrics_listener {
            let (seats, path) = (limits.max_connections, self.data.path.clone());
            tokio::spawn(grpc::serve_metrics(
                listener,
                seats,
                daemon.clone(),
                health.clone(),
                path,
            ));
        }
        let server =
            tokio::spawn(grpc::serve(listener, daemon.clone(), limits, access, health.clone()));
        let running = tokio::select! {
            biased;
            () = daemon.reached(Phase::Stopping) => Ok(()),
            () = signal => Ok(()),
            outcome = self.follow_and_announce(&daemon, &health, address) => outcome,
        };
        tracing::info!("stopping");
        daemon.stop();
        let served = server.await.map_err(Failure::new)?.map_err(Failure::new);
        let closed = daemon.close();
        if let Phase::Failed(cause) = daemon.phase() {
            return Err(self.data.failure(cause));
        }
        closed.map_err(|error| self.data.failure(error))?;
        running.and(served)
    }

    async fn listen_for_metrics(&self) -> Outcome<Option<TcpListener>> {
        let Some(address) = &self.metrics_listen else { return Ok(None) };
        let listener = TcpListener::bind(address).await.map_err(cannot_listen(address))?;
        tracing::info!(address = %listener.local_addr()?, "metrics");
        Ok(Some(listener))
    }

    /// Says where the daemon listens once its answers are current, and then never returns.
    async fn follow_and_announce(
        &self,
        daemon: &Daemon,
        health: &Health,
        address: SocketAddr,
    ) -> Outcome {
        if let Some(path) = self.watch.clone() {
            let (max_file_bytes, rescan_interval) =
                (self.engine.max_file_bytes, self.rescan_interval);
            let (options, sink) =
                (FolderOptions { path, max_file_bytes, rescan_interval }, daemon.clone());
            let start = || folder::follow(options, sink);
            tokio::task::spawn_blocking(start).await.map_err(Failure::new)??;
        }
        if daemon.snapshot().state.head.settings != daemon.config().settings() {
            daemon.reached(Phase::Ready).await;
        }
        if daemon.phase() < Phase::Stopping {
            health.set_serving(true).await;
            tracing::info!(%address, revision = daemon.snapshot().revision(), "serving");
            // A supervisor may not read standard output at all.
            writeln!(io::stdout(), "listening on {address}").ok();
        }
        std::future::pending().await
    }
}

/// Ends on SIGTERM or SIGINT, which from this call on no longer kill the process.
#[cfg(unix)]
fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut terminate, mut interrupt) =
        (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

#[cfg(not(unix))]
fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    Ok(async { drop(tokio::signal::ctrl_c().await) })
}
