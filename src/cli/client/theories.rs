//! `ceteris theories`.

use std::io::{self, Write};

use super::connection::ConnectionFlags;
use super::output::{Out, Output, theory_json};
use crate::cli::Outcome;
use crate::grpc::client::TheoryState;
use crate::theory::Printable;

/// List a daemon's theories and watched files, with their errors and warnings
#[derive(clap::Args)]
pub(in crate::cli) struct Arguments {
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    connection: ConnectionFlags,
}

impl Arguments {
    pub(super) fn run(self) -> Outcome {
        self.output.print_pages(
            "theories",
            self.connection.connect()?.theories(),
            write,
            theory_json,
        )
    }
}

fn write(out: &mut Out, theory: &TheoryState) -> io::Result<()> {
    let kind = if theory.from_file { "file" } else { "theory" };
    let state = match (theory.revision, theory.errors.is_empty()) {
        (0, _) => "not loaded".to_owned(),
        (revision, true) => format!("in force since revision {revision}"),
        (revision, false) => format!("in error; the version of revision {revision} is in force"),
    };
    writeln!(out, "{}: {kind}, {state}", Printable(&theory.name))?;
    theory.errors.iter().chain(&theory.warnings).try_for_each(|note| writeln!(out, "  {note}"))
}
