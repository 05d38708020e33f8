//! The commands that open a database file.
//!
//! `serve` runs the daemon, with `readiness`, `logging`, `signals` and the groups of flags.
//! `maintenance`, `repair` and `forget` work on a file that no daemon has open.

mod access_flags;
mod cluster_flags;
mod data_flag;
mod forget;
mod limit_flags;
mod logging;
mod maintenance;
mod readiness;
mod repair;
mod serve;
mod signals;
mod tenant_flags;

use std::path::PathBuf;

use super::Outcome;
use data_flag::DataFlag;
pub(super) use logging::LogFlags;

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
        /// Set the time back to the present, after a system clock has been ahead by mistake
        #[arg(long)]
        rewind_clock: bool,
        #[command(flatten)]
        data: DataFlag,
    },
    /// Check a database, and compare its conclusions with a recomputation
    ///
    /// No daemon may have the file open. The file is not changed.
    Verify(DataFlag),
    /// Shrink a database's file, and erase the forgotten history from it
    ///
    /// No daemon may have the file open.
    Compact(DataFlag),
    Repair(repair::Arguments),
    /// Make the database of a cluster's node one of its own
    ///
    /// It gets a new history_id, and can then be served alone or seed a new cluster. No daemon may
    /// have the file open.
    Detach(DataFlag),
    Forget(Box<forget::Arguments>),
}

impl Command {
    pub fn run(self) -> Outcome {
        match self {
            Self::Serve(arguments) => arguments.run(),
            Self::Restore { backup, rewind_clock, data } => {
                maintenance::restore(&backup, rewind_clock, &data)
            }
            Self::Forget(arguments) => arguments.run(),
            Self::Repair(arguments) => arguments.run(),
            Self::Verify(data) => maintenance::verify(&data),
            Self::Detach(data) => maintenance::detach(&data),
            Self::Compact(data) => maintenance::compact(&data),
        }
    }
}
