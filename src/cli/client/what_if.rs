//! `ceteris what-if`.

use std::io::{self, Write};

use super::connection::ConnectionFlags;
use super::output::{self, Out, Output};
use super::write_flags::EditFlags;
use crate::cli::{Failure, Outcome, progress};
use crate::grpc::proto::{Literal, PredicateFlips, ScenarioReport, WhatIfRequest, WhatIfResponse};
use crate::theory::Printable;

/// The exit code when a limit is exceeded. `check --require` uses the same code.
const LIMIT_EXCEEDED: u8 = 4;

const UNCOUNTED: &str = "the counts do not cover every request, so they cannot show that the limit holds; test the \
    change with scenarios or --given, and pass --allow-uncounted to accept it";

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
    /// Compare the patterns and checks as if this fact were asserted too, both before and after
    /// the change; may be repeated
    #[arg(long, value_name = "FACT")]
    given: Vec<String>,
    /// Count the changes for each predicate, with samples, and do not list them all
    #[arg(long)]
    summary: bool,
    /// Exit 4 if more than N of the matching literals would become proved
    #[arg(long, value_name = "N")]
    max_gained: Option<u64>,
    /// Exit 4 if more than N of the matching literals would cease to be proved
    #[arg(long, value_name = "N")]
    max_lost: Option<u64>,
    /// Let a limit pass even if the change can affect verdicts that depend on a request or are on
    /// demand, which no limit counts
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
        let client = self.connection.connect()?;
        let edit = self.edit.read(&client)?;
        let has_limit = self.max_gained.or(self.max_lost).is_some();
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
            allow_on_demand: has_limit,
            run_scenarios: self.scenarios,
        };
        let mut result = progress::during("trying", || client.what_if(edit, question))?;
        let needs_counts = self.summary || has_limit;
        if needs_counts && result.summary.is_none() {
            return Err(Failure::new("this daemon is too old to count changes; upgrade it"));
        }
        let mut violations =
            violations(&result, [self.max_gained, self.max_lost], self.deny_warnings);
        if must_count_all && !result.uncounted.is_empty() {
            violations.extend(result.uncounted.iter().map(|it| Printable(&it.message).to_string()));
            violations.push(UNCOUNTED.to_owned());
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
            if let Some(fields) = reply.as_object_mut().filter(|_| !self.scenarios) {
                fields.remove("scenarios");
            }
            reply
        };
        let printed = self.output.print(|out| write_result(out, &result, &self.checks), as_json);
        let waived = result.uncounted.iter().filter(|_| !must_count_all);
        for note in result.notes.iter().chain(waived) {
            eprintln!("note: {}", Printable(&note.message));
        }
        violations.iter().for_each(|violation| eprintln!("error: {violation}"));
        if violations.is_empty() { printed } else { Err(Failure::Reported(LIMIT_EXCEEDED)) }
    }
}

fn violations(
    result: &WhatIfResponse,
    limits: [Option<u64>; 2],
    deny_warnings: bool,
) -> Vec<String> {
    let counts = result.summary.iter().flat_map(|it| [("gained", it.gained), ("lost", it.lost)]);
    let exceeded = counts.zip(limits).filter_map(|((word, count), most)| {
        most.filter(|&most| count > most)
            .map(|most| format!("{count} {word}, but --max-{word} is {most}"))
    });
    let is_warned = deny_warnings && !result.warnings.is_empty();
    let has_unknown_predicate =
        limits != [None; 2] && result.warnings.iter().any(|it| it.code == "unknown-predicate");
    let others = [
        (is_warned, "the change has warnings"),
        (has_unknown_predicate, "a limit guards nothing if its predicate is unknown"),
    ];
    exceeded.chain(others.iter().filter(|it| it.0).map(|it| it.1.to_owned())).collect()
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

fn write_result(out: &mut Out, result: &WhatIfResponse, checks: &[String]) -> io::Result<()> {
    output::warn_of_reply(&result.warnings);
    let summary = result.summary.as_ref();
    match summary {
        Some(summary) => summary.predicates.iter().try_for_each(|flips| write_flips(out, flips))?,
        None => result.changes.iter().try_for_each(|change| output::write_change(out, change))?,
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
    if truncated {
        eprintln!("only the first {shown} fit in the reply; select with --pattern");
    }
    Ok(())
}
