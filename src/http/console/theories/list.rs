//! The list of theories.

use maud::{Markup, html};
use tonic::Status;

use super::file;
use crate::grpc::proto;
use crate::http::console::components::{self, count_with_noun, truncated};
use crate::http::console::layout::Page;
use crate::http::console::outlines::is_table;
use crate::http::console::paging::{Paging, Total};
use crate::http::console::request::PageRequest;

const THEORIES_PER_PAGE: usize = 200;

pub(super) fn kind(theory: &proto::Theory) -> &'static str {
    match (theory.from_file, is_table(theory)) {
        (true, true) => "Watched table",
        (true, false) => "Watched file",
        (false, true) => "Imported table",
        (false, false) => "Theory",
    }
}

pub(super) fn status_badges(theory: &proto::Theory) -> Markup {
    let first_error = components::read_diagnostics(&theory.errors).into_iter().next();
    html! {
        @if let Some(error) = first_error { a.plain href=[file::link(theory, &error)] { span.badge.unproved { "in error" } } " " }
        @if !theory.warnings.is_empty() { span.badge.undecided { (count_with_noun(theory.warnings.len() as u64, "warning")) } " " }
        span.muted { @if theory.revision == 0 { "not loaded" } @else { "in force since revision " (theory.revision) } }
    }
}

pub(super) async fn page(page_request: PageRequest) -> Result<Page, Status> {
    let (theories, paging) =
        (page_request.theories().await?, Paging::read(&page_request, THEORIES_PER_PAGE)?);
    let status = page_request.status().await?;
    let content = html! {
        div.heading {
            div { h1 { "Theories" } p.muted { "The texts that hold the rules." } }
            a.button.primary href="/edit" { "New theory" }
        }
        div #problems data-live { (components::problems(&status)) }
        div #theories .panel data-live {
            @if theories.is_empty() {
                (components::empty_state("There are no theories yet", html! {
                    p { "Write one here, send a file with " code { "ceteris put" } ", or start the daemon with " code { "--watch" } " and a folder." }
                }))
            } @else {
                div.scroll {
                    table {
                        thead { tr { th { "Name" } th { "Kind" } th { "State" } } }
                        tbody {
                            @for theory in paging.of(&theories) {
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
            @if !theories.is_empty() { (paging.footer(&page_request, Total::Exactly(theories.len()), "source", "")) }
        }
    };
    Ok(Page::new("Theories", content))
}
