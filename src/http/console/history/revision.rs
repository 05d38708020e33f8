//! The page of one revision, which lists all that the revision wrote and changed.

use maud::{Markup, html};
use tonic::{Code, Status};

use super::{entry, search};
use crate::grpc::{proto, refusal};
use crate::http::console::components::{truncated, url};
use crate::http::console::layout::Page;
use crate::http::console::paging::{Paging, Total};
use crate::http::console::request::PageRequest;

const PAGE_SIZE: usize = 200;

pub(in crate::http::console) async fn page(page_request: PageRequest) -> Result<Page, Status> {
    let (number, pattern) =
        (page_request.number::<u64>("number")?.unwrap_or(0), page_request.text("q").trim());
    let paging = Paging::read(&page_request, PAGE_SIZE)?;
    let mut request = search::request(pattern, number.saturating_sub(1), 1);
    let (mut items, mut seen) = (Vec::new(), 0);
    // Each reply has one part of the revision, with the same time, author and note.
    let (last_part, total) = loop {
        let reply = page_request.client.call(request.clone()).await?;
        request.page_token = reply.next_page_token;
        let part = match reply.revisions.into_iter().next() {
            Some(part) if part.revision == number => part,
            None if !request.page_token.is_empty() => continue,
            _ => {
                return Err(refusal(
                    Code::NotFound,
                    "NOT_FOUND",
                    format!("no revision {number} matches"),
                ));
            }
        };
        for item in items_of(&part, seen == 0) {
            items.extend(paging.range().contains(&seen).then_some(item));
            seen += 1;
        }
        if !part.partial {
            break (part, Total::Exactly(seen));
        } else if seen > paging.items_to_read(0) {
            break (part, Total::MoreThan(seen - 1));
        }
    };
    let title = format!("Revision {number}");
    let content = html! {
        div.heading {
            div {
                a.crumb href=(url("/history", &[("q", pattern)])) { "History" }
                h1 { (title) }
                @if !pattern.is_empty() { p.muted { "All that was written, and the changes that match " code { (truncated(pattern)) } "." } }
            }
        }
        div.panel {
            ol.timeline { (entry::with_items(&last_part, html! { @for item in items { (item) } })) }
            (paging.footer(&page_request, total, "item", ""))
        }
    };
    Ok(Page::new(title, content))
}

fn items_of(part: &proto::Revision, is_first: bool) -> Vec<Markup> {
    let theories = part.theories.iter().filter(|_| is_first).map(|name| entry::theory(part, name));
    let facts = entry::facts(part).into_iter().map(|(verb, it)| entry::fact(part, verb, it, false));
    theories.chain(facts).chain(part.changes.iter().map(|it| entry::change(part, it))).collect()
}
