//! `ceteris query`.

use std::io::Write;

use super::connection::ConnectionFlags;
use super::output::{RowFormat, tag, warn};
use super::tables;
use super::view_flags::ViewFlags;
use crate::cli::{Failure, Outcome, json};

/// List the conclusions that match a pattern
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  ceteris query '(reads alice ?doc)'\n  \
    ceteris query '(not (flies _))'")]
pub(in crate::cli) struct Arguments {
    /// A literal in SPL whose arguments may be ?variables or _ [default: everything]
    pattern: Option<String>,
    /// Also list undecided literals
    #[arg(long)]
    undecided: bool,
    /// How to print the result
    #[arg(long, env = "CETERIS_FORMAT", default_value = "text")]
    format: RowFormat,
    #[command(flatten)]
    view: ViewFlags,
    #[command(flatten)]
    connection: ConnectionFlags,
}

impl Arguments {
    pub(super) fn run(self) -> Outcome {
        let Some(output) = self.format.unless_csv() else {
            if self.undecided {
                return Err(Failure::new(
                    "a row cannot say that it is undecided; use another format",
                ));
            }
            return tables::export(&self.connection.connect()?, self.pattern, self.view.view());
        };
        output.print_pages(
            "conclusions",
            self.connection.connect()?.query(self.pattern, self.undecided, self.view.view(), warn),
            |out, found| writeln!(out, "{} {}", tag(found.verdict), found.literal),
            |found| json::conclusion(&found.literal, found.verdict),
        )
    }
}
