//! `ceteris what-if`.

use std::io::{self, Write};
use std::path::PathBuf;

use super::connection::ConnectionFlags;
use super::gate::Gate;
use super::output::{self, Out, Output};
use super::replay::{self, LogFile};
use super::write_flags::EditFlags;
use crate::cli::{Failure, Outcome, progress};
use crate::grpc::json;
use crate::grpc::proto::{Literal, PredicateFlips, ScenarioReport, WhatIfRequest, WhatIfResponse};
use crate::theory::Printable;

/// The exit code when a limit is exceeded. `check --require` uses the same code.
const LIMIT_EXCEEDED: u8 = 4;

/// Show which verdicts a change would alter, without making it
///
/// Unlike `apply`, it may put or delete the theory of a watched file.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  ceteris what-if --put access.spl=draft.spl\n  \
    ceteris what-if --put access.spl --summary --pattern '(reads _ _)' --max-gained 0\n  \
    ceteris what-if --put access.spl --replay decisions.log --max-changed 0\n  \
    ceteris what-if --assert '(penguin tweety)' --check '(flies tweety)'")]
pub(in crate::cli) struct Arguments {
    /// Show only the changes that match this pattern; may be repeated
    #[arg(long = "pattern", value_name = "PATTERN")]
    patterns: Vec<String>,
    /// Also give the verdict that this literal would have; may be repeated
    #[arg(long = "check", value_name = "LITERAL")]
    checks: Vec<String>,
    /// Compare the patterns and checks as if this fact were asserted too, both before and after
    /// the change; may be repeated
    #[arg(long, value_name = "FACT")]
    given: Vec<String>,
    /// Count the changes for each predicate, with samples, and do not list them all
    #[arg(long)]
    summary: bool,
    /// Ask the questions of this decision log again, before and after the change, and count the
    /// answers that differ
    #[arg(long, value_name = "DECISION_LOG")]
    replay: Option<PathBuf>,
    #[command(flatten)]
    gate: Gate,
    #[command(flatten)]
    edit: EditFlags,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    connection: ConnectionFlags,
}

impl Arguments {
    pub(super) fn run(self) -> Outcome {
        let log = self.replay.as_deref().map(LogFile::open).transpose()?;
        let client = self.connection.connect()?;
        let edit = self.edit.read(&client)?;
        let (has_limit, must_count_all) = (self.gate.has_limit(), self.gate.must_count_all());
        if must_count_all {
            client.require_without(
                "to find what a limit cannot count",
                "upgrade it, or pass --allow-uncounted",
            )?;
        }
        let literals = |texts: &[String]| texts.iter().map(Literal::from_text).collect();
        let question = WhatIfRequest {
            change: None,
            patterns: literals(&self.patterns),
            checks: literals(&self.checks),
            context: literals(&self.given),
            allow_on_demand: has_limit || log.is_some(),
            run_scenarios: self.gate.scenarios,
        };
        let log = log.map(|log| (log, edit.clone()));
        let mut result = progress::during("trying", || client.what_if(edit, question))?;
        if (self.summary || has_limit) && result.summary.is_none() {
            return Err(Failure::new("this daemon is too old to count changes; upgrade it"));
        }
        let replayed = log.map(|(log, edit)| log.replay(&client, edit)).transpose()?;

        // A replay covers the predicates that this warning says are left out.
        result.warnings.retain(|it| replayed.is_none() || it.code != "on-demand");

        // A replay's limits are about answers, unless the command also selects verdicts.
        let selects_verdicts =
            replayed.is_none() || !(self.patterns.is_empty() && self.given.is_empty());
        let violations = self.gate.violations(&result, replayed.as_ref(), selects_verdicts);

        result.summary.take_if(|_| !self.summary);
        let as_json = || {
            let mut reply = output::json_with_answers(&result, &self.checks);
            if let Some(fields) = reply.as_object_mut().filter(|_| !self.summary) {
                fields.remove("summary");
            }
            replayed.iter().for_each(|it| reply["replay"] = json::to_json(it));
            reply
        };
        let as_text = |out: &mut Out| {
            write_result(out, &result, &self.checks, selects_verdicts)?;
            replayed.iter().try_for_each(|it| replay::write_result(out, it))
        };
        let printed = self.output.print(as_text, as_json);
        if replayed.is_none() {
            let waived = result.uncounted.iter().filter(|_| !must_count_all);
            for note in result.notes.iter().chain(waived) {
                eprintln!("note: {}", Printable(&note.message));
            }
        }
        violations.iter().for_each(|violation| eprintln!("error: {violation}"));
        if violations.is_empty() { printed } else { Err(Failure::Reported(LIMIT_EXCEEDED)) }
    }
}

fn write_scenarios(out: &mut Out, report: &ScenarioReport) -> io::Result<()> {
    for it in &report.failures {
        writeln!(out, "FAIL {} ({}:{})", Printable(&it.name), Printable(&it.source), it.line)?;
        it.explanation.lines().try_for_each(|line| writeln!(out, "     {}", Printable(line)))?;
    }
    writeln!(out, "{} passed, {} failed", report.passed, report.failed)
}

fn write_flips(out: &mut Out, flips: &PredicateFlips) -> io::Result<()> {
    let PredicateFlips { name, arity, negated, gained, lost, other, samples } = flips;
    let (sign, name) = (if *negated { "~" } else { "" }, Printable(name));
    writeln!(out, "{sign}{name}/{arity}: {gained} gained, {lost} lost, {other} other")?;
    samples.iter().try_for_each(|it| write!(out, "  ").and_then(|()| output::write_change(out, it)))
}

fn write_result(
    out: &mut Out,
    result: &WhatIfResponse,
    checks: &[String],
    lists_changes: bool,
) -> io::Result<()> {
    output::warn_of_reply(&result.warnings);
    let summary = result.summary.as_ref();
    match summary {
        Some(summary) => summary.predicates.iter().try_for_each(|flips| write_flips(out, flips))?,
        None if lists_changes => {
            result.changes.iter().try_for_each(|change| output::write_change(out, change))?
        }
        None => {}
    }
    output::write_answers(out, checks, &result.answers)?;
    result.scenarios.iter().try_for_each(|report| write_scenarios(out, report))?;
    out.flush()?;
    eprintln!(
        "{} of revision {} would change",
        output::verdicts(result.verdicts_changed),
        result.revision
    );
    let (truncated, shown) = summary
        .map_or((result.truncated, result.changes.len()), |it| (it.truncated, it.predicates.len()));
    if truncated && (lists_changes || summary.is_some()) {
        eprintln!("only the first {shown} fit in the reply; select with --pattern");
    }
    Ok(())
}
