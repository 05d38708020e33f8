//! The commands that read theory files themselves, without a daemon.

mod export;
mod fmt;
mod junit;
mod lint;
mod load;
mod reason;
mod scenarios;
mod selection;
mod sources;
mod tables;
mod test;

pub(super) use load::{Constraints, Inputs, Loaded};
pub(super) use selection::Selection;
pub(super) use tables::NamedTable;

use super::Outcome;

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Print the conclusions of theory files, without a daemon
    Reason(reason::Arguments),
    /// Check theory files for errors and likely mistakes, without a daemon
    Lint(lint::Arguments),
    /// Run the scenarios of theory files, without a daemon
    Test(test::Arguments),
    /// Rewrite SPL files in one style
    Fmt(fmt::Arguments),
}

impl Command {
    pub fn run(self) -> Outcome {
        match self {
            Self::Reason(arguments) => arguments.run(),
            Self::Lint(arguments) => arguments.run(),
            Self::Test(arguments) => arguments.run(),
            Self::Fmt(arguments) => arguments.run(),
        }
    }
}
