//! The History page. It lists all revisions, or those that changed a matching verdict, newest first.
//!
//! [`search`] finds the revisions of a page, [`entry`] shows one of them, and [`revision`] is the page
//! that has all of one revision.

mod entry;
mod revision;
mod search;

use maud::{Markup, html};
use tonic::Status;

use super::catalog;
use super::components::{self, count, truncated};
use super::layout::Page;
use super::request::{PageRequest, literal};
use crate::grpc::proto;
use crate::theory::{Pattern, Signature};
pub(super) use revision::page as revision_page;

/// The causes of a change are looked for in at most this many revisions of a page.
const MAX_EXPLAINED_REVISIONS: usize = 8;

pub(super) async fn page(page_request: PageRequest) -> Result<Page, Status> {
    let (status, pattern) = (page_request.status().await?, page_request.text("q").trim());
    let before = page_request.number::<u64>("before")?;
    let last = before.map_or(status.revision, |it| it.saturating_sub(1).min(status.revision));
    let timeline = timeline(&page_request, pattern, &status, last).await;
    let content = html! {
        div.heading {
            div { h1 { "History" } p.muted { "Who wrote what, when and why, and what came of it." } }
            form.search role="search" autocomplete="off" data-question {
                input.code type="search" name="q" value=(pattern) placeholder="A literal or a pattern" aria-label="A literal or a pattern" autocapitalize="off";
                button { "Follow" }
            }
        }
        div #revisions data-live data-answer {
            (components::problems(&status))
            (timeline.unwrap_or_else(|status| components::failure(&status.into())))
        }
    };
    Ok(Page::new("History", content))
}

async fn timeline(
    page_request: &PageRequest,
    pattern: &str,
    status: &proto::GetStatusResponse,
    last: u64,
) -> Result<Markup, Status> {
    let (oldest, latest) = (status.oldest_resumable_revision, status.revision);
    let (revisions, unread) = search::backwards(page_request, pattern, oldest, last).await?;
    let later = match last < latest {
        true => Some(search::end_of_later_page(page_request, pattern, last.max(oldest)).await?),
        false => None,
    };
    let warnings = pattern_warnings(page_request, pattern, revisions.is_empty()).await;
    let (mut entries, mut explained) = (Vec::new(), 0);
    for revision in revisions {
        let mut causes = entry::Causes::new();
        if entry::has_hidden_facts(&revision) && explained < MAX_EXPLAINED_REVISIONS {
            (causes, explained) = (entry::causes(page_request, &revision).await, explained + 1);
        }
        entries.push(entry::abridged(&revision, pattern, &causes));
    }
    let link = |last: Option<u64>| {
        let before = last.filter(|&it| it < latest).map(|it| (it + 1).to_string());
        page_request.url_with(&[("before", &before.unwrap_or_default())])
    };
    Ok(html! {
        (warnings)
        div.panel {
            @if entries.is_empty() && pattern.is_empty() {
                (components::empty_state("No writes to show", html! { p { "Each write will be listed here, with its author and its effects." } }))
            } @else if entries.is_empty() {
                (components::empty_state("No change to show", html! {
                    p { "No revision here changed a stored verdict that matches." }
                    a.button href=[components::literal_url("/ask", pattern, "")] { "Ask how it stands" }
                }))
            }
            ol.timeline { @for entry in entries { (entry) } }
            @if latest > 0 {
                div.foot {
                    span.muted {
                        @if unread < last {
                            @if pattern.is_empty() { "Revisions " } @else { "Searched revisions " }
                            (count(unread + 1)) " to " (count(last)) " of " (count(latest)) ". "
                        }
                        @if oldest > 0 { "The history is kept from after revision " (count(oldest)) "." }
                    }
                    @if let Some(later) = later { a.button rel="prev" href=(link(later)) { "Previous" } }
                    @if unread > oldest { a.button rel="next" href=(link(Some(unread))) { "Next" } }
                }
            }
        }
    })
}

/// Says why a pattern may find less than the user expects. A pattern that has found revisions is
/// not misspelt, even if nothing mentions its predicate any more.
async fn pattern_warnings(page_request: &PageRequest, text: &str, found_nothing: bool) -> Markup {
    let Ok(pattern) = text.parse::<Pattern>() else { return html! {} };
    if catalog::entry(page_request, &Signature::of_pattern(&pattern)).await.is_on_demand {
        return html! {
            div.notice.warning {
                code { (truncated(&pattern.predicate)) } " is on demand, so the history has only the changes of its facts. "
                "Follow a predicate that it depends on, or " a href=[components::literal_url("/ask", text, "")] { "ask" } " about an earlier revision."
            }
        };
    }
    if !found_nothing {
        return html! {};
    }
    let request = proto::QueryRequest {
        pattern: Some(literal(text)),
        page_size: 1,
        check_names: true,
        ..Default::default()
    };
    match page_request.client.call(request).await {
        Ok(reply) => {
            components::diagnostics(&components::read_diagnostics(&reply.warnings), |_| None)
        }
        Err(status) => components::failure(&status.into()),
    }
}
