//! Shows a theory's priorities as small graphs, and all of them as a list.

use maud::{Markup, html};
use tonic::Status;

use super::links;
use crate::http::console::components::{count, truncated};
use crate::http::console::outlines::Outline;
use crate::http::console::request::PageRequest;
use crate::present::picture::Target;
use crate::present::priorities::{NamedRule, PriorityPair};

const PRIORITIES_PER_PAGE: usize = 100;

/// The query parameters that select a part of the list.
pub(super) struct PriorityView {
    name: String,
    revision: Option<u64>,
    /// Selects the priorities in which a rule's label contains this text.
    filter: String,
    skip: Option<usize>,
}

impl PriorityView {
    pub fn of(page_request: &PageRequest, revision: Option<u64>) -> Result<Self, Status> {
        let [name, filter] = ["name", "rule"].map(|it| page_request.text(it).to_owned());
        Ok(Self { name, revision, filter, skip: page_request.number("skip")? })
    }

    pub fn render(&self, outline: &Outline) -> Markup {
        let (pairs, graphs) = (&outline.priorities, &outline.graphs);
        let undrawn = pairs.len() - graphs.iter().map(|it| it.1).sum::<usize>();
        let link = |target: &Target| match target {
            Target::Line { source, line } => {
                Some(links::line(source, self.revision, *line as usize))
            }
            Target::Literal(_) => None,
        };
        html! {
            @if !pairs.is_empty() {
                section #priorities .panel {
                    div.caption {
                        h2 { "Priorities" }
                        span.muted {
                            @if !graphs.is_empty() { "An arrow leads from a rule to one that it beats. " }
                            @if undrawn > 0 { "Only the list has " (count(undrawn as u64)) " of them, because their graph would be unreadable." }
                        }
                    }
                    @if !graphs.is_empty() { div.graphs tabindex="0" { @for (picture, _) in graphs { (picture.inline(&link)) } } }
                    details open[undrawn > 0 || !self.filter.is_empty() || self.skip.is_some()] {
                        summary.foot { "As a list (" (count(pairs.len() as u64)) ")" }
                        (self.list(pairs))
                    }
                }
            }
        }
    }

    fn list(&self, pairs: &[PriorityPair]) -> Markup {
        let mentions = |rule: &NamedRule| rule.label.contains(self.filter.trim());
        let found =
            Vec::from_iter(pairs.iter().filter(|it| mentions(&it.winner) || mentions(&it.loser)));
        let skip = self.skip.unwrap_or(0);
        let end = skip.saturating_add(PRIORITIES_PER_PAGE).min(found.len());
        let rule = |it: &NamedRule| {
            html! {
                td.code {
                    a href=(links::line(&it.source, self.revision, it.line as usize)) { (truncated(&it.label)) }
                    @if it.source != self.name { span.muted { " in " (truncated(&it.source)) } }
                }
            }
        };
        html! {
            form action="/theory#priorities" {
                input type="hidden" name="name" value=(self.name);
                @if let Some(revision) = self.revision { input type="hidden" name="revision" value=(revision); }
                div.foot {
                    input.code type="search" name="rule" value=(self.filter) placeholder="A rule's label" aria-label="A rule's label" autocapitalize="off";
                    button { "Find" }
                }
                div.scroll {
                    table {
                        thead { tr { th { "Rule" } th { "Beats" } th.number { "Line" } } }
                        tbody {
                            @for pair in found.iter().take(end).skip(skip) {
                                tr { (rule(&pair.winner)) (rule(&pair.loser)) td.number { a href=(links::line(&self.name, self.revision, pair.line as usize)) { (pair.line) } } }
                            }
                        }
                    }
                }
                div.foot {
                    span.muted { @if skip < end { (count(skip as u64 + 1)) " to " (count(end as u64)) " of " (count(found.len() as u64)) } @else { "No priority matches." } }
                    @if skip > 0 { button name="skip" value=(skip.saturating_sub(PRIORITIES_PER_PAGE)) { "Previous" } }
                    @if end < found.len() { button name="skip" value=(end) { "Next" } }
                }
            }
        }
    }
}
