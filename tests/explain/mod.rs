//! Explanations: random ones against the definitions, and chosen ones through the binary and gRPC.
//!
//! `CETERIS_TEST_SCALE=50` tries fifty times as many seeds, and `CETERIS_TEST_SEED=7` only that one.

mod checker;
#[cfg(feature = "daemon")]
mod command;
#[cfg(feature = "daemon")]
mod daemon;
#[cfg(feature = "daemon")]
mod defaults;
#[cfg(feature = "daemon")]
mod dialects;
#[cfg(feature = "daemon")]
mod formats;
#[cfg(feature = "daemon")]
mod headlines;
#[cfg(feature = "daemon")]
mod limits;
mod loops;
#[cfg(feature = "daemon")]
mod obstacles;
#[cfg(feature = "daemon")]
mod plain;
#[cfg(feature = "daemon")]
mod proofs;
mod random;
#[cfg(feature = "daemon")]
mod terminal;
#[cfg(feature = "daemon")]
mod totals;
