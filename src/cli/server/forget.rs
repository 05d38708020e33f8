//! `ceteris forget`.

use std::io::{self, Write};
use std::path::PathBuf;

use super::{DataFlag, maintenance};
use crate::cli::client::ConnectionFlags;
use crate::cli::{Outcome, time};
use crate::daemon::ForgetBefore;
use crate::store::Store;

/// As a time in milliseconds this number lies in 1973, and no database reaches it as a revision.
const LEAST_TIME: u64 = 100_000_000_000;

/// Drop the history before a revision or a time
///
/// Backups from then on hold nothing of the facts that were retracted before it, and neither does
/// the file after `compact`.
#[derive(clap::Args)]
pub(in crate::cli) struct Arguments {
    /// The first revision to keep, or a time
    #[arg(long, value_name = "REVISION|TIME", value_parser = horizon)]
    before: ForgetBefore,
    /// Work on this database file, which no daemon has open, and call no daemon
    #[arg(long, value_name = "FILE")]
    data: Option<PathBuf>,
    #[command(flatten)]
    connection: ConnectionFlags,
}

fn horizon(text: &str) -> Result<ForgetBefore, String> {
    match text.parse() {
        Ok(revision @ ..LEAST_TIME) => Ok(ForgetBefore::Revision(revision)),
        _ => time::parse(text)
            .map(ForgetBefore::Time)
            .map_err(|cause| format!("{cause}, or a revision")),
    }
}

impl Arguments {
    pub(super) fn run(self) -> Outcome {
        let oldest = match self.data {
            Some(path) => forget_in_file(&DataFlag::at(path), self.before)?,
            None => self.connection.connect()?.forget(self.before)?,
        };
        Ok(writeln!(io::stdout(), "the history starts after revision {oldest}")?)
    }
}

fn forget_in_file(data: &DataFlag, horizon: ForgetBefore) -> Outcome<u64> {
    let failure = |error| data.failure(error);
    let mut store = Store::open_for_maintenance(data.path()).map_err(failure)?;
    maintenance::check_alone(&store, data, "call a node with --server")?;
    let through = horizon.last_before(&store.snapshot().map_err(failure)?);
    store.forget(through.map_err(|error| data.failure(error))?).map_err(failure)?;
    let oldest = store.snapshot().map_err(failure)?.state.oldest_resumable;
    store.close().map_err(failure)?;
    Ok(oldest)
}
