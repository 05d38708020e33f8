//! `ceteris what-if`.

use std::io;

use serde_json::{Value, json};

use super::connection::ConnectionFlags;
use super::edit_flags::EditFlags;
use super::output::{self, Out, Output};
use crate::cli::{Outcome, progress};
use crate::grpc::client::Trial;

/// Show which verdicts a change would alter, without making it
///
/// Unlike `apply`, it may put or delete the theory of a watched file.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  ceteris what-if --put access.spl=draft.spl\n  \
    ceteris what-if --assert '(penguin tweety)' --check '(flies tweety)'")]
pub(in crate::cli) struct Arguments {
    /// Show only the changes that match this pattern; may be repeated
    #[arg(long = "pattern", value_name = "PATTERN")]
    patterns: Vec<String>,
    /// Also give the verdict that this literal would have; may be repeated
    #[arg(long = "check", value_name = "LITERAL")]
    checks: Vec<String>,
    #[command(flatten)]
    edit: EditFlags,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    connection: ConnectionFlags,
}

impl Arguments {
    pub(super) fn run(self) -> Outcome {
        let edit = self.edit.read()?;
        let client = self.connection.connect()?;
        let trial =
            progress::during("trying", || client.what_if(edit, &self.patterns, &self.checks))?;
        self.output.print(
            |out| write_trial(out, &trial, &self.checks),
            || trial_json(&trial, &self.checks),
        )
    }
}

fn write_trial(out: &mut Out, trial: &Trial, checks: &[String]) -> io::Result<()> {
    output::warn(&trial.warnings);
    trial.changes.iter().try_for_each(|change| output::write_change(out, change))?;
    output::write_answers(out, checks, &trial.answers)?;
    io::Write::flush(out)?;
    eprintln!(
        "{} of revision {} would change",
        output::verdicts(trial.verdicts_changed),
        trial.revision
    );
    if trial.truncated {
        eprintln!("only the first {} fit in the reply; select with --pattern", trial.changes.len());
    }
    Ok(())
}

fn trial_json(trial: &Trial, checks: &[String]) -> Value {
    json!({
        "revision": trial.revision,
        "changes": trial.changes.iter().map(output::change_json).collect::<Value>(),
        "truncated": trial.truncated,
        "verdicts_changed": trial.verdicts_changed,
        "answers": output::answers_json(checks, &trial.answers),
        "warnings": output::diagnostics_json(&trial.warnings),
    })
}
