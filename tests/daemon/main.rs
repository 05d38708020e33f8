//! The daemon, through the real binary, real database files and gRPC on loopback.

#[path = "../support/mod.rs"]
mod support;
