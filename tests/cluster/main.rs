//! Several daemons on real `nats-server` processes, which must be on the path:
//! `cargo test --test cluster -- --ignored`.

#[path = "../support/mod.rs"]
mod support;
#[allow(dead_code, reason = "another test binary uses the rest")]
#[path = "../daemon/watcher.rs"]
mod watcher;

mod access;
mod agreement;
mod checker;
mod faults;
mod folder;
mod joining;
mod nats;
mod nodes;
mod outages;
mod proxy;
