//! The WhatIf RPC, and the summary that counts its changes for each predicate.

use prost::Message;

use super::Call;
use super::paging::Page;
use super::reads::{checked_literals, patterns};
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
        let asked = asked.collect();
        let build_reply = move |transaction: &Transaction<'_>,
                                warnings: Vec<Diagnostic>,
                                revision| {
            let warnings = warnings.iter().map(Into::into).collect();
            proto::WhatIfResponse { revision, warnings, ..effects(transaction, &patterns, &checks) }
        };
        self.database.what_if(write, asked, build_reply).await
    }
}

fn effects(
    transaction: &Transaction<'_>,
    patterns: &[Pattern],
    checks: &[Literal],
) -> proto::WhatIfResponse {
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
    let engine = transaction.engine();
    let answer =
        |literal| proto::Answer::new(engine.verdict(literal), engine.verdict(&literal.opposite()));
    proto::WhatIfResponse {
        changes: page.items,
        summary: Some(flips.finish()),
        answers: checks.iter().map(answer).collect(),
        ..response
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
