//! The history, newest first: all of it, or the revisions that changed a matching verdict.
//!
//! The RPC lists forwards, so this reads ever longer stretches back from the end until a page is full.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use maud::{Markup, html};
use tonic::Status;

use super::frame::Page;
use super::parts::{self, address, clipped};
use super::visit::{Visit, literal};
use crate::grpc::proto;
use crate::present::time;

const REVISIONS_A_PAGE: usize = 25;
/// Of each list in a revision.
const MOST_ITEMS: usize = 8;
/// After this no further stretch is begun, and a link leads on.
const LONGEST_SEARCH: Duration = Duration::from_secs(1);

pub(super) async fn page(visit: Visit) -> Result<Page, Status> {
    let (status, pattern) = (visit.status().await?, visit.text("q").trim());
    let (before, oldest) = (visit.number::<u64>("before")?, status.oldest_resumable_revision);
    let last = before.map_or(status.revision, |it| it.saturating_sub(1).min(status.revision));
    let found = search(&visit, pattern, oldest, last).await;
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
                Err(status) => (parts::failure(&status.into())),
                Ok((revisions, unread)) => div.panel {
                    @if revisions.is_empty() && pattern.is_empty() {
                        (parts::empty("No writes to show", html! { p { "Each write will be listed here, with its author and its effects." } }))
                    } @else if revisions.is_empty() {
                        (parts::empty("No change to show", html! {
                            p { "No revision here changed a verdict that matches." }
                            a.button href=[parts::about("/ask", pattern, "")] { "Ask how it stands" }
                        }))
                    }
                    ol.timeline { @for revision in &revisions { (entry(revision)) } }
                    @if unread > oldest {
                        div.foot { a.button rel="next" href=(address("/history", &[("q", pattern), ("before", &(unread + 1).to_string())])) { "Earlier" } }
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

/// A page of revisions up to `last`, and the latest revision that is left for the next page.
async fn search(
    visit: &Visit,
    pattern: &str,
    oldest: u64,
    mut last: u64,
) -> Result<(Vec<proto::Revision>, u64), Status> {
    let (mut found, mut length, started) = (Vec::new(), REVISIONS_A_PAGE as u64, Instant::now());
    // Even an empty history is asked once, since that finds what is wrong with the pattern.
    loop {
        let after = last.saturating_sub(length).max(oldest);
        found.extend(stretch(visit, pattern, after, last).await?.into_iter().rev());
        if found.len() >= REVISIONS_A_PAGE {
            found.truncate(REVISIONS_A_PAGE);
            let unread = found[REVISIONS_A_PAGE - 1].revision - 1;
            return Ok((found, unread));
        }
        if after == oldest || started.elapsed() > LONGEST_SEARCH {
            return Ok((found, after));
        }
        (last, length) = (after, length.saturating_mul(4));
    }
}

/// The latest matches after one revision and up to another, oldest first. Of a large revision, only
/// the start is read.
async fn stretch(
    visit: &Visit,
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
        let page = visit.visitor.client().history(request).await?.into_inner();
        let (is_last, is_partial) =
            (page.next_page_token.is_empty(), page.revisions.last().is_some_and(|it| it.partial));
        after = page.revisions.last().map_or(after, |it| it.revision);
        page_token = if is_partial { String::new() } else { page.next_page_token };
        for mut entry in page.revisions.into_iter().filter(|it| it.revision <= last) {
            // One more than is shown tells that there are more.
            entry.changes.truncate(MOST_ITEMS + 1);
            [&mut entry.asserted, &mut entry.retracted, &mut entry.rescheduled]
                .iter_mut()
                .for_each(|it| it.truncate(MOST_ITEMS + 1));
            found.push_back(entry);
        }
        found.drain(..found.len().saturating_sub(REVISIONS_A_PAGE));
        if is_last || after >= last {
            return Ok(found);
        }
    }
}

fn entry(entry: &proto::Revision) -> Markup {
    let revision = entry.revision.to_string();
    let is_told = |fact| entry.asserted.contains(fact) || entry.retracted.contains(fact);
    let rescheduled =
        Vec::from_iter(entry.rescheduled.iter().filter(|&fact| !is_told(fact)).cloned());
    let facts =
        [("retract", &entry.retracted), ("assert", &entry.asserted), ("reschedule", &rescheduled)];
    let lengths =
        facts.iter().map(|it| it.1.len()).chain([entry.changes.len(), entry.theories.len()]);
    let has_more = entry.partial || lengths.max() > Some(MOST_ITEMS);
    html! {
        li {
            div.stamp {
                strong { "Revision " (revision) }
                @if !entry.changes_only { time.muted { (time::text(entry.time)) } }
                span { (clipped(&entry.author)) }
            }
            div {
                @if !entry.note.is_empty() { p.note { (clipped(&entry.note)) } }
                ul.changes {
                    @for name in entry.theories.iter().take(MOST_ITEMS) {
                        li.change { span.flip.muted { "theory" } a.code href=(parts::theory_address(name)) { (clipped(name)) } }
                    }
                    @for (verb, facts) in facts {
                        @for fact in facts.iter().take(MOST_ITEMS) { li.change { span.flip.muted { (verb) } span.code { (clipped(&fact.text)) } } }
                    }
                    @for (word, bound) in [("starts", entry.starts_at), ("expires", entry.expires_at)] {
                        @if let Some(bound) = bound { li.change { span.flip.muted { (word) } (time::text(bound)) } }
                    }
                    @for change in entry.changes.iter().take(MOST_ITEMS) {
                        (parts::change(change, parts::about("/ask", parts::text_of(&change.literal), &revision)))
                    }
                }
                @if has_more { p.muted { "There is more. Follow a pattern, or see " code { "ceteris log" } "." } }
            }
        }
    }
}
