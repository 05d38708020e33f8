//! The WhatIf RPC, and the summary that counts its changes for each predicate.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use prost::Message;

use super::Call;
use super::paging::Page;
use super::reads::{checked_literals, no_changes_on_demand, patterns};
use super::views::view;
use crate::daemon::{Error, ReadSession, Reason, View, is_selected};
use crate::engine::{Budget, GoalEvaluator, SliceError, Transaction};
use crate::grpc::access::Right;
use crate::grpc::proto;
use crate::present::scenarios::ScenarioResult;
use crate::theory::{Diagnostic, Literal, Pattern, Signature, Verdict};

/// The number of samples of each kind of change, for each predicate.
const MAX_SAMPLES: u64 = 3;
/// The size limit of the predicates' counts. The samples and the failed scenarios each have a
/// separate limit of the same size.
const MAX_BYTES: usize = 256 << 10;
const MAX_EXPLANATION_BYTES: usize = 16 << 10;
/// The most that one predicate's counts and framing can take.
const COUNTS_BYTES: usize = 48;

/// What a request asks about its change.
struct Question {
    patterns: Vec<Pattern>,
    checks: Vec<Literal>,
    context: Vec<Literal>,
    allows_on_demand: bool,
}

/// The matches of a question's patterns in its context, with the change in force.
struct Matches {
    verdicts: BTreeMap<Literal, Verdict>,
    time: Option<i64>,
}

impl Call {
    pub(super) async fn what_if(
        self,
        mut request: proto::WhatIfRequest,
    ) -> Result<proto::WhatIfResponse, Error> {
        self.database.catch_up(false).await?;
        let write = self.parse_write(request.change.take().unwrap_or_default()).await?;
        if request.run_scenarios {
            // The explanation of a failure quotes other theories.
            self.caller.require(Right::Read)?;
        }
        let for_scenarios = request.run_scenarios.then(|| write.clone());
        let question = Arc::new(self.run_blocking(move |_| Question::read(&request)).await?);
        let selected = question.patterns.iter().map(Signature::of_pattern);
        let asked =
            selected.chain(question.checks.iter().chain(&question.context).map(Signature::of));
        let (shared, budget) = (Arc::clone(&question), self.database.config().budget);
        let build_reply = move |transaction: &Transaction<'_>, warnings, revision| {
            shared.answer(transaction, warnings, (revision, budget))
        };
        let (mut reply, after) =
            self.database.what_if(write, asked.collect(), build_reply).await??;
        if let Some(write) = for_scenarios {
            let report = self.database.run_scenarios(write, reply.revision, scenario_report).await;
            reply.scenarios = Some(report.unwrap_or_else(|error| proto::ScenarioReport {
                problem: error.to_string(),
                ..Default::default()
            }));
        }
        let Some(after) = after else { return Ok(reply) };

        // The verdicts from before the change need no writer.
        let (context, at_revision) = (question.context.clone(), Some(reply.revision));
        let view = View { context, at_revision, at_time: after.time, ..View::default() };
        let compare = move |session: &ReadSession<'_>| {
            let before = session.inquire(|it| matches(it, &question.patterns))?;
            let mut effects = Effects::new(&question.patterns, reply.clone());
            for literal in BTreeSet::from_iter(before.keys().chain(after.verdicts.keys())) {
                let [old, new] = [&before, &after.verdicts]
                    .map(|it| it.get(literal).copied().unwrap_or(Verdict::Unproved));
                if old != new {
                    effects.add(literal, old, new);
                }
            }
            Ok(effects.finish())
        };
        self.database.read_on_pool(view, compare).await
    }
}

fn scenario_report(results: &[ScenarioResult<'_>]) -> proto::ScenarioReport {
    let failed = || results.iter().filter(|it| !it.failure.is_empty());
    let failures = failed().map(|it| proto::ScenarioFailure {
        name: it.scenario.name.as_str().into(),
        source: it.source.into(),
        line: it.scenario.position.line,
        column: it.scenario.position.column,
        explanation: it.failure[..it.failure.floor_char_boundary(MAX_EXPLANATION_BYTES)].into(),
    });
    let mut bytes = 0;
    let failures = failures.take_while(|it| {
        bytes += it.encoded_len();
        bytes <= MAX_BYTES
    });
    proto::ScenarioReport {
        passed: (results.len() - failed().count()) as u64,
        failed: failed().count() as u64,
        failures: failures.collect(),
        problem: String::new(),
    }
}

fn matches(
    evaluator: &GoalEvaluator<'_>,
    patterns: &[Pattern],
) -> Result<BTreeMap<Literal, Verdict>, SliceError> {
    let mut all = BTreeMap::new();
    for pattern in patterns {
        all.extend(evaluator.conclusions(Some(pattern))?);
    }
    Ok(all)
}

impl Question {
    fn read(request: &proto::WhatIfRequest) -> Result<Self, Error> {
        let context = view(&request.context, &[], None, None)?.context;
        let mut patterns = patterns(&request.patterns)?;
        let checks = checked_literals("checks", &request.checks)?;
        if patterns.is_empty() && !context.is_empty() {
            if checks.is_empty() {
                let message = "a context needs a pattern or a check, which says what to compare";
                return Err(Error::new(Reason::InvalidInput, message));
            }
            patterns = super::reads::patterns(&request.checks)?;
        }
        Ok(Self { patterns, checks, context, allows_on_demand: request.allow_on_demand })
    }

    /// Builds the reply. With a context, the reply still lacks its changes, and the matches from
    /// which they follow are returned too.
    fn answer(
        &self,
        transaction: &Transaction<'_>,
        mut warnings: Vec<Diagnostic>,
        (revision, budget): (u64, Budget),
    ) -> Result<(proto::WhatIfResponse, Option<Matches>), Error> {
        let Self { patterns, checks, context, allows_on_demand } = self;
        let (engine, reader) = (transaction.engine(), transaction.engine().reader(budget));
        let selected = Vec::from_iter(patterns.iter().map(Signature::of_pattern));
        let on_demand = selected.iter().find(|it| engine.is_on_demand(it));
        if let Some(signature) = on_demand.filter(|_| context.is_empty() && !allows_on_demand) {
            return Err(no_changes_on_demand(signature));
        }
        if patterns.is_empty() && checks.is_empty() && !engine.on_demand_names().is_empty() {
            let message =
                "the changes leave out the predicates that are on demand or depend on an input";
            let omission = Diagnostic::warning("on-demand", message);
            warnings.push(omission.with_hint("name their literals as checks"));
        }
        let verdicts = match context.is_empty() {
            true => reader.verdicts(checks)?,
            false => reader.answer(context, |it| it.verdicts(checks))?,
        };
        let impact = transaction.impact(&selected);
        let encode = |all: &[Diagnostic]| all.iter().map(Into::into).collect();
        let reply = proto::WhatIfResponse {
            revision,
            warnings: encode(&warnings),
            answers: verdicts.iter().map(|it| proto::Answer::new(it[0], it[1])).collect(),
            uncounted: encode(&impact.uncounted),
            notes: encode(&impact.notes),
            ..Default::default()
        };
        if !context.is_empty() {
            let verdicts = reader.answer(context, |it| matches(it, patterns))?;
            return Ok((reply, Some(Matches { verdicts, time: reader.time() })));
        }
        let mut effects = Effects::new(patterns, reply);
        transaction.for_each_change(|literal, before, after| effects.add(literal, before, after));
        Ok((effects.finish(), None))
    }
}

/// Adds the changes of verdict to a reply.
struct Effects<'a> {
    patterns: &'a [Pattern],
    reply: proto::WhatIfResponse,
    page: Page<proto::Change>,
    flips: SummaryBuilder,
}

impl<'a> Effects<'a> {
    fn new(patterns: &'a [Pattern], reply: proto::WhatIfResponse) -> Self {
        Self { patterns, reply, page: Page::largest(), flips: SummaryBuilder::default() }
    }

    fn add(&mut self, literal: &Literal, before: Verdict, after: Verdict) {
        self.reply.verdicts_changed += 1;
        if is_selected(self.patterns, literal) {
            self.flips.add(literal, before, after);
            self.reply.truncated = self.reply.truncated
                || self.page.push(proto::Change::new(literal, before, after)).is_err();
        }
    }

    fn finish(self) -> proto::WhatIfResponse {
        let (changes, summary) = (self.page.items, Some(self.flips.finish()));
        proto::WhatIfResponse { changes, summary, ..self.reply }
    }
}

#[derive(Default)]
struct SummaryBuilder {
    summary: proto::FlipSummary,
    bytes: usize,
    sample_bytes: usize,
}

impl SummaryBuilder {
    /// Counts one change. The changes arrive sorted, so those of one predicate are adjacent.
    fn add(&mut self, literal: &Literal, before: Verdict, after: Verdict) {
        let (is_gained, is_lost) =
            (after.is_proved() && !before.is_proved(), before.is_proved() && !after.is_proved());
        let proto::FlipSummary { predicates, gained, lost, truncated } = &mut self.summary;
        *gained += u64::from(is_gained);
        *lost += u64::from(is_lost);
        let (name, arity, negated) =
            (literal.predicate.as_str(), literal.arguments.len() as u32, literal.negated);
        if predicates
            .last()
            .is_none_or(|it| (&*it.name, it.arity, it.negated) != (name, arity, negated))
        {
            self.bytes += name.len() + COUNTS_BYTES;
            *truncated = self.bytes > MAX_BYTES;
            let new = || proto::PredicateFlips {
                name: name.into(),
                arity,
                negated,
                ..Default::default()
            };
            predicates.extend((!*truncated).then(new));
        }
        let Some(flips) = predicates.last_mut().filter(|_| !*truncated) else { return };
        let count = match (is_gained, is_lost) {
            (true, _) => &mut flips.gained,
            (_, true) => &mut flips.lost,
            _ => &mut flips.other,
        };
        *count += 1;
        if *count <= MAX_SAMPLES && self.sample_bytes < MAX_BYTES {
            let sample = proto::Change::new(literal, before, after);
            self.sample_bytes += sample.encoded_len();
            flips.samples.extend((self.sample_bytes < MAX_BYTES).then_some(sample));
        }
    }

    fn finish(self) -> proto::FlipSummary {
        self.summary
    }
}
