//! `ceteris get-theory`.

use std::io::{self, IsTerminal, Write};

use super::connection::ConnectionFlags;
use super::output::{Out, Output, theory_json};
use crate::cli::Outcome;
use crate::theory::Printable;

/// Print the text of a theory as it is in force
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
        let (theory, text) = self.connection.connect()?.theory(self.name)?;
        self.output.print(
            |out| {
                if !theory.errors.is_empty() {
                    eprintln!("warning: the file has errors now; this is its last good version");
                }
                write_text(out, &text)
            },
            || {
                let mut fields = theory_json(&theory);
                fields["text"] = text.as_str().into();
                fields
            },
        )
    }
}

/// A file or a pipe gets the exact text, and a terminal nothing that could steer it.
fn write_text(out: &mut Out, text: &str) -> io::Result<()> {
    if !out.get_ref().is_terminal() {
        return out.write_all(text.as_bytes());
    }
    text.lines().try_for_each(|line| writeln!(out, "{}", Printable(&line.replace('\t', "    "))))
}
