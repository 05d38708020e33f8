//! `ceteris put`.

use std::path::PathBuf;

use super::connection::ConnectionFlags;
use super::input;
use super::output::Output;
use crate::cli::{Failure, Outcome, progress};

/// Create or replace a named theory from a file
#[derive(clap::Args)]
#[command(
    allow_missing_positional = true,
    after_help = "Examples:\n  ceteris put birds.spl\n  echo '(given open)' | ceteris put shop -"
)]
pub(in crate::cli) struct Arguments {
    /// The theory's name; one ending in .vada or .lp selects that language [default: the file's]
    name: Option<String>,
    /// The file to send, or - for standard input
    file: PathBuf,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    connection: ConnectionFlags,
}

impl Arguments {
    pub(super) fn run(self) -> Outcome {
        let (name, text) = input::read_theory(self.name, &self.file)?;
        let client = self.connection.connect()?;
        let outcome = progress::during("loading", || client.put_theory(name.clone(), text.clone()));
        let text_of = |source: &str| (source == name).then_some(text.as_str());
        self.output.print_commit(&outcome.map_err(|error| Failure::of_call(&error, text_of))?)
    }
}
