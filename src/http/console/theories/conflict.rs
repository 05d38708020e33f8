//! Explains why a draft no longer fits the version in force, and merges the two.
//!
//! A merge only changes the text in the editor. The user still has to save it, because two changes
//! on different lines can contradict each other.

use maud::{Markup, html};
use similar::TextMerge;
use tonic::Status;

use super::difference::{self, changed_lines, with_line_feeds};
use super::{links, versions};
use crate::http::console::components::{count_with_noun, theory_url};
use crate::http::console::request::PageRequest;
use crate::http::support::run_blocking;
use crate::theory::{Diagnostic, Position};

const MAX_VERSIONS: usize = 10;
/// The time of a merge grows with the square of this number.
const MAX_CHANGED_LINES: usize = 5000;
const MARKERS: [&str; 3] = ["<<<<<<<", "=======", ">>>>>>>"];

/// Finds a marker that a merge has left. The parser could take one inside a list for a symbol.
pub(super) fn unresolved(name: &str, text: &str) -> Option<Diagnostic> {
    let is_marker = |line: &str| MARKERS.iter().any(|it| line.split(' ').next() == Some(it));
    let (line, _) = (1..).zip(text.lines()).find(|it| is_marker(it.1))?;
    let error =
        Diagnostic::error("merge-conflict", "two changes to these lines are still unresolved");
    let hint = "keep the lines that you want, and delete the three lines of markers";
    Some(error.at(name, Position { line, column: 1 }).with_hint(hint))
}

/// A draft, and the version that has replaced the one from which the draft started.
pub(super) struct Conflict {
    pub name: String,
    /// The revision of the version that was edited, or 0 for a new theory.
    pub edited: u64,
    /// `None` if the user wants to delete the theory.
    pub draft: Option<String>,
    /// The revision and the text in force. `None` if the theory has been deleted.
    pub current: Option<(u64, String)>,
}

/// A button that moves the draft to another version, optionally with another text.
fn rebase_button(label: &str, revision: u64, text: Option<&str>) -> Markup {
    html! { div.actions { button #rebase .primary type="button" data-revision=(revision) data-text=[text] { (label) } } }
}

impl Conflict {
    pub async fn render(self, page_request: &PageRequest) -> Result<Markup, Status> {
        let Self { name, edited, draft, current } = self;
        let Some((revision, theirs)) = current else {
            return Ok(html! {
                div.notice.error role="alert" { "This theory was deleted after you opened it, so nothing was saved." }
                (rebase_button("Keep my text as a new theory", 0, None))
            });
        };
        if edited == 0 {
            return Ok(html! {
                div.notice.error role="alert" { "There is " a href=(theory_url(&name)) { "a theory of this name" } " already, so nothing was saved. Choose another name, or edit that theory." }
            });
        }
        let newer = versions::find(page_request, &name, (edited, None), MAX_VERSIONS).await?.found;
        let authors = html! {
            ul.authors {
                @for version in &newer {
                    li { a href=(links::version(&name, Some(version.revision))) { "Revision " (version.revision) } " · " (versions::authorship(page_request, version.revision).await?) }
                }
                @if newer.len() == MAX_VERSIONS { li { a href=(links::versions(&name)) { "All versions" } } }
            }
        };
        let base = match versions::in_force(page_request, &name, Some(edited)).await {
            Err(status) if versions::is_forgotten(&status) => None,
            found => found?.map(|it| with_line_feeds(&it.1)),
        };
        run_blocking(move || {
            let (theirs, ours) = (with_line_feeds(&theirs), draft.as_deref().map(with_line_feeds));
            Ok(html! {
                div.notice.error role="alert" { "This theory changed after you opened it, so nothing was saved." }
                (authors)
                @if let Some(base) = &base { h3 { "What changed" } div.panel { (difference::render(&name, base, &theirs)) } }
                @match ours {
                    Some(ours) => (resolution(&name, base.as_deref(), &ours, (revision, &theirs))),
                    None => (rebase_button("Continue with this version", revision, None)),
                }
            })
        })
        .await
    }
}

fn resolution(
    name: &str,
    base: Option<&str>,
    ours: &str,
    (revision, theirs): (u64, &str),
) -> Markup {
    let is_mergeable =
        |base: &&str| [ours, theirs].iter().all(|it| changed_lines(base, it) <= MAX_CHANGED_LINES);
    let Some(base) = base.filter(is_mergeable) else {
        let cause = match base {
            Some(_) => "The changes are too large to merge.",
            None => {
                "The history no longer has the version that you edited, so the changes cannot be merged."
            }
        };
        return html! {
            p { (cause) " Your text would change the present version like this:" }
            div.panel { (difference::render(name, theirs, ours)) }
            (rebase_button("Keep my text and drop the other changes", revision, None))
        };
    };
    let mut merge = TextMerge::from_lines(base, ours, theirs);
    merge.labels("base", "your draft", &format!("revision {revision}"));
    html! {
        @match merge.conflict_count() {
            0 => p { "Your changes are on other lines, so both can be kept." },
            overlaps => p { "Your changes overlap with these in " (count_with_noun(overlaps as u64, "place")) ". The merged text marks each place, and has both versions there." },
        }
        (rebase_button("Merge into my text", revision, Some(&merge.to_string())))
    }
}
