//! The flags with which `ceteris what-if` fails a change, and the checks that they make.

use crate::grpc::proto::{ReplayResponse, ScenarioReport, WhatIfResponse};
use crate::theory::Printable;

const UNCOUNTED: &str = "the counts do not cover every request, so they cannot show that the limit holds; test the \
    change with --replay, or pass --allow-uncounted to accept it";

#[derive(clap::Args)]
pub(super) struct Gate {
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
    /// demand, which no limit counts, or if some answers of --replay cannot be compared, or change
    /// without a gain or a loss
    #[arg(long)]
    allow_uncounted: bool,
    /// Also run the scenarios of all theories, and exit 4 unless there are some and all pass
    #[arg(long)]
    pub scenarios: bool,
    /// Exit 4 if the change has a warning
    #[arg(long)]
    deny_warnings: bool,
}

impl Gate {
    fn limits(&self) -> [Option<u64>; 3] {
        [self.max_gained, self.max_lost, self.max_changed]
    }

    pub fn has_limit(&self) -> bool {
        self.limits() != [None; 3]
    }

    /// Whether the change fails if it has effects that the limits cannot count.
    pub fn must_count_all(&self) -> bool {
        self.has_limit() && !self.allow_uncounted
    }

    /// The reasons why the change fails. The limits apply to stored verdicts if `selects_verdicts`.
    pub fn violations(
        &self,
        result: &WhatIfResponse,
        replayed: Option<&ReplayResponse>,
        selects_verdicts: bool,
    ) -> Vec<String> {
        let mut violations = Vec::new();
        if selects_verdicts {
            violations.extend(exceeded(verdict_counts(result), self.limits(), ""));
        }
        if let Some(&ReplayResponse { gained, lost, changed, .. }) = replayed {
            violations.extend(exceeded([gained, lost, changed], self.limits(), " in the replay"));
        }
        if self.deny_warnings && !result.warnings.is_empty() {
            violations.push("the change has warnings".to_owned());
        }
        if self.has_limit() && result.warnings.iter().any(|it| it.code == "unknown-predicate") {
            violations.push("a limit guards nothing if its predicate is unknown".to_owned());
        }
        if self.must_count_all() {
            violations.extend(gaps(result, replayed, self.max_changed.is_some()));
        }
        if self.scenarios {
            violations.extend(scenario_violation(result.scenarios.as_ref()));
        }
        violations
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
