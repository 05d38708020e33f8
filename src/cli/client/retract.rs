//! `ceteris retract`.

use super::connection::ConnectionFlags;
use super::output::Output;
use super::write_flags::{self, HistoryFlags};
use crate::cli::Outcome;
use crate::grpc::client::Edit;

/// Withdraw asserted facts, all as one revision
///
/// A fact that a theory also gives stays, and a warning names that theory. A fact that was not
/// asserted gets a warning too.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  ceteris retract '(bird tweety)'")]
pub(in crate::cli) struct Arguments {
    /// Ground literals in SPL
    #[arg(required_unless_present = "matching", value_name = "FACT")]
    facts: Vec<String>,
    /// Also withdraw every asserted fact that matches this pattern
    #[arg(long, value_name = "PATTERN")]
    matching: Vec<String>,
    #[command(flatten)]
    history: HistoryFlags,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    connection: ConnectionFlags,
}

impl Arguments {
    pub(super) fn run(self) -> Outcome {
        let edit = Edit { retract: self.facts, retract_matching: self.matching, ..Edit::default() };
        let reply = self.connection.connect()?.apply(self.history.add_to(edit));
        write_flags::print_reply(self.output, reply, ("retract_facts[", "facts["))
    }
}
