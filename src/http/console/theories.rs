//! The list of theories, and the page of one theory with its warnings, priorities and text.

use std::sync::Arc;

use axum::Router;
use axum::routing::post;
use maud::{Markup, html};
use tonic::Status;

use super::components::{self, count, count_with_noun, truncated, url};
use super::layout::{NavSection, Page};
use super::outlines::{Outline, is_table};
use super::request::{ConsoleState, PageRequest};
use super::{editor, page};
use crate::grpc::proto;
use crate::http::support::run_blocking;
use crate::present::picture::Target;
use crate::theory::{Diagnostic, Printable};

const THEORIES_PER_PAGE: usize = 200;
const LINES_PER_PAGE: usize = 1000;
const MAX_LINE_BYTES: usize = 2000;

pub(super) fn routes() -> Router<Arc<ConsoleState>> {
    Router::new()
        .route("/theories", page(NavSection::Theories, list_page))
        .route("/theory", page(NavSection::Theories, detail_page))
        .route("/edit", page(NavSection::Theories, editor::page))
        .route("/edit/preview", post(editor::preview))
        .route("/edit/save", post(editor::save))
}

fn kind(theory: &proto::Theory) -> &'static str {
    match (theory.from_file, is_table(theory)) {
        (true, true) => "Watched table",
        (true, false) => "Watched file",
        (false, true) => "Imported table",
        (false, false) => "Theory",
    }
}

fn status_badges(theory: &proto::Theory) -> Markup {
    html! {
        @if !theory.errors.is_empty() { span.badge.unproved { "in error" } " " }
        @if !theory.warnings.is_empty() { span.badge.undecided { (count_with_noun(theory.warnings.len() as u64, "warning")) } " " }
        span.muted { @if theory.revision == 0 { "not loaded" } @else { "in force since revision " (theory.revision) } }
    }
}

async fn list_page(page_request: PageRequest) -> Result<Page, Status> {
    let (theories, skip) =
        (page_request.theories().await?, page_request.number("skip")?.unwrap_or(0_usize));
    let next = Some(skip.saturating_add(THEORIES_PER_PAGE)).filter(|&next| next < theories.len());
    let content = html! {
        div.heading {
            div { h1 { "Theories" } p.muted { "The texts that hold the rules." } }
            a.button.primary href="/edit" { "New theory" }
        }
        div.panel {
            @if theories.is_empty() {
                (components::empty_state("There are no theories yet", html! {
                    p { "Write one here, send a file with " code { "ceteris put" } ", or start the daemon with " code { "--watch" } " and a folder." }
                }))
            } @else {
                div.scroll {
                    table {
                        thead { tr { th { "Name" } th { "Kind" } th { "State" } } }
                        tbody {
                            @for theory in theories.iter().skip(skip).take(THEORIES_PER_PAGE) {
                                tr {
                                    td.code { a href=(components::theory_url(&theory.name)) { (truncated(&theory.name)) } }
                                    td { (kind(theory)) }
                                    td { (status_badges(theory)) }
                                }
                            }
                        }
                    }
                }
            }
            @if let Some(next) = next { div.foot { a.button rel="next" href={ "/theories?skip=" (next) } { "Next page" } } }
        }
    };
    Ok(Page::new("Theories", content))
}

fn line_url(name: &str, line: usize) -> String {
    format!("{}#L{line}", url("/theory", &[("name", name), ("line", &line.to_string())]))
}

async fn detail_page(page_request: PageRequest) -> Result<Page, Status> {
    let (theory, text) = page_request.theory(page_request.text("name")).await?;
    let (text, line, seen) =
        (Arc::new(text), page_request.number("line")?.unwrap_or(0), page_request.number("seen")?);
    let outline = match is_table(&theory) {
        true => Ok(Arc::default()),
        false => page_request.outline(&theory, Arc::clone(&text)).await,
    };
    run_blocking(move || {
        let (name, warnings) = (&theory.name, components::read_diagnostics(&theory.warnings));
        let link = |it: &Diagnostic| Some(line_url(&it.source, it.position.line as usize));
        let content = html! {
            div.heading {
                div { a.crumb href="/theories" { "Theories" } h1.code { (truncated(name)) } p { (kind(&theory)) span.muted { " · " } (status_badges(&theory)) } }
                @if !is_table(&theory) {
                    a.button.primary href={ (url("/edit", &[("name", name)])) @if line > 0 { "#line-" (line) } } { @if theory.from_file { "Try a change" } @else { "Edit" } }
                }
            }
            @if let Some(seen) = seen.filter(|&seen: &u64| seen < theory.revision) {
                div.notice.warning { "This text has changed since revision " (seen) ", so the line may have moved." }
            }
            // Errors get no links, because their lines refer to a text that is not in force.
            (components::diagnostics(&components::read_diagnostics(&theory.errors), |_| None))
            (components::diagnostics(&warnings, link))
            @match outline { Ok(outline) => (priorities(&outline)), Err(status) => (components::failure(&status.into())) }
            section.panel { div.caption { h2 { "Text in force" } } (listing(name, &text, line, &warnings)) }
        };
        Ok(Page::new(truncated(name), content))
    })
    .await
}

fn priorities(outline: &Outline) -> Markup {
    let link = |target: &Target| match target {
        Target::Line { source, line } => Some(line_url(source, *line as usize)),
        Target::Literal(_) => None,
    };
    html! {
        @if outline.priorities > 0 {
            section.panel {
                div.caption { h2 { "Priorities" } span.muted { "An arrow leads from a rule to one that it beats." } }
                @match &outline.picture {
                    Some(picture) => div.canvas tabindex="0" { (picture.inline(&link)) },
                    None => p.foot.muted { (count(outline.priorities as u64)) " priorities are too many to draw." },
                }
            }
        }
    }
}

/// Renders the page of source lines that contains line number `marked`.
fn listing(name: &str, text: &str, marked: usize, warnings: &[Diagnostic]) -> Markup {
    let total = text.lines().count();
    let skip = marked.min(total).saturating_sub(1) / LINES_PER_PAGE * LINES_PER_PAGE;
    let is_warned =
        |number| warnings.iter().any(|it| it.source == name && it.position.line as usize == number);
    html! {
        @if total == 0 { p.foot.muted { "There is none." } }
        div.scroll.listing tabindex="0" hidden[total == 0] {
            @for (number, line) in (1..).zip(text.lines()).skip(skip).take(LINES_PER_PAGE) {
                @let start = &line[..line.floor_char_boundary(MAX_LINE_BYTES)];
                div id={ "L" (number) } .marked[number == marked] .warned[is_warned(number)] {
                    a href=(line_url(name, number)) tabindex="-1" { (number) }
                    span.muted[line.trim_start().starts_with([';', '%'])] {
                        (Printable(&start.replace('\t', "    "))) @if start.len() < line.len() { "…" }
                    }
                }
            }
        }
        @if total > LINES_PER_PAGE {
            div.foot {
                span.muted { (count_with_noun(total as u64, "line")) }
                @if skip > 0 { a.button href=(line_url(name, skip)) { "Earlier lines" } }
                @if skip + LINES_PER_PAGE < total { a.button href=(line_url(name, skip + LINES_PER_PAGE + 1)) { "Later lines" } }
            }
        }
    }
}
