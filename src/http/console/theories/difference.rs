//! Shows how two texts differ.

use std::time::Duration;

use maud::{Markup, html};
use similar::{ChangeTag, TextDiff};

use super::listing::{grammar, printable};
use crate::http::console::components::count;

/// After this time, a difference is still correct but may be longer than necessary.
const MAX_TIME: Duration = Duration::from_secs(2);
const CONTEXT_LINES: usize = 3;
const MAX_LINES: usize = 2000;

/// Ends every line with a line feed, so that texts from a browser and from a file compare equal.
pub(super) fn with_line_feeds(text: &str) -> String {
    text.lines().flat_map(|line| [line, "\n"]).collect()
}

/// The number of lines that one text removes from the other or adds to it.
pub(super) fn changed_lines(old: &str, new: &str) -> usize {
    let diff = TextDiff::configure().timeout(MAX_TIME).diff_lines(old, new);
    diff.iter_all_changes().filter(|it| it.tag() != ChangeTag::Equal).count()
}

/// Renders the lines that differ between two texts of the theory `name`, with the lines around them.
pub(super) fn render(name: &str, old: &str, new: &str) -> Markup {
    let (old, new) = (with_line_feeds(old), with_line_feeds(new));
    let diff = TextDiff::configure().timeout(MAX_TIME).diff_lines(&old, &new);
    let groups = diff.grouped_ops(CONTEXT_LINES);
    // `None` stands for the gap between two groups.
    let mut rows = Vec::new();
    for group in &groups {
        rows.extend((!rows.is_empty()).then_some(None));
        rows.extend(group.iter().flat_map(|it| diff.iter_changes(it)).map(Some));
    }
    html! {
        @if rows.is_empty() { p.foot.muted { "The two texts have the same lines." } }
        div.scroll.listing.difference data-grammar=(grammar(name)) tabindex="0" hidden[rows.is_empty()] {
            @for row in rows.iter().take(MAX_LINES) {
                @if let Some(change) = row {
                    @let (class, sign) = match change.tag() { ChangeTag::Delete => ("removed", "−"), ChangeTag::Insert => ("added", "+"), ChangeTag::Equal => ("kept", " ") };
                    div class=(class) {
                        @for index in [change.old_index(), change.new_index()] { span.line-number { @if let Some(index) = index { (index + 1) } } }
                        span.sign { (sign) }
                        span.source { (printable(change.value().trim_end_matches('\n'))) }
                    }
                } @else {
                    div.gap { "⋯" }
                }
            }
        }
        @if rows.len() > MAX_LINES {
            p.foot.muted { (count((rows.len() - MAX_LINES) as u64)) " more lines are left out. " code { "ceteris log --patch" } " shows them all." }
        }
    }
}
