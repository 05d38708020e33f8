//! The gRPC service, its client, and the entrance through which HTTP calls it.

pub(crate) mod access;
pub(crate) mod client;
mod connections;
mod convert;
mod deadline;
mod entrance;
mod explanation;
mod health;
pub(crate) mod json;
mod limits;
pub(crate) mod literals;
mod message_limit;
mod monitoring;
mod paging;
mod server;
mod service;
mod status;

pub(crate) use entrance::{Entrance, Visitor};
pub(crate) use explanation::{ToJson, Wire};
pub(crate) use health::Health;
pub(crate) use limits::Limits;
pub(crate) use monitoring::serve_metrics;
pub(crate) use server::serve;
pub(crate) use service::DecisionLog;
pub(crate) use status::refusal;

/// The API's encoded descriptors, for reflection and for JSON.
pub(crate) const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));

#[allow(clippy::all)]
pub(crate) mod proto {
    tonic::include_proto!("ceteris.v1");
}
