//! Shows the verdicts that a change would alter.

use std::collections::HashSet;

use maud::{Markup, html};

use super::components::{self, count, count_with_noun, truncated};
use crate::grpc::{Wire, proto};
use crate::theory::Verdict;

const MAX_PREDICATES: usize = 100;
/// Each kind of change has its own limit, so that many gains cannot hide a loss.
const MAX_CHANGES_OF_A_KIND: usize = 30;

#[derive(Clone, Copy, PartialEq)]
enum ChangeKind {
    Lost,
    Gained,
    Other,
}

impl ChangeKind {
    fn of(change: &proto::Change) -> Self {
        let is_proved = |verdict| Verdict::decode(verdict).is_some_and(|it| it.is_proved());
        match (is_proved(change.before), is_proved(change.after)) {
            (true, false) => Self::Lost,
            (false, true) => Self::Gained,
            _ => Self::Other,
        }
    }
}

/// Renders the counts and the changes of a reply, but not its warnings.
pub(super) fn effects(trial: &proto::WhatIfResponse) -> Markup {
    let none = proto::FlipSummary::default();
    let summary = trial.summary.as_ref().unwrap_or(&none);
    let other = trial.verdicts_changed.saturating_sub(summary.gained + summary.lost);
    let kinds = [
        (ChangeKind::Lost, "lost", "Lost", summary.lost),
        (ChangeKind::Gained, "gained", "Gained", summary.gained),
        (ChangeKind::Other, "other", "Other changes", other),
    ];
    html! {
        div {
            h2 { (count_with_noun(trial.verdicts_changed, "stored verdict")) " would change" }
            p.muted { (count(summary.gained)) " gained and " (count(summary.lost)) " lost, at revision " (trial.revision) ". Nothing is saved yet." }
        }
        (components::diagnostics(&components::read_diagnostics(&trial.uncounted), |_| None))
        @if trial.verdicts_changed > 0 { (counts_by_predicate(summary)) }
        @for (kind, class, title, total) in kinds.into_iter().filter(|it| it.3 > 0) {
            @let listed = examples(trial, summary, kind);
            section class={ "effects " (class) } {
                h3 { (title) " " span.muted { (count(total)) } }
                ul.changes { @for change in &listed { (components::change(change, None)) } }
                @if total > listed.len() as u64 { p.muted { "And " (count(total - listed.len() as u64)) " more." } }
            }
        }
    }
}

/// Selects the changes of one kind to list. The samples take precedence, because they cover every
/// predicate, whereas `changes` may end before the first change of this kind.
fn examples<'a>(
    trial: &'a proto::WhatIfResponse,
    summary: &'a proto::FlipSummary,
    kind: ChangeKind,
) -> Vec<&'a proto::Change> {
    let samples = summary.predicates.iter().flat_map(|it| &it.samples);
    let mut seen = HashSet::new();
    let mut listed: Vec<_> = (samples.chain(&trial.changes))
        .filter(|&it| ChangeKind::of(it) == kind && seen.insert(components::text_of(&it.literal)))
        .take(MAX_CHANGES_OF_A_KIND)
        .collect();
    listed.sort_by_key(|&it| components::text_of(&it.literal));
    listed
}

fn counts_by_predicate(summary: &proto::FlipSummary) -> Markup {
    html! {
        div.scroll {
            table {
                thead { tr { th { "Predicate" } th.number { "Gained" } th.number { "Lost" } th.number { "Other" } } }
                tbody {
                    @for it in summary.predicates.iter().take(MAX_PREDICATES) {
                        tr {
                            td.code { @if it.negated { span.muted { "not " } } (truncated(&it.name)) span.muted { "/" (it.arity) } }
                            @for number in [it.gained, it.lost, it.other] { td.number.faint[number == 0] { (count(number)) } }
                        }
                    }
                }
            }
        }
        @if summary.truncated || summary.predicates.len() > MAX_PREDICATES { p.muted { "More predicates change than this table lists." } }
    }
}
