//! The standard health service.

use std::sync::Arc;

use tokio::sync::Mutex;
use tonic_health::ServingStatus;
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus as Reported;
use tonic_health::pb::health_server::{Health as _, HealthServer};
use tonic_health::server::{HealthReporter, HealthService};

use crate::daemon::Database;
use crate::grpc::schema::SERVICE_NAME;

/// Reports SERVING from the moment that the watched folder's files are in force until the daemon
/// stops, except while the clock is stuck.
#[derive(Clone)]
pub(crate) struct Health {
    reporter: HealthReporter,
    conditions: Arc<Mutex<Conditions>>,
}

#[derive(Default)]
struct Conditions {
    is_ready: bool,
    is_clock_stuck: bool,
}

impl Health {
    pub async fn not_serving() -> Self {
        let health = Self { reporter: HealthReporter::new(), conditions: Arc::default() };
        health.set_serving(false).await;
        health
    }

    pub async fn set_serving(&self, is_ready: bool) {
        self.update(|conditions| conditions.is_ready = is_ready).await;
    }

    /// Keeps reporting whether the database's clock is stuck. This never returns.
    pub async fn follow_clock(&self, database: &Database) {
        for is_stuck in [true, false].into_iter().cycle() {
            database.clock_becomes(is_stuck).await;
            self.update(|conditions| conditions.is_clock_stuck = is_stuck).await;
        }
    }

    async fn update(&self, change: impl FnOnce(&mut Conditions)) {
        let mut conditions = self.conditions.lock().await;
        change(&mut conditions);
        let is_serving = conditions.is_ready && !conditions.is_clock_stuck;
        let status = if is_serving { ServingStatus::Serving } else { ServingStatus::NotServing };
        for name in ["", SERVICE_NAME] {
            self.reporter.set_service_status(name, status).await;
        }
    }

    /// Whether a gRPC health probe would get SERVING.
    pub(super) async fn is_serving(&self) -> bool {
        let service = HealthService::from_health_reporter(self.reporter.clone());
        let reply = service.check(tonic::Request::new(HealthCheckRequest::default())).await;
        reply.is_ok_and(|reply| reply.get_ref().status() == Reported::Serving)
    }

    pub(super) fn service(&self) -> HealthServer<HealthService> {
        HealthServer::new(HealthService::from_health_reporter(self.reporter.clone()))
    }
}
