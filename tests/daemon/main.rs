//! The daemon, through the real binary, real database files and gRPC on loopback.

#[allow(dead_code)]
#[path = "../model/oracle/mod.rs"]
mod oracle;
#[path = "../support/mod.rs"]
mod support;

mod clock;
mod compatibility;
mod cost;
mod large_reads;
mod maintenance;
mod model;
mod reads;
mod refusals;
mod repair;
mod story;
mod terms;
mod views;
mod warnings;
mod watch;
mod watcher;
mod writes;
