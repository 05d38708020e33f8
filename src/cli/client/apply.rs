//! `ceteris apply`.

use super::connection::ConnectionFlags;
use super::edit_flags::EditFlags;
use super::output::Output;
use super::write_flags::HistoryFlags;
use crate::cli::{Outcome, progress};

/// Make any mix of writes as one revision, optionally under conditions
#[derive(clap::Args)]
#[command(after_help = "Example:\n  ceteris apply --if-proved '(free seat1)' \
    --retract '(free seat1)' --assert '(taken seat1 ann)'")]
pub(in crate::cli) struct Arguments {
    #[command(flatten)]
    edit: EditFlags,
    #[command(flatten)]
    history: HistoryFlags,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    connection: ConnectionFlags,
}

impl Arguments {
    pub(super) fn run(self) -> Outcome {
        let client = self.connection.connect()?;
        let edit = self.history.add_to(self.edit.read(&client)?);
        self.output.print_commit(&progress::during("applying", || client.apply(edit))?)
    }
}
