//! The gRPC API: its server, its client, and the conversions between its messages and other forms.
//!
//! | Part | Job |
//! | --- | --- |
//! | [`schema`] | The messages that `build.rs` generates from the `.proto` file, and their descriptors |
//! | [`convert`] | Converts between messages and the engine's types |
//! | [`json`] | Converts between messages and JSON, for HTTP and for `--format json` |
//! | [`access`] | Reads and reloads TLS certificates and tokens |
//! | [`service`] | The table of RPCs and their handlers |
//! | [`server`] | Accepts connections, checks each call's token, and routes the call to its handler |
//! | [`client`] | The blocking client that the command line uses |
//!
//! To add an RPC, declare it in the `.proto` file, write its handler as a method of
//! `service::Call`, and add one line to `service/rpcs.rs`. The HTTP route, the JSON, the OpenAPI
//! description, the metrics and `Client::call` then support it.

pub(crate) mod access;
pub(crate) mod client;
mod convert;
pub(crate) mod json;
pub(crate) mod schema;
mod server;
mod service;

pub(crate) use convert::explanation::Wire;
pub(crate) use convert::literals;
pub(crate) use convert::status::refusal;
pub(crate) use schema::proto;
pub(crate) use server::{
    BridgeClient, ConnectionLimits, GrpcBridge, Health, Limits, serve, serve_metrics,
};
pub(crate) use service::{AccessQuestion, DecisionLog};
