//! The gRPC service. This is the only module that knows protobuf.

pub(crate) mod access;
pub(crate) mod client;
mod connections;
mod convert;
mod deadline;
mod explanation;
mod health;
pub(crate) mod json;
mod literals;
mod message_limit;
mod monitoring;
mod paging;
mod server;
mod service;
mod status;

pub(crate) use explanation::ToJson;
pub(crate) use health::Health;
pub(crate) use monitoring::serve_metrics;
pub(crate) use server::{Limits, serve};
pub(crate) use service::DecisionLog;

/// The API's encoded descriptors, for reflection.
const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));

#[allow(clippy::all)]
pub(crate) mod proto {
    tonic::include_proto!("ceteris.v1");
}
