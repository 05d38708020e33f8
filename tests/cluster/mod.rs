//! Several daemons on real `nats-server` processes, which must be on the path:
//! `cargo test cluster -- --ignored`.

mod access;
mod agreement;
mod checker;
mod faults;
mod folder;
mod joining;
mod lost_writes;
pub mod nats;
pub mod nodes;
mod outages;
pub mod proxy;
mod tenants;
