//! The commands that open a database file: the daemon, and maintenance while none runs.

mod access_flags;
mod limit_flags;
mod logging;
mod maintenance;
mod serve;
mod signals;

use std::fmt::Display;
use std::path::PathBuf;

use super::{Failure, Outcome};

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Run the daemon
    Serve(Box<serve::Arguments>),
    /// Make a database from a backup
    ///
    /// The database gets a new history_id, so that a watcher of the old one is told to start over.
    Restore {
        /// A file that `ceteris backup` wrote, or - for standard input
        backup: PathBuf,
        #[command(flatten)]
        data: DataFlag,
    },
    /// Check a database, and compare its conclusions with a recomputation
    ///
    /// No daemon may have the file open. The file is not changed.
    Verify(DataFlag),
    /// Shrink a database's file
    ///
    /// No daemon may have the file open.
    Compact(DataFlag),
}

impl Command {
    pub fn run(self) -> Outcome {
        match self {
            Self::Serve(arguments) => arguments.run(),
            Self::Restore { backup, data } => maintenance::restore(&backup, &data),
            Self::Verify(data) => maintenance::verify(&data),
            Self::Compact(data) => maintenance::compact(&data),
        }
    }
}

#[derive(clap::Args)]
pub(super) struct DataFlag {
    /// The database file
    #[arg(
        long = "data",
        env = "CETERIS_DATA",
        value_name = "FILE",
        default_value = "ceteris.redb"
    )]
    path: PathBuf,
}

impl DataFlag {
    fn failure(&self, cause: impl Display) -> Failure {
        Failure::new(format_args!("{}: {cause}", self.path.display()))
    }
}
