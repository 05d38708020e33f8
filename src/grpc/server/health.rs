//! The standard health service.

use tonic_health::ServingStatus;
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus as Reported;
use tonic_health::pb::health_server::{Health as _, HealthServer};
use tonic_health::server::{HealthReporter, HealthService};

use crate::grpc::schema::SERVICE_NAME;

/// Reports SERVING from the moment that the watched folder's files are in force until the daemon
/// stops.
#[derive(Clone)]
pub(crate) struct Health(HealthReporter);

impl Health {
    pub async fn not_serving() -> Self {
        let health = Self(HealthReporter::new());
        health.set_serving(false).await;
        health
    }

    pub async fn set_serving(&self, is_serving: bool) {
        let status = if is_serving { ServingStatus::Serving } else { ServingStatus::NotServing };
        for name in ["", SERVICE_NAME] {
            self.0.set_service_status(name, status).await;
        }
    }

    /// Whether a gRPC health probe would get SERVING.
    pub(super) async fn is_serving(&self) -> bool {
        let service = HealthService::from_health_reporter(self.0.clone());
        let reply = service.check(tonic::Request::new(HealthCheckRequest::default())).await;
        reply.is_ok_and(|reply| reply.get_ref().status() == Reported::Serving)
    }

    pub(super) fn service(&self) -> HealthServer<HealthService> {
        HealthServer::new(HealthService::from_health_reporter(self.0.clone()))
    }
}
