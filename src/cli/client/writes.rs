//! `ceteris assert`, `retract`, `delete` and `apply`. Each sends one Apply request.

use super::connection::ConnectionFlags;
use super::output::Output;
use super::write_flags::{self, EditFlags, HistoryFlags, LifetimeFlags};
use crate::cli::{Outcome, progress};
use crate::grpc::client::Edit;

/// Add facts to a daemon, all as one revision
#[derive(clap::Args)]
#[command(after_help = "Example:\n  ceteris assert '(bird tweety)' '(not (hungry tweety))'")]
pub(in crate::cli) struct Assert {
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

impl Assert {
    pub(super) fn run(self) -> Outcome {
        let edit = self.lifetime.add_to(Edit { assert: self.facts, ..Edit::default() });
        let reply = self.connection.connect()?.apply(self.history.add_to(edit));
        write_flags::print_reply(self.output, reply, ("assert_facts[", "facts["))
    }
}

/// Withdraw asserted facts, all as one revision
///
/// A fact that a theory also gives stays, and a warning names that theory. A fact that was not
/// asserted gets a warning too.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  ceteris retract '(bird tweety)'")]
pub(in crate::cli) struct Retract {
    /// Ground literals in SPL
    #[arg(required_unless_present = "matching", value_name = "FACT")]
    facts: Vec<String>,
    /// Also withdraw every asserted fact that matches this pattern
    #[arg(long, value_name = "PATTERN")]
    matching: Vec<String>,
    /// Fail, and withdraw nothing, if a theory, a table or a rule would keep one of the facts in force
    #[arg(long)]
    require: bool,
    #[command(flatten)]
    history: HistoryFlags,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    connection: ConnectionFlags,
}

impl Retract {
    pub(super) fn run(self) -> Outcome {
        let edit = Edit {
            retract: self.facts,
            retract_matching: self.matching,
            require_retracted: self.require,
            ..Edit::default()
        };
        let reply = self.connection.connect()?.apply(self.history.add_to(edit));
        write_flags::print_reply(self.output, reply, ("retract_facts[", "facts["))
    }
}

/// Remove a named theory
#[derive(clap::Args)]
pub(in crate::cli) struct Delete {
    /// The theory's name, as `ceteris theories` lists it
    name: String,
    #[command(flatten)]
    history: HistoryFlags,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    connection: ConnectionFlags,
}

impl Delete {
    pub(super) fn run(self) -> Outcome {
        let edit = self.history.add_to(Edit { delete: vec![self.name], ..Edit::default() });
        write_flags::print_reply(
            self.output,
            self.connection.connect()?.apply(edit),
            ("delete_theories[0]", "name"),
        )
    }
}

/// Make any mix of writes as one revision, optionally under conditions
#[derive(clap::Args)]
#[command(after_help = "Example:\n  ceteris apply --if-proved '(free seat1)' \
    --retract '(free seat1)' --assert '(taken seat1 ann)'")]
pub(in crate::cli) struct Apply {
    #[command(flatten)]
    edit: EditFlags,
    #[command(flatten)]
    history: HistoryFlags,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    connection: ConnectionFlags,
}

impl Apply {
    pub(super) fn run(self) -> Outcome {
        let client = self.connection.connect()?;
        let edit = self.history.add_to(self.edit.read(&client)?);
        self.output.print_commit(&progress::during("applying", || client.apply(edit))?)
    }
}
