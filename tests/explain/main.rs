//! Explanations: random ones against the definitions, and chosen ones through the binary and gRPC.
//!
//! `CETERIS_TEST_SCALE=50` tries fifty times as many seeds, and `CETERIS_TEST_SEED=7` only that one.

mod checker;
mod command;
mod daemon;
mod dialects;
mod formats;
#[allow(dead_code, reason = "only its translations are used here")]
#[path = "../model/harness.rs"]
mod harness;
mod headlines;
mod limits;
mod obstacles;
#[allow(dead_code, reason = "tests/model uses the rest")]
#[path = "../model/oracle/mod.rs"]
mod oracle;
mod proofs;
mod random;
#[path = "../support/mod.rs"]
mod support;
mod totals;
