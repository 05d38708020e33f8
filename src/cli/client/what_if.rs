//! `ceteris what-if`.

use std::io::{self, Write};
use std::path::PathBuf;

use super::connection::ConnectionFlags;
use super::output::{self, Out, Output};
use super::replay::{self, LogFile};
use super::write_flags::EditFlags;
use crate::cli::{Failure, Outcome, progress};
use crate::grpc::json;
use crate::grpc::proto::{
    Literal, PredicateFlips, ReplayResponse, ScenarioReport, WhatIfRequest, WhatIfResponse,
};
use crate::theory::Printable;

/// The exit code when a limit is exceeded. `check --require` uses the same code.
const LIMIT_EXCEEDED: u8 = 4;

const UNCOUNTED: &str = "the counts do not cover every request, so they cannot show that the limit holds; test the \
    change with --replay, or pass --allow-uncounted to accept it";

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
    /// Exit 4 if more than N of the matching literals would become proved, or more than N replayed
    /// answers would gain a literal or a flag
    #[arg(long, value_name = "N")]
    max_gained: Option<u64>,
    /// Exit 4 if more than N of the matching literals would cease to be proved, or more than N
    /// replayed answers would lose a literal or a flag
    #[arg(long, value_name = "N")]
    max_lost: Option<u64>,
    /// Exit 4 if more than N of the matching literals, or more than N replayed answers, would change
    /// in any way
    #[arg(long, value_name = "N")]
    max_changed: Option<u64>,
    /// Let a limit pass even if the change can affect verdicts that depend on a request or are on
    /// demand, which no limit counts, or if some answers of --replay cannot be compared
    #[arg(long)]
    allow_uncounted: bool,
    /// Also run the scenarios of all theories, and exit 4 unless there are some and all pass
    #[arg(long)]
    scenarios: bool,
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
        let log = self.replay.as_deref().map(LogFile::open).transpose()?;
        let client = self.connection.connect()?;
        let edit = self.edit.read(&client)?;
        let limits = [self.max_gained, self.max_lost, self.max_changed];
        let has_limit = limits != [None; 3];
        let must_count_all = has_limit && !self.allow_uncounted;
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
            run_scenarios: self.scenarios,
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
        let mut violations = Vec::new();
        if selects_verdicts {
            violations.extend(exceeded(verdict_counts(&result), limits, ""));
        }
        if let Some(ReplayResponse { gained, lost, changed, .. }) = replayed {
            violations.extend(exceeded([gained, lost, changed], limits, " in the replay"));
        }
        if self.deny_warnings && !result.warnings.is_empty() {
            violations.push("the change has warnings".to_owned());
        }
        if has_limit && result.warnings.iter().any(|it| it.code == "unknown-predicate") {
            violations.push("a limit guards nothing if its predicate is unknown".to_owned());
        }
        if must_count_all {
            violations.extend(gaps(&result, replayed.as_ref(), self.max_changed.is_some()));
        }
        if self.scenarios {
            violations.extend(scenario_violation(result.scenarios.as_ref()));
        }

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

/// How many of the selected verdicts would be gained, be lost, and change in any way.
fn verdict_counts(result: &WhatIfResponse) -> [u64; 3] {
    let Some(summary) = &result.summary else { return [0; 3] };
    let changed = match summary.truncated {
        // The summary lacks some predicates, so only this upper bound is known.
        true => result.verdicts_changed,
        false => summary.predicates.iter().map(|it| it.gained + it.lost + it.other).sum(),
    };
    [summary.gained, summary.lost, changed]
}

fn exceeded(
    counts: [u64; 3],
    limits: [Option<u64>; 3],
    place: &str,
) -> impl Iterator<Item = String> {
    let counts = ["gained", "lost", "changed"].into_iter().zip(counts);
    counts.zip(limits).filter_map(move |((word, count), most)| {
        let most = most.filter(|&most| count > most)?;
        Some(format!("{count} {word}{place}, but --max-{word} is {most}"))
    })
}

/// The reasons why the counts cannot show that a limit holds.
fn gaps(
    result: &WhatIfResponse,
    replayed: Option<&ReplayResponse>,
    limits_every_change: bool,
) -> Vec<String> {
    let gap = match replayed {
        None if result.uncounted.is_empty() => return Vec::new(),
        None => {
            let causes = result.uncounted.iter().map(|it| Printable(&it.message).to_string());
            return causes.chain([UNCOUNTED.to_owned()]).collect();
        }
        Some(it) if it.failed > 0 => "some answers could not be compared",
        Some(it) if it.replayed == it.refused => {
            "the log has no question that either version answers"
        }
        // An outcome that goes from `rejected` to `approved` may be a gain that no flag shows.
        Some(it) if !limits_every_change && it.samples.iter().any(|it| !it.gained && !it.lost) => {
            "some answers change without a gain or a loss, and only --max-changed limits those"
        }
        Some(_) => return Vec::new(),
    };
    vec![format!(
        "{gap}, so the replay cannot show that the limit holds; pass --allow-uncounted to accept that"
    )]
}

fn scenario_violation(report: Option<&ScenarioReport>) -> Option<String> {
    let Some(ScenarioReport { passed, failed, problem, .. }) = report else {
        return Some("this daemon is too old to run scenarios; upgrade it".into());
    };
    match (passed, failed) {
        _ if !problem.is_empty() => {
            Some(format!("the scenarios cannot be run: {}", Printable(problem)))
        }
        (0, 0) => Some("no theory has a scenario".into()),
        (_, 0) => None,
        _ => Some(format!("{failed} of {} scenarios failed", passed + failed)),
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
