//! `ceteris retract`.

use super::connection::ConnectionFlags;
use super::output::Output;
use crate::cli::Outcome;

/// Withdraw asserted facts, all as one revision
///
/// A fact that a theory also gives stays, and a warning names that theory. A fact that was not
/// asserted gets a warning too.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  ceteris retract '(bird tweety)'")]
pub(in crate::cli) struct Arguments {
    /// Ground literals in SPL
    #[arg(required = true, value_name = "FACT")]
    facts: Vec<String>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    connection: ConnectionFlags,
}

impl Arguments {
    pub(super) fn run(self) -> Outcome {
        self.output.print_commit(&self.connection.connect()?.retract(&self.facts)?)
    }
}
