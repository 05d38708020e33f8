//! The gRPC service. This is the only module that knows protobuf.

pub(crate) mod access;
pub(crate) mod client;
mod convert;

#[allow(clippy::all)]
pub(crate) mod proto {
    tonic::include_proto!("ceteris.v1");
}
