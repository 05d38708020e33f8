//! The URLs of a theory's pages, and the heading that links back to them.

use maud::{Markup, html};

use crate::http::console::components::{theory_url, truncated, url};

fn text(revision: Option<u64>) -> String {
    revision.map(|it| it.to_string()).unwrap_or_default()
}

/// A theory's page, as of a revision or of the present.
pub(super) fn version(name: &str, revision: Option<u64>) -> String {
    url("/theory", &[("name", name), ("revision", &text(revision))])
}

pub(super) fn line(name: &str, revision: Option<u64>, line: usize) -> String {
    format!("{}&line={line}#L{line}", version(name, revision))
}

/// A line in the present text of a watched file.
pub(super) fn file_line(name: &str, line: usize) -> String {
    format!("{}&line={line}#L{line}", url("/theory/file", &[("name", name)]))
}

pub(super) fn versions(name: &str) -> String {
    url("/theory/versions", &[("name", name)])
}

/// Without `from`, the page shows what the revision `to` changed.
pub(super) fn comparison(name: &str, from: Option<u64>, to: u64) -> String {
    url("/theory/compare", &[("name", name), ("from", &text(from)), ("to", &to.to_string())])
}

/// With a revision, the editor starts from the text of that revision.
pub(super) fn editor(name: &str, revision: Option<u64>) -> String {
    url("/edit", &[("name", name), ("revision", &text(revision))])
}

/// The path from the list of theories to a page about one theory.
pub(super) fn breadcrumbs(name: &str, exists: bool) -> Markup {
    html! {
        span.crumb {
            a href="/theories" { "Theories" } span.muted { " / " }
            a href=[exists.then(|| theory_url(name))] { (truncated(name)) }
        }
    }
}
