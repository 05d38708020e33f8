//! `ceteris check`.

use serde_json::json;

use super::connection::ConnectionFlags;
use super::output::{Output, answers_json, warn, write_answers};
use super::view_flags::ViewFlags;
use crate::cli::{Failure, Outcome};

/// The exit code of `--require` when a literal is not proved.
const NOT_PROVED: u8 = 4;

/// Ask a daemon for its verdicts on ground literals
///
/// The tags are +D (definitely proved), +d (defeasibly proved), ?d (undecided) and -d (unproved).
#[derive(clap::Args)]
#[command(after_help = "Example:\n  ceteris check '(flies tweety)'")]
pub(in crate::cli) struct Arguments {
    /// Ground literals in SPL
    #[arg(required = true, value_name = "LITERAL")]
    literals: Vec<String>,
    /// Exit with 4 unless all are proved, and no rule lacked a value under --given
    #[arg(long)]
    require: bool,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    view: ViewFlags,
    #[command(flatten)]
    connection: ConnectionFlags,
}

impl Arguments {
    pub(super) fn run(self) -> Outcome {
        let view = self.view.view();
        let (revision, answers, warnings) =
            self.connection.connect()?.check(&self.literals, &view)?;
        warn(&warnings);
        let printed = self.output.print(
            |out| write_answers(out, &self.literals, &answers),
            || json!({ "revision": revision, "answers": answers_json(&self.literals, &answers) }),
        );
        // The rule that had no value may be the one that would have denied.
        let is_doubtful =
            !view.context.is_empty() && warnings.iter().any(|it| it.code == "no-value");
        // A closed output counts as success, which must not hide this answer.
        match self.require && (is_doubtful || !answers.iter().all(|it| it.verdict.is_proved())) {
            true => Err(Failure::Reported(NOT_PROVED)),
            false => printed,
        }
    }
}
