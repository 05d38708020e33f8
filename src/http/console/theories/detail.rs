//! The page of one theory, with its warnings, priorities and text, as it is or as it was.

use std::sync::Arc;

use maud::{Markup, html};
use tonic::Status;

use super::list::{kind, status_badges};
use super::listing::Listing;
use super::priorities::PriorityView;
use super::{file, links, versions};
use crate::grpc::proto;
use crate::http::console::components::{self, truncated, url};
use crate::http::console::layout::Page;
use crate::http::console::outlines::{is_table, read_theory};
use crate::http::console::request::PageRequest;
use crate::http::support::run_blocking;

pub(super) async fn page(page_request: PageRequest) -> Result<Page, Status> {
    let (name, revision) = (page_request.text("name"), page_request.number::<u64>("revision")?);
    // The revision of the version in force, which is 0 for a theory that has been deleted.
    let current = match revision {
        Some(_) => {
            versions::in_force(&page_request, name, None).await?.map_or(0, |it| it.0.revision)
        }
        None => 0,
    };
    let past = revision.filter(|&it| current == 0 || it < current);
    let (theory, text) = read_theory(&page_request.client, name, past).await?;
    let (text, marked) = (Arc::new(text), page_request.number("line")?.unwrap_or(0));
    let outline = match is_table(&theory) {
        true => Ok(Arc::default()),
        false => page_request.outline(&theory, Arc::clone(&text)).await,
    };
    let view = PriorityView::of(&page_request, revision)?;
    run_blocking(move || {
        let (name, warnings) = (&theory.name, components::read_diagnostics(&theory.warnings));
        let listing = Listing { name, text: &text, marked, diagnostics: &warnings };
        let content = html! {
            @match past {
                Some(past) => (heading_of_past(&theory, past, current)),
                None => (heading(&theory, marked)),
            }
            (components::diagnostics(&warnings, |it| Some(links::line(&it.source, revision, it.position.line as usize))))
            section.panel {
                div.caption { h2 { @if past.is_some() { "Earlier text" } @else { "Text in force" } } }
                @if theory.revision == 0 { p.foot.muted { "There is none." } }
                @else { (listing.render(|line| links::line(name, revision, line))) }
            }
            @match outline { Ok(outline) => (view.render(&outline)), Err(status) => (components::failure(&status.into())) }
        };
        Ok(Page::new(truncated(name), content))
    })
    .await
}

fn heading(theory: &proto::Theory, line: usize) -> Markup {
    let name = &theory.name;
    html! {
        div.heading {
            div { a.crumb href="/theories" { "Theories" } h1.code { (truncated(name)) } p { (kind(theory)) span.muted { " · " } (status_badges(theory)) } }
            div.actions {
                @if theory.revision > 0 { a #versions .button href=(links::versions(name)) { "Versions" } }
                @if !theory.from_file { a #delete .button href=(url("/theory/delete", &[("name", name)])) { "Delete" } }
                @if !is_table(theory) {
                    a #edit .button.primary data-name=(name) href={ (links::editor(name, None)) @if line > 0 { "#line-" (line) } } { @if theory.from_file { "Try a change" } @else { "Edit" } }
                }
            }
        }
        (components::diagnostics(&components::read_diagnostics(&theory.errors), |it| file::link(theory, it)))
    }
}

fn heading_of_past(theory: &proto::Theory, revision: u64, current: u64) -> Markup {
    let name = &theory.name;
    html! {
        div.heading {
            div { (links::breadcrumbs(name, current > 0)) h1 { "As of revision " (revision) } p.muted { "This version was written in revision " (theory.revision) "." } }
            div.actions {
                @if current > 0 { a.button href=(links::comparison(name, Some(theory.revision), current)) { "Compare with the present" } }
                (versions::restore_button(theory))
            }
        }
        div #earlier .notice {
            "This text is no longer in force. "
            @if current > 0 { a href=(links::version(name, None)) { "The present text" } " is from revision " (current) "." }
            @else { "The theory has been deleted." }
        }
    }
}
