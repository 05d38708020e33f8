//! `ceteris what-if`.

use std::io::{self, Write};

use serde_json::{Value, json};

use super::connection::ConnectionFlags;
use super::edit_flags::EditFlags;
use super::output::{self, Out, Output};
use crate::cli::{Failure, Outcome, progress};
use crate::grpc::client::{FlipSummary, PredicateFlips, Trial};
use crate::theory::Printable;

/// As for `check --require`.
const GATE_CLOSED: u8 = 4;

/// Show which verdicts a change would alter, without making it
///
/// Unlike `apply`, it may put or delete the theory of a watched file.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  ceteris what-if --put access.spl=draft.spl\n  \
    ceteris what-if --put access.spl --summary --pattern '(reads _ _)' --max-gained 0\n  \
    ceteris what-if --assert '(penguin tweety)' --check '(flies tweety)'")]
pub(in crate::cli) struct Arguments {
    /// Show only the changes that match this pattern; may be repeated
    #[arg(long = "pattern", value_name = "PATTERN")]
    patterns: Vec<String>,
    /// Also give the verdict that this literal would have; may be repeated
    #[arg(long = "check", value_name = "LITERAL")]
    checks: Vec<String>,
    /// Count the changes for each predicate, with samples, and do not list them all
    #[arg(long)]
    summary: bool,
    /// Exit 4 if more than N of the matching literals would become proved
    #[arg(long, value_name = "N")]
    max_gained: Option<u64>,
    /// Exit 4 if more than N of the matching literals would cease to be proved
    #[arg(long, value_name = "N")]
    max_lost: Option<u64>,
    /// Exit 4 if the change has a warning
    #[arg(long)]
    deny_warnings: bool,
    #[command(flatten)]
    edit: EditFlags,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    connection: ConnectionFlags,
}

impl Arguments {
    pub(super) fn run(self) -> Outcome {
        let client = self.connection.connect()?;
        let edit = self.edit.read(&client)?;
        let trial =
            progress::during("trying", || client.what_if(edit, &self.patterns, &self.checks))?;
        let needs_counts = self.summary || self.max_gained.or(self.max_lost).is_some();
        if needs_counts && trial.summary.is_none() {
            return Err(Failure::new("this daemon is too old to count changes; upgrade it"));
        }
        let summary = trial.summary.as_ref().filter(|_| self.summary);
        let printed = self.output.print(
            |out| write_trial(out, &trial, summary, &self.checks),
            || trial_json(&trial, summary, &self.checks),
        );
        let objections = objections(&trial, [self.max_gained, self.max_lost], self.deny_warnings);
        objections.iter().for_each(|objection| eprintln!("error: {objection}"));
        if objections.is_empty() { printed } else { Err(Failure::Reported(GATE_CLOSED)) }
    }
}

fn objections(trial: &Trial, limits: [Option<u64>; 2], deny_warnings: bool) -> Vec<String> {
    let counts = trial.summary.iter().flat_map(|it| [("gained", it.gained), ("lost", it.lost)]);
    let exceeded = counts.zip(limits).filter_map(|((word, count), most)| {
        most.filter(|&most| count > most)
            .map(|most| format!("{count} {word}, but --max-{word} is {most}"))
    });
    let is_warned = deny_warnings && !trial.warnings.is_empty();
    let is_blind =
        limits != [None; 2] && trial.warnings.iter().any(|it| it.code == "unknown-predicate");
    let others = [
        (is_warned, "the change has warnings"),
        (is_blind, "a limit guards nothing if its predicate is unknown"),
    ];
    exceeded.chain(others.iter().filter(|it| it.0).map(|it| it.1.to_owned())).collect()
}

fn write_flips(out: &mut Out, flips: &PredicateFlips) -> io::Result<()> {
    let PredicateFlips { name, arity, negated, gained, lost, other, samples } = flips;
    let (sign, name) = (if *negated { "~" } else { "" }, Printable(name));
    writeln!(out, "{sign}{name}/{arity}: {gained} gained, {lost} lost, {other} other")?;
    samples.iter().try_for_each(|it| write!(out, "  ").and_then(|()| output::write_change(out, it)))
}

fn write_trial(
    out: &mut Out,
    trial: &Trial,
    summary: Option<&FlipSummary>,
    checks: &[String],
) -> io::Result<()> {
    output::warn(&trial.warnings);
    match summary {
        Some(summary) => summary.predicates.iter().try_for_each(|flips| write_flips(out, flips))?,
        None => trial.changes.iter().try_for_each(|change| output::write_change(out, change))?,
    }
    output::write_answers(out, checks, &trial.answers)?;
    out.flush()?;
    eprintln!(
        "{} of revision {} would change",
        output::verdicts(trial.verdicts_changed),
        trial.revision
    );
    let (truncated, shown) = summary
        .map_or((trial.truncated, trial.changes.len()), |it| (it.truncated, it.predicates.len()));
    if truncated {
        eprintln!("only the first {shown} fit in the reply; select with --pattern");
    }
    Ok(())
}

fn summary_json(summary: &FlipSummary) -> Value {
    let flips = |it: &PredicateFlips| {
        json!({
            "name": it.name,
            "arity": it.arity,
            "negated": it.negated,
            "gained": it.gained,
            "lost": it.lost,
            "other": it.other,
            "samples": it.samples.iter().map(output::change_json).collect::<Value>(),
        })
    };
    json!({
        "predicates": summary.predicates.iter().map(flips).collect::<Value>(),
        "gained": summary.gained,
        "lost": summary.lost,
        "truncated": summary.truncated,
    })
}

fn trial_json(trial: &Trial, summary: Option<&FlipSummary>, checks: &[String]) -> Value {
    let mut fields = json!({
        "revision": trial.revision,
        "changes": trial.changes.iter().map(output::change_json).collect::<Value>(),
        "truncated": trial.truncated,
        "verdicts_changed": trial.verdicts_changed,
        "answers": output::answers_json(checks, &trial.answers),
        "warnings": output::diagnostics_json(&trial.warnings),
    });
    if let Some(summary) = summary {
        fields["summary"] = summary_json(summary);
    }
    fields
}
