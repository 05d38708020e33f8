//! `ceteris delete`.

use super::connection::ConnectionFlags;
use super::output::Output;
use crate::cli::Outcome;

/// Remove a named theory
#[derive(clap::Args)]
pub(in crate::cli) struct Arguments {
    /// The theory's name, as `ceteris theories` lists it
    name: String,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    connection: ConnectionFlags,
}

impl Arguments {
    pub(super) fn run(self) -> Outcome {
        self.output.print_commit(&self.connection.connect()?.delete_theory(self.name)?)
    }
}
