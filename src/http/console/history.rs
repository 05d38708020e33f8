//! The History page. It lists all revisions, or those that changed a matching verdict, newest first.
//!
//! The `History` RPC lists revisions oldest first. This page therefore reads ranges of growing length,
//! going back from the latest revision, until it has enough.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use maud::{Markup, html};
use tonic::Status;

use super::components::{self, truncated, url};
use super::layout::Page;
use super::request::{PageRequest, literal};
use crate::grpc::proto;
use crate::present::time;

const REVISIONS_PER_PAGE: usize = 25;
/// How many items are shown of each list in a revision, such as its asserted facts.
const MAX_ITEMS: usize = 8;
/// After this time the search reads no further range, and the page links to earlier revisions.
const MAX_SEARCH_TIME: Duration = Duration::from_secs(1);

pub(super) async fn page(page_request: PageRequest) -> Result<Page, Status> {
    let (status, pattern) = (page_request.status().await?, page_request.text("q").trim());
    let (before, oldest) =
        (page_request.number::<u64>("before")?, status.oldest_resumable_revision);
    let last = before.map_or(status.revision, |it| it.saturating_sub(1).min(status.revision));
    let found = search(&page_request, pattern, oldest, last).await;
    let is_live = before.is_none() && found.is_ok();
    let content = html! {
        div.heading {
            div { h1 { "History" } p.muted { "Who wrote what, when and why, and what came of it." } }
            form.search role="search" {
                input.code type="search" name="q" value=(pattern) placeholder="(reads alice _)" aria-label="A literal or a pattern" autocapitalize="off";
                button { "Follow" }
            }
        }
        div #revisions data-live {
            @match found {
                Err(status) => (components::failure(&status.into())),
                Ok((revisions, unread)) => div.panel {
                    @if revisions.is_empty() && pattern.is_empty() {
                        (components::empty_state("No writes to show", html! { p { "Each write will be listed here, with its author and its effects." } }))
                    } @else if revisions.is_empty() {
                        (components::empty_state("No change to show", html! {
                            p { "No revision here changed a verdict that matches." }
                            a.button href=[components::literal_url("/ask", pattern, "")] { "Ask how it stands" }
                        }))
                    }
                    ol.timeline { @for revision in &revisions { (entry(revision)) } }
                    @if unread > oldest {
                        div.foot { a.button rel="next" href=(url("/history", &[("q", pattern), ("before", &(unread + 1).to_string())])) { "Earlier" } }
                    } @else if oldest > 0 {
                        p.foot.muted { "The history is kept from after revision " (oldest) "." }
                    }
                },
            }
        }
    };
    let page = Page::new("History", content);
    Ok(if is_live { page.live(status.revision, pattern) } else { page })
}

/// Returns a page of revisions up to `last`, and the latest revision that is left for the next page.
async fn search(
    page_request: &PageRequest,
    pattern: &str,
    oldest: u64,
    mut last: u64,
) -> Result<(Vec<proto::Revision>, u64), Status> {
    let (mut found, mut length, started) = (Vec::new(), REVISIONS_PER_PAGE as u64, Instant::now());
    // The RPC is called even for an empty history, because that call reports an invalid pattern.
    loop {
        let after = last.saturating_sub(length).max(oldest);
        found.extend(read_range(page_request, pattern, after, last).await?.into_iter().rev());
        if found.len() >= REVISIONS_PER_PAGE {
            found.truncate(REVISIONS_PER_PAGE);
            let unread = found[REVISIONS_PER_PAGE - 1].revision - 1;
            return Ok((found, unread));
        }
        if after == oldest || started.elapsed() > MAX_SEARCH_TIME {
            return Ok((found, after));
        }
        (last, length) = (after, length.saturating_mul(4));
    }
}

/// Returns the latest matching revisions in `after + 1..=last`, oldest first. Only the first page of
/// a large revision is read.
async fn read_range(
    page_request: &PageRequest,
    pattern: &str,
    mut after: u64,
    last: u64,
) -> Result<VecDeque<proto::Revision>, Status> {
    let (mut found, mut page_token) = (VecDeque::new(), String::new());
    loop {
        let request = proto::HistoryRequest {
            patterns: Vec::from_iter((!pattern.is_empty()).then(|| literal(pattern))),
            after_revision: Some(after),
            page_size: last.saturating_sub(after).max(1).try_into().unwrap_or(u32::MAX),
            page_token,
        };
        let page = page_request.client.call(request).await?;
        let (is_last, is_partial) =
            (page.next_page_token.is_empty(), page.revisions.last().is_some_and(|it| it.partial));
        after = page.revisions.last().map_or(after, |it| it.revision);
        page_token = if is_partial { String::new() } else { page.next_page_token };
        for mut entry in page.revisions.into_iter().filter(|it| it.revision <= last) {
            // One extra item is kept, so that the page can say that the list continues.
            entry.changes.truncate(MAX_ITEMS + 1);
            [&mut entry.asserted, &mut entry.retracted, &mut entry.rescheduled]
                .iter_mut()
                .for_each(|it| it.truncate(MAX_ITEMS + 1));
            found.push_back(entry);
        }
        found.drain(..found.len().saturating_sub(REVISIONS_PER_PAGE));
        if is_last || after >= last {
            return Ok(found);
        }
    }
}

fn entry(entry: &proto::Revision) -> Markup {
    let revision = entry.revision.to_string();
    let is_listed = |fact| entry.asserted.contains(fact) || entry.retracted.contains(fact);
    let rescheduled =
        Vec::from_iter(entry.rescheduled.iter().filter(|&fact| !is_listed(fact)).cloned());
    let facts =
        [("retract", &entry.retracted), ("assert", &entry.asserted), ("reschedule", &rescheduled)];
    let lengths =
        facts.iter().map(|it| it.1.len()).chain([entry.changes.len(), entry.theories.len()]);
    let has_more = entry.partial || lengths.max() > Some(MAX_ITEMS);
    html! {
        li {
            div.stamp {
                strong { "Revision " (revision) }
                @if !entry.changes_only { time.muted { (time::text(entry.time)) } }
                span { (truncated(&entry.author)) }
            }
            div {
                @if !entry.note.is_empty() { p.note { (truncated(&entry.note)) } }
                ul.changes {
                    @for name in entry.theories.iter().take(MAX_ITEMS) {
                        li.change { span.flip.muted { "theory" } a.code href=(components::theory_url(name)) { (truncated(name)) } }
                    }
                    @for (verb, facts) in facts {
                        @for fact in facts.iter().take(MAX_ITEMS) { li.change { span.flip.muted { (verb) } span.code { (truncated(&fact.text)) } } }
                    }
                    @for (word, bound) in [("starts", entry.starts_at), ("expires", entry.expires_at)] {
                        @if let Some(bound) = bound { li.change { span.flip.muted { (word) } (time::text(bound)) } }
                    }
                    @for change in entry.changes.iter().take(MAX_ITEMS) {
                        (components::change(change, components::literal_url("/ask", components::text_of(&change.literal), &revision)))
                    }
                }
                @if has_more { p.muted { "There is more. Follow a pattern, or see " code { "ceteris log" } "." } }
            }
        }
    }
}
