//! The commands that call a running daemon.
//!
//! Each command is a struct of arguments with a `run` method. The short commands are grouped in
//! [`writes`], [`questions`] and [`listings`], and each longer one has a file of its own. They share
//! [`connection`] (which daemon to call), [`write_flags`] and [`output`] (text or JSON).

mod backup;
mod connection;
mod gate;
mod import;
mod input;
mod listings;
mod log;
mod output;
mod put;
mod questions;
mod replay;
mod select;
mod suggest;
mod tables;
mod tenant;
mod watch;
mod what_if;
mod write_flags;
mod writes;

pub(super) use connection::ConnectionFlags;
pub(super) use input::read_text;
pub(super) use output::warn;
pub(super) use questions::{ViewFlags, context_of, reader_of, warn_of_context};

use super::Outcome;

#[derive(clap::Subcommand)]
pub(super) enum Command {
    Assert(writes::Assert),
    Retract(writes::Retract),
    Put(put::Arguments),
    Delete(writes::Delete),
    Apply(writes::Apply),
    Import(import::Arguments),
    Check(questions::Check),
    Query(questions::Query),
    Select(select::Arguments),
    Suggest(Box<suggest::Arguments>),
    WhatIf(what_if::Arguments),
    Watch(watch::Arguments),
    Log(log::Arguments),
    Theories(listings::Theories),
    GetTheory(listings::GetTheory),
    Decisions(listings::Decisions),
    Predicates(listings::Predicates),
    Facts(listings::Facts),
    Instances(listings::Instances),
    Status(listings::Status),
    Backup(backup::Arguments),
    Tenant(tenant::Arguments),
}

impl Command {
    pub fn run(self) -> Outcome {
        match self {
            Self::Assert(arguments) => arguments.run(),
            Self::Retract(arguments) => arguments.run(),
            Self::Put(arguments) => arguments.run(),
            Self::Delete(arguments) => arguments.run(),
            Self::Apply(arguments) => arguments.run(),
            Self::Import(arguments) => arguments.run(),
            Self::Check(arguments) => arguments.run(),
            Self::Query(arguments) => arguments.run(),
            Self::Select(arguments) => arguments.run(),
            Self::Suggest(arguments) => arguments.run(),
            Self::WhatIf(arguments) => arguments.run(),
            Self::Watch(arguments) => arguments.run(),
            Self::Log(arguments) => arguments.run(),
            Self::Theories(arguments) => arguments.run(),
            Self::GetTheory(arguments) => arguments.run(),
            Self::Decisions(arguments) => arguments.run(),
            Self::Predicates(arguments) => arguments.run(),
            Self::Facts(arguments) => arguments.run(),
            Self::Instances(arguments) => arguments.run(),
            Self::Status(arguments) => arguments.run(),
            Self::Tenant(arguments) => arguments.run(),
            Self::Backup(arguments) => arguments.run(),
        }
    }
}
