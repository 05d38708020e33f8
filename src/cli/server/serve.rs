//! `serve`: opens the database, follows the folder, and answers until it is told to stop.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use tokio::net::TcpListener;

use super::access_flags::{AccessFlags, cannot_listen};
use super::cluster_flags::ClusterFlags;
use super::limit_flags::{LimitFlags, positive_duration};
use super::logging::LogFlags;
use super::readiness::Readiness;
use super::tenant_flags::TenantFlags;
use super::{DataFlag, maintenance, signals};
use crate::cli::engine_flags::EngineFlags;
use crate::cli::{Failure, Outcome};
use crate::daemon::Node;
use crate::daemon::folder::FolderOptions;
use crate::daemon::{Database, Phase, memory};
use crate::grpc::{self, DecisionLog, Health};
use crate::http;
use crate::store::Store;
use crate::syntax::table::Conventions;

/// Requests are read on the runtime's threads, and readers recurse over nested expressions.
const THREAD_STACK_BYTES: usize = 8 << 20;

/// The memory that a thread allocated for requests is returned to the system only when it ends.
const LONGEST_IDLE_THREAD: Duration = Duration::from_millis(250);

#[derive(clap::Args)]
pub(in crate::cli) struct Arguments {
    #[command(flatten)]
    data: DataFlag,
    /// Keep the theory files in this folder and its subfolders in force
    #[arg(long, env = "CETERIS_WATCH", value_name = "DIR")]
    watch: Option<PathBuf>,
    /// The address to serve gRPC, HTTP and the console on; port 0 takes a free one
    #[arg(long, env = "CETERIS_LISTEN", value_name = "ADDR", default_value = "127.0.0.1:50051")]
    listen: String,
    /// How often to look at the folder even if no event came
    #[arg(long, env = "CETERIS_RESCAN_INTERVAL", value_name = "DURATION", default_value = "5s",
          value_parser = positive_duration)]
    rescan_interval: Duration,
    /// At a start, serve the stored revision at once, though watched files or settings have changed
    #[arg(long, env = "CETERIS_SERVE_STORED", value_parser = clap::builder::BoolishValueParser::new())]
    serve_stored: bool,
    /// Serve Prometheus metrics at /metrics, and gRPC health, on this address without TLS or tokens
    #[arg(long, env = "CETERIS_METRICS_LISTEN", value_name = "ADDR")]
    metrics_listen: Option<String>,
    /// Append a line of JSON to this file for each answer to a question
    #[arg(long, env = "CETERIS_DECISION_LOG", value_name = "FILE")]
    decision_log: Option<PathBuf>,
    #[command(flatten)]
    access: AccessFlags,
    #[command(flatten)]
    tenants: TenantFlags,
    #[command(flatten)]
    cluster: ClusterFlags,
    #[command(flatten)]
    engine: EngineFlags,
    #[command(flatten)]
    limits: LimitFlags,
    #[command(flatten)]
    log: LogFlags,
}

impl Arguments {
    pub(super) fn run(self) -> Outcome {
        self.log.install()?;
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .thread_stack_size(THREAD_STACK_BYTES)
            .thread_keep_alive(LONGEST_IDLE_THREAD)
            .enable_all()
            .build()?;
        let outcome = runtime.block_on(self.serve());
        // Every connection is closed, so the remaining tasks need not be awaited.
        runtime.shutdown_background();
        outcome
    }

    async fn serve(&self) -> Outcome {
        let signal = signals::stop()?;
        let (listener, access) = self.access.listen(&self.listen).await?;
        let metrics_listener = self.listen_for_metrics().await?;
        let address = listener.local_addr()?;
        let open = |path: &PathBuf| {
            DecisionLog::open(path)
                .map_err(|error| Failure::new(format!("cannot open {}: {error}", path.display())))
        };
        let decisions = self.decision_log.as_ref().map(open).transpose()?;
        let config = self.limits.config(&self.engine, self.watch.is_some());
        memory::economise(config.memory.most())?;
        let cache_bytes = self.limits.cache_bytes(config.memory);
        let node = self.connect_to_cluster(address).await?;
        let store = Store::open_or_create(self.data.path(), config.settings(), cache_bytes)
            .map_err(|error| self.data.failure(error))?;
        if node.is_none() {
            maintenance::check_alone(&store, &self.data, "give --cluster")?;
        }
        let database =
            Database::start(store, config, node).map_err(|error| self.data.failure(error))?;
        let tenants =
            self.tenants.start(&database, cache_bytes, |base| self.watching(base)).await?;
        let limits = self.limits.of_service(&self.engine, config.memory);
        let health = Health::not_serving().await;
        if let Some(listener) = metrics_listener {
            let (connections, path) = (limits.connections, self.data.path().to_owned());
            tokio::spawn(grpc::serve_metrics(
                listener,
                connections,
                (database.clone(), tenants.clone()),
                health.clone(),
                path,
            ));
        }
        let (origins, served) = (self.access.allow_origin.clone(), database.clone());
        let (watch, base) = (self.watch.clone(), self.tenants.base.clone());
        let console = http::ConsoleOptions { has_tenants: tenants.is_some(), watch, base };
        let server = tokio::spawn(grpc::serve(
            listener,
            (database.clone(), tenants.clone()),
            limits,
            access,
            health.clone(),
            decisions,
            move |entrance| http::router(entrance, address, origins, served.config(), console),
        ));
        let (folder, serves_stored) =
            (self.watch.clone().map(|path| self.watching(path)), self.serve_stored);
        let readiness =
            Readiness { database: &database, health: &health, address, folder, serves_stored };
        let tenants_failure = async {
            match &tenants {
                Some(tenants) => tenants.failure().await,
                None => std::future::pending().await,
            }
        };
        let running = tokio::select! {
            biased;
            () = database.reached(Phase::Stopping) => Ok(()),
            () = signal => Ok(()),
            cause = tenants_failure => Err(Failure::new(format!("the list of tenants: {cause}"))),
            outcome = readiness.run() => outcome,
        };
        tracing::info!("stopping");
        database.stop();
        let served = server.await.map_err(Failure::new)?.map_err(Failure::new);
        let closed = database.close();
        if let Phase::Failed(cause) = database.phase() {
            return Err(self.data.failure(cause));
        }
        closed.map_err(|error| self.data.failure(error))?;
        running.and(served)
    }

    async fn connect_to_cluster(&self, address: SocketAddr) -> Outcome<Option<Arc<Node>>> {
        let Some(options) = self.cluster.options(address) else { return Ok(None) };
        let connected = tokio::task::spawn_blocking(|| Node::connect(options)).await;
        connected.map_err(Failure::new)?.map(Some).map_err(Failure::new)
    }

    fn watching(&self, path: PathBuf) -> (FolderOptions, Conventions) {
        let (max_file_bytes, rescan_interval) = (self.engine.max_file_bytes, self.rescan_interval);
        let options = FolderOptions { path, max_file_bytes, rescan_interval };
        let conventions = self.engine.tables.conventions();
        (options, Conventions { max_unpacked_bytes: Some(max_file_bytes), ..conventions })
    }

    async fn listen_for_metrics(&self) -> Outcome<Option<TcpListener>> {
        let Some(address) = &self.metrics_listen else { return Ok(None) };
        let listener = TcpListener::bind(address).await.map_err(cannot_listen(address))?;
        tracing::info!(address = %listener.local_addr()?, "metrics");
        Ok(Some(listener))
    }
}
