//! The WhatIf RPC, and the summary that counts its changes for each predicate.

use prost::Message;

use super::Call;
use super::paging::Page;
use super::reads::{checked_literals, no_changes_on_demand, patterns};
use crate::daemon::{Error, is_selected};
use crate::engine::Transaction;
use crate::grpc::proto;
use crate::theory::{Diagnostic, Literal, Pattern, Signature, Verdict};

/// The number of samples of each kind of change, for each predicate.
const MAX_SAMPLES: u64 = 3;
/// The size limit of the predicates' counts. The samples have a separate limit of the same size.
const MAX_BYTES: usize = 256 << 10;
/// The most that one predicate's counts and framing can take.
const COUNTS_BYTES: usize = 48;

impl Call {
    pub(super) async fn what_if(
        self,
        request: proto::WhatIfRequest,
    ) -> Result<proto::WhatIfResponse, Error> {
        self.database.catch_up(false).await?;
        let proto::WhatIfRequest { change, patterns: selection, checks } = request;
        let write = self.parse_write(change.unwrap_or_default()).await?;
        let read =
            move |_: &Self| Ok((patterns(&selection)?, checked_literals("checks", &checks)?));
        let (patterns, checks) = self.run_blocking(read).await?;
        let asked =
            patterns.iter().map(Signature::of_pattern).chain(checks.iter().map(Signature::of));
        let (asked, budget) = (asked.collect(), self.database.config().budget);
        let build_reply = move |transaction: &Transaction<'_>,
                                warnings: Vec<Diagnostic>,
                                revision| {
            let engine = transaction.engine();
            let mut selected = patterns.iter().map(Signature::of_pattern);
            if let Some(signature) = selected.find(|it| engine.is_on_demand(it)) {
                return Err(no_changes_on_demand(&signature));
            }
            let is_incomplete =
                patterns.is_empty() && checks.is_empty() && !engine.on_demand_names().is_empty();
            let omission = is_incomplete.then(|| {
                let message =
                    "the changes leave out the predicates that are on demand or depend on an input";
                Diagnostic::warning("on-demand", message).with_hint("name their literals as checks")
            });
            let warnings = warnings.iter().chain(&omission).map(Into::into).collect();
            let verdicts = engine.reader(budget).verdicts(&checks)?;
            let answers = verdicts
                .into_iter()
                .map(|[own, opposite]| proto::Answer::new(own, opposite))
                .collect();
            Ok(proto::WhatIfResponse {
                revision,
                warnings,
                answers,
                ..effects(transaction, &patterns)
            })
        };
        self.database.what_if(write, asked, build_reply).await?
    }
}

fn effects(transaction: &Transaction<'_>, patterns: &[Pattern]) -> proto::WhatIfResponse {
    let (mut response, mut page) = (proto::WhatIfResponse::default(), Page::largest());
    let mut flips = SummaryBuilder::default();
    transaction.for_each_change(|literal, before, after| {
        response.verdicts_changed += 1;
        if is_selected(patterns, literal) {
            flips.add(literal, before, after);
            response.truncated = response.truncated
                || page.push(proto::Change::new(literal, before, after)).is_err();
        }
    });
    proto::WhatIfResponse { changes: page.items, summary: Some(flips.finish()), ..response }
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
