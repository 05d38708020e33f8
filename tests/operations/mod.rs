//! Running the real binary as an operator does: the folder, the client commands, access, limits,
//! metrics and crashes.

mod access;
mod authoring;
mod budgets;
mod commands;
mod crashes;
mod folder;
mod gate;
mod history;
mod language;
mod limits;
#[cfg(target_os = "linux")]
mod memory;
mod mistakes;
pub mod monitoring;
mod outcomes;
mod past_theories;
mod replay;
mod starting;
mod suggest;
pub mod terminal;
pub mod tls;
mod watching;
mod without;
