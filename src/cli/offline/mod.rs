//! The commands that load theory files themselves, without a daemon.
//!
//! `reason`, `lint`, `test`, `fmt`, `ground`, `generate` and `lsp` are one command each. `inputs` has the
//! arguments that name their files, and `selection` decides which conclusions are printed.

mod fmt;
mod generate;
mod ground;
mod inputs;
mod lint;
mod lsp;
mod reason;
mod selection;
mod test;

pub(super) use inputs::Inputs;
pub(super) use selection::Selection;

use super::Outcome;

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Print the conclusions of theory files, without a daemon
    Reason(reason::Arguments),
    /// Check theory files for errors and likely mistakes, without a daemon
    Lint(lint::Arguments),
    /// Run the scenarios of theory files, without a daemon
    Test(test::Arguments),
    /// Rewrite SPL files in one style
    Fmt(fmt::Arguments),
    /// Print the ground rules of theory files, without a daemon
    Ground(ground::Arguments),
    /// Print typed helpers for the Python or TypeScript client, without a daemon
    Generate(generate::Arguments),
    /// Serve an editor as a language server, on standard input and output
    Lsp(lsp::Arguments),
}

impl Command {
    pub fn run(self) -> Outcome {
        match self {
            Self::Reason(arguments) => arguments.run(),
            Self::Lint(arguments) => arguments.run(),
            Self::Test(arguments) => arguments.run(),
            Self::Fmt(arguments) => arguments.run(),
            Self::Ground(arguments) => arguments.run(),
            Self::Generate(arguments) => arguments.run(),
            Self::Lsp(arguments) => arguments.run(),
        }
    }
}
