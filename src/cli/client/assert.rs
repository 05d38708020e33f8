//! `ceteris assert`.

use super::connection::ConnectionFlags;
use super::output::Output;
use crate::cli::Outcome;

/// Add facts to a daemon, all as one revision
#[derive(clap::Args)]
#[command(after_help = "Example:\n  ceteris assert '(bird tweety)' '(not (hungry tweety))'")]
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
        self.output.print_commit(&self.connection.connect()?.assert(&self.facts)?)
    }
}
