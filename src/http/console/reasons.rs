//! Shows the reasons of an explanation or a decision, and the link that pins an answer.

use maud::{Markup, html};

use super::components::{self, truncated};
use crate::grpc::proto;
use crate::theory::Printable;

/// Lists reasons in plain words. Each links to its rule as it was at `revision`.
pub(super) fn list<'a>(reasons: impl Iterator<Item = &'a proto::Reason>, revision: u64) -> Markup {
    html! {
        ol.reasons {
            @for it in reasons {
                li {
                    // The text of a rule without sentences is only its label.
                    @if it.text != it.rule { (Printable(&it.text)) } @else if it.applies { "This rule applies:" } @else { "This rule does not apply, or is undecided:" }
                    @if let Some(source) = &it.source { " " cite { (truncated(source)) } }
                    " " a.code href=(components::line_url(&it.theory, it.line, revision)) { (truncated(&it.rule)) }
                }
            }
        }
    }
}

pub(super) fn pinned_link(url: &str, revision: u64) -> Markup {
    html! {
        span.pin {
            a #pinned href=(url) title="This link will always show this answer" { "Link to revision " (revision) }
            button.small type="button" data-copy="pinned" hidden { "Copy" }
        }
    }
}
