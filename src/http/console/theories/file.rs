//! Shows the present text of a watched file that is in error.
//!
//! The database keeps only texts that have been in force, so this page reads the file. It does so
//! only after GetTheory has told the caller that the file has an error on some line.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use maud::html;
use tonic::{Code, Status};

use super::links;
use super::listing::Listing;
use crate::grpc::{proto, refusal};
use crate::http::console::components::{self, truncated, url};
use crate::http::console::layout::Page;
use crate::http::console::outlines::is_table;
use crate::http::console::request::PageRequest;
use crate::http::support::run_blocking;
use crate::sources::{self, FolderEntry};
use crate::syntax;
use crate::theory::Diagnostic;

const MAX_FILE_BYTES: u64 = 32 << 20;

/// The URL of the line that one of a theory's errors points at.
pub(super) fn link(theory: &proto::Theory, error: &Diagnostic) -> Option<String> {
    let line = error.position.line as usize;
    match (theory.from_file, error.source == theory.name) {
        _ if line == 0 => None,
        (true, true) => Some(links::file_line(&theory.name, line)),
        (false, true) => None,
        (_, false) => Some(links::line(&error.source, None, line)),
    }
}

/// Finds the file by a scan, so that a name leads only to a file that the daemon itself would load.
fn read_in(folder: &Path, name: &str) -> Result<String, String> {
    let listing = sources::scan(folder, &BTreeMap::<_, ()>::new()).map_err(|it| it.to_string())?;
    let Some(FolderEntry::File { path, .. }) = listing.entries.get(name) else {
        return Err("the folder no longer has it".into());
    };
    if fs::metadata(path).is_ok_and(|it| it.len() > MAX_FILE_BYTES) {
        return Err("it is too large".into());
    }
    let bytes = fs::read(path).map_err(|it| it.to_string())?;
    let text = match sources::is_table(name) {
        true => syntax::decode_table(name, bytes, None).map(|it| it.0),
        false => syntax::decode(name, bytes),
    };
    text.map_err(|error| error.message)
}

pub(super) async fn read(
    page_request: &PageRequest,
    theory: &proto::Theory,
) -> Result<String, Status> {
    let unavailable = |cause: &str| {
        refusal(Code::NotFound, "NOT_FOUND", format!("the file's text cannot be shown: {cause}"))
    };
    if !theory.from_file || theory.errors.iter().all(|it| it.line == 0) {
        return Err(unavailable("no line of it is in error now"));
    }
    let options = page_request.options();
    let folder = if page_request.client.selects_tenant() { &options.base } else { &options.watch };
    let folder =
        folder.clone().ok_or_else(|| unavailable("this daemon does not follow its folder"))?;
    let name = theory.name.clone();
    run_blocking(move || read_in(&folder, &name).map_err(|cause| unavailable(&cause))).await
}

pub(super) async fn page(page_request: PageRequest) -> Result<Page, Status> {
    let (theory, _) = page_request.theory(page_request.text("name")).await?;
    let marked = page_request.number("line")?.unwrap_or(0);
    let text = read(&page_request, &theory).await;
    run_blocking(move || {
        let (name, errors) = (&theory.name, components::read_diagnostics(&theory.errors));
        let content = html! {
            div.heading {
                div {
                    (links::breadcrumbs(name, true))
                    h1 { "The file as it is now" }
                    p.muted {
                        @if theory.revision == 0 { "No version of this file is in force." }
                        @else { "The version of revision " (theory.revision) " is in force." }
                    }
                }
                @if text.is_ok() && !is_table(&theory) {
                    a.button.primary href={ (url("/edit", &[("name", name), ("file", "yes")])) "#line-" (marked.max(1)) } { "Try a correction" }
                }
            }
            (components::diagnostics(&errors, |it| link(&theory, it)))
            @match text {
                Ok(text) => section.panel {
                    @let listing = Listing { name, text: &text, marked, diagnostics: &errors };
                    (listing.render(|line| links::file_line(name, line)))
                },
                Err(status) => (components::failure(&status.into())),
            }
        };
        Ok(Page::new(truncated(name), content))
    })
    .await
}
