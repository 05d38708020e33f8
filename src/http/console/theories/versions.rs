//! Lists the versions of a theory, and compares two of them.
//!
//! Each version knows the revision that wrote it, so the version before it is the one that was in
//! force one revision earlier.

use maud::{Markup, html};
use tonic::{Code, Status};

use super::{difference, links};
use crate::grpc::{proto, refusal};
use crate::http::console::components::truncated;
use crate::http::console::layout::Page;
use crate::http::console::outlines::{is_table, read_theory};
use crate::http::console::request::PageRequest;
use crate::http::console::times;
use crate::http::support::run_blocking;
use crate::http::{Failure, failure};
use crate::theory::Printable;

const VERSIONS_PER_PAGE: usize = 20;

pub(super) fn is_forgotten(status: &Status) -> bool {
    Failure::from(status.clone()).reason == "HISTORY_UNAVAILABLE"
}

/// The version that is in force at a revision or at present, with its text.
pub(super) async fn in_force(
    page_request: &PageRequest,
    name: &str,
    revision: Option<u64>,
) -> Result<Option<(proto::Theory, String)>, Status> {
    match read_theory(&page_request.client, name, revision).await {
        Err(status) if Failure::from(status.clone()).reason == "NOT_FOUND" => Ok(None),
        found => found.map(|it| Some(it).filter(|it| it.0.revision > 0)),
    }
}

/// The history's entry for a revision, unless the history has dropped it.
async fn entry(
    page_request: &PageRequest,
    revision: u64,
) -> Result<Option<proto::Revision>, Status> {
    let after_revision = Some(revision.saturating_sub(1));
    let request = proto::HistoryRequest { after_revision, page_size: 1, ..Default::default() };
    match page_request.client.call(request).await {
        Err(status) if is_forgotten(&status) => Ok(None),
        page => Ok(page?.revisions.pop().filter(|it| !it.changes_only)),
    }
}

/// Says who made a revision, when and why.
pub(super) async fn authorship(
    page_request: &PageRequest,
    revision: u64,
) -> Result<Markup, Status> {
    Ok(html! {
        @if let Some(entry) = entry(page_request, revision).await? {
            @if !entry.author.is_empty() { strong { (truncated(&entry.author)) } " · " }
            span.muted { (times::local(entry.time)) }
            @if !entry.note.is_empty() { div.reason { @for line in entry.note.lines() { (Printable(line)) "\n" } } }
        } @else {
            span.muted { "The history no longer has the author." }
        }
    })
}

pub(super) struct Versions {
    /// Newest first.
    pub found: Vec<proto::Theory>,
    /// Whether the history has dropped what came before the last of them.
    is_cut_off: bool,
}

/// Finds up to `limit` versions that are newer than the revision `after`, starting with the one that
/// is in force at the revision `at`.
pub(super) async fn find(
    page_request: &PageRequest,
    name: &str,
    (after, mut at): (u64, Option<u64>),
    limit: usize,
) -> Result<Versions, Status> {
    let mut found = Vec::new();
    while found.len() < limit && at.is_none_or(|at| at > after) {
        match in_force(page_request, name, at).await {
            Ok(Some((theory, _))) if theory.revision > after => {
                at = Some(theory.revision - 1);
                found.push(theory);
            }
            Ok(_) => break,
            Err(status) if is_forgotten(&status) => {
                return Ok(Versions { found, is_cut_off: true });
            }
            Err(status) => return Err(status),
        }
    }
    Ok(Versions { found, is_cut_off: false })
}

/// Leads to the editor, so that the user can preview an earlier version before it is put back.
pub(super) fn restore_button(version: &proto::Theory) -> Markup {
    html! {
        @if !is_table(version) {
            a.button.restore href=(links::editor(&version.name, Some(version.revision))) {
                @if version.from_file { "Try revision " } @else { "Restore revision " } (version.revision)
            }
        }
    }
}

pub(super) async fn list_page(page_request: PageRequest) -> Result<Page, Status> {
    let (name, at) = (page_request.text("name"), page_request.number("revision")?);
    let current = page_request.theory(name).await?.0.revision;
    let Versions { mut found, is_cut_off } =
        find(&page_request, name, (0, at), VERSIONS_PER_PAGE + 1).await?;
    let next = found.get(VERSIONS_PER_PAGE).map(|it| it.revision);
    found.truncate(VERSIONS_PER_PAGE);
    let is_comparable = |index: usize| !is_cut_off || next.is_some() || index + 1 < found.len();
    let content = html! {
        div.heading { div { (links::breadcrumbs(name, true)) h1 { "Versions" } } }
        form.panel.versions action="/theory/compare" {
            input type="hidden" name="name" value=(name);
            div.scroll {
                table {
                    thead { tr { th { "From" } th { "To" } th { "Version" } th { "Who, when and why" } th {} } }
                    tbody {
                        @for (index, version) in found.iter().enumerate() {
                            @let revision = version.revision;
                            tr {
                                td { input type="radio" name="from" value=(revision) checked[index == 1] aria-label={ "From revision " (revision) }; }
                                td { input type="radio" name="to" value=(revision) checked[index == 0] aria-label={ "To revision " (revision) }; }
                                td { a href=(links::version(name, Some(revision))) { "Revision " (revision) } @if revision == current { " " span.badge.defeasible { "in force" } } }
                                td { (authorship(&page_request, revision).await?) }
                                td {
                                    div.actions {
                                        @if revision != current { (restore_button(version)) }
                                        @if is_comparable(index) { a.button href=(links::comparison(name, None, revision)) { "Changes" } }
                                    }
                                }
                            }
                        }
                    }
                }
            }
            div.foot {
                span.muted { @if is_cut_off { "The history keeps nothing earlier." } }
                @if at.is_some() { a.button href=(links::versions(name)) { "Newest" } }
                @if let Some(next) = next { a.button rel="next" href={ (links::versions(name)) "&revision=" (next) } { "Earlier" } }
                button #compare .primary disabled[found.len() < 2] { "Compare" }
            }
        }
    };
    Ok(Page::new(format!("Versions of {}", truncated(name)), content))
}

pub(super) async fn compare_page(page_request: PageRequest) -> Result<Page, Status> {
    let name = page_request.text("name").to_owned();
    let to = page_request.number::<u64>("to")?;
    let to = to.ok_or_else(|| failure::invalid("to", "choose a revision to compare with"))?;
    let from = page_request.number("from")?.unwrap_or(to.saturating_sub(1));
    let old = in_force(&page_request, &name, Some(from)).await?;
    let new = in_force(&page_request, &name, Some(to)).await?;
    let current = in_force(&page_request, &name, None).await?.map(|it| it.0.revision);
    let title = match (&old, &new) {
        (Some((old, _)), Some((new, _))) => {
            format!("From revision {} to {}", old.revision, new.revision)
        }
        (None, Some((new, _))) => format!("The version of revision {}", new.revision),
        (Some(_), None) => format!("Deleted as of revision {to}"),
        (None, None) => {
            let message = format!("there was no such theory at revision {from} or {to}");
            return Err(refusal(Code::NotFound, "NOT_FOUND", message));
        }
    };
    let author = authorship(&page_request, new.as_ref().map_or(to, |it| it.0.revision)).await?;
    run_blocking(move || {
        let [before, after] = [&old, &new].map(|side| side.as_ref().map_or("", |it| it.1.as_str()));
        let content = html! {
            div.heading {
                div { (links::breadcrumbs(&name, current.is_some())) h1 { (title) } div #author { (author) } }
                div.actions {
                    @if current.is_some() { a.button href=(links::versions(&name)) { "Versions" } }
                    @if let Some((old, _)) = old.as_ref().filter(|it| Some(it.0.revision) != current) { (restore_button(old)) }
                }
            }
            section.panel { (difference::render(&name, before, after)) }
        };
        Ok(Page::new(format!("Changes to {}", truncated(&name)), content))
    })
    .await
}
