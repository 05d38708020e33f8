//! The commands that talk to a running daemon, one a file.

mod apply;
mod assert;
mod backup;
mod check;
mod connection;
mod delete;
mod edit_flags;
mod get_theory;
mod import;
mod input;
mod instances;
mod log;
mod output;
mod predicates;
mod put;
mod query;
mod retract;
mod select;
mod status;
mod tables;
mod theories;
mod view_flags;
mod watch;
mod what_if;
mod write_flags;

pub(super) use connection::ConnectionFlags;
pub(super) use output::warn;
pub(super) use view_flags::ViewFlags;

use super::Outcome;

#[derive(clap::Subcommand)]
pub(super) enum Command {
    Assert(assert::Arguments),
    Retract(retract::Arguments),
    Put(put::Arguments),
    Delete(delete::Arguments),
    Apply(apply::Arguments),
    Import(import::Arguments),
    Check(check::Arguments),
    Query(query::Arguments),
    Select(select::Arguments),
    WhatIf(what_if::Arguments),
    Watch(watch::Arguments),
    Log(log::Arguments),
    Theories(theories::Arguments),
    GetTheory(get_theory::Arguments),
    Predicates(predicates::Arguments),
    Instances(instances::Arguments),
    Status(status::Arguments),
    Backup(backup::Arguments),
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
            Self::WhatIf(arguments) => arguments.run(),
            Self::Watch(arguments) => arguments.run(),
            Self::Log(arguments) => arguments.run(),
            Self::Theories(arguments) => arguments.run(),
            Self::GetTheory(arguments) => arguments.run(),
            Self::Predicates(arguments) => arguments.run(),
            Self::Instances(arguments) => arguments.run(),
            Self::Status(arguments) => arguments.run(),
            Self::Backup(arguments) => arguments.run(),
        }
    }
}
