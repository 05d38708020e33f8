//! `ceteris assert`.

use super::connection::ConnectionFlags;
use super::output::Output;
use super::write_flags::{self, HistoryFlags, LifetimeFlags};
use crate::cli::Outcome;
use crate::grpc::client::Edit;

/// Add facts to a daemon, all as one revision
#[derive(clap::Args)]
#[command(after_help = "Example:\n  ceteris assert '(bird tweety)' '(not (hungry tweety))'")]
pub(in crate::cli) struct Arguments {
    /// Ground literals in SPL
    #[arg(required = true, value_name = "FACT")]
    facts: Vec<String>,
    #[command(flatten)]
    lifetime: LifetimeFlags,
    #[command(flatten)]
    history: HistoryFlags,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    connection: ConnectionFlags,
}

impl Arguments {
    pub(super) fn run(self) -> Outcome {
        let edit = self.lifetime.add_to(Edit { assert: self.facts, ..Edit::default() });
        let reply = self.connection.connect()?.apply(self.history.add_to(edit));
        write_flags::print_reply(self.output, reply, ("assert_facts[", "facts["))
    }
}
