//! All integration tests. They form one binary, so that the generated client, the reference
//! evaluator and the test support are compiled and linked once.
//!
//! `cargo test model::` runs the tests of one folder. `cargo test --no-default-features` runs the
//! tests that need only the library.

#![cfg_attr(
    not(feature = "daemon"),
    allow(dead_code, reason = "the tests of the daemon use the rest of the shared code")
)]

mod decisions;
mod explain;
mod model;
mod oracle;

#[cfg(feature = "daemon")]
mod cluster;
#[cfg(feature = "daemon")]
mod daemon;
#[cfg(feature = "daemon")]
mod datalog;
#[cfg(feature = "daemon")]
mod http;
#[cfg(feature = "daemon")]
mod language;
#[cfg(feature = "daemon")]
mod lsp;
#[cfg(feature = "daemon")]
mod manual;
#[cfg(feature = "daemon")]
mod operations;
#[cfg(feature = "daemon")]
mod postgres;
#[cfg(feature = "daemon")]
mod prove;
#[cfg(feature = "daemon")]
mod support;
#[cfg(feature = "daemon")]
mod tables;
#[cfg(feature = "daemon")]
mod tenants;
