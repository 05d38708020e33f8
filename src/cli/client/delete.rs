//! `ceteris delete`.

use super::connection::ConnectionFlags;
use super::output::Output;
use super::write_flags::{self, HistoryFlags};
use crate::cli::Outcome;
use crate::grpc::client::Edit;

/// Remove a named theory
#[derive(clap::Args)]
pub(in crate::cli) struct Arguments {
    /// The theory's name, as `ceteris theories` lists it
    name: String,
    #[command(flatten)]
    history: HistoryFlags,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    connection: ConnectionFlags,
}

impl Arguments {
    pub(super) fn run(self) -> Outcome {
        let edit = self.history.add_to(Edit { delete: vec![self.name], ..Edit::default() });
        write_flags::print_reply(
            self.output,
            self.connection.connect()?.apply(edit),
            ("delete_theories[0]", "name"),
        )
    }
}
