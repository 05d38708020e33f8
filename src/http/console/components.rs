//! Markup, links and text formatting that several pages use.

use maud::{Markup, html};

use crate::grpc::{Wire, json, proto};
use crate::http::Failure;
use crate::theory::{Diagnostic, Printable, Severity, Verdict};

/// Values are truncated to this length, because one may take megabytes and a page shows many.
const MAX_TEXT_BYTES: usize = 400;
/// A longer literal gets no link, because servers and proxies limit the length of a URL.
const MAX_LINKED_BYTES: usize = 4000;

/// Builds a URL from a path and query parameters. Empty parameters are left out.
pub(super) fn url(path: &str, parameters: &[(&str, &str)]) -> String {
    let mut query = form_urlencoded::Serializer::new(String::new());
    let query = query.extend_pairs(parameters.iter().filter(|it| !it.1.is_empty())).finish();
    if query.is_empty() { path.to_owned() } else { format!("{path}?{query}") }
}

pub(super) fn truncated(text: &str) -> String {
    let start = &text[..text.floor_char_boundary(MAX_TEXT_BYTES)];
    format!("{}{}", Printable(start), if start.len() < text.len() { "…" } else { "" })
}

/// Formats a number with commas between the thousands.
pub(super) fn count(number: u64) -> String {
    let digits = number.to_string();
    let groups = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy);
    Vec::from_iter(groups).join(",")
}

pub(super) fn count_with_noun(number: u64, noun: &str) -> String {
    format!("{} {noun}{}", count(number), if number == 1 { "" } else { "s" })
}

pub(super) fn verdict(verdict: i32) -> Markup {
    let name = Verdict::decode(verdict).map_or("", json::verdict);
    html! { span class={ "badge " (name) } { (name) } }
}

pub(super) fn text_of(literal: &Option<proto::Literal>) -> &str {
    literal.as_ref().map_or("", |literal| &literal.text)
}

/// The URL of a page about a literal, or `None` if the literal is too long for a URL.
pub(super) fn literal_url(path: &str, literal: &str, revision: &str) -> Option<String> {
    (literal.len() <= MAX_LINKED_BYTES)
        .then(|| url(path, &[("q", literal), ("revision", revision)]))
}

pub(super) fn theory_url(name: &str) -> String {
    url("/theory", &[("name", name)])
}

pub(super) fn change(change: &proto::Change, link: Option<String>) -> Markup {
    html! {
        li.change {
            span.flip { (verdict(change.before)) span.muted aria-label="becomes" { "→" } (verdict(change.after)) }
            a.code href=[link] { (truncated(text_of(&change.literal))) }
        }
    }
}

pub(super) fn empty_state(title: &str, advice: Markup) -> Markup {
    html! { div.empty { h2 { (title) } (advice) } }
}

/// Renders a message, with the text between backticks as code.
fn message_with_code(message: &str) -> Markup {
    html! {
        @if message.matches('`').count() % 2 == 1 {
            (Printable(message))
        } @else {
            @for (nth, piece) in message.split('`').enumerate() {
                @if nth % 2 == 1 { code { (Printable(piece)) } } @else { (Printable(piece)) }
            }
        }
    }
}

/// Renders errors and warnings. `link` returns the URL of a diagnostic's line.
pub(super) fn diagnostics(
    list: &[Diagnostic],
    link: impl Fn(&Diagnostic) -> Option<String>,
) -> Markup {
    html! {
        @for it in list {
            @let severity = if it.severity == Severity::Error { "error" } else { "warning" };
            div class={ "notice " (severity) } {
                strong { (severity) } " "
                a.code href=[link(it).filter(|_| it.position.line > 0)] {
                    (truncated(&it.source))
                    @if it.position.line > 0 { ":" (it.position.line) ":" (it.position.column) }
                }
                " " (message_with_code(&it.message))
                @if let Some(hint) = &it.hint { div.muted { (message_with_code(hint)) } }
            }
        }
    }
}

pub(super) fn read_diagnostics(list: &[proto::Diagnostic]) -> Vec<Diagnostic> {
    list.iter().cloned().map(Into::into).collect()
}

pub(super) fn failure(failure: &Failure) -> Markup {
    linked_failure(failure, |_| None)
}

pub(super) fn linked_failure(
    failure: &Failure,
    link: impl Fn(&Diagnostic) -> Option<String>,
) -> Markup {
    html! {
        div role="alert" {
            @if failure.diagnostics.is_empty() {
                div.notice.error { strong { "error" } " " (message_with_code(&failure.message)) }
            }
            (diagnostics(&failure.diagnostics, link))
            @if failure.omitted > 0 { p.muted { "And " (count(failure.omitted)) " more." } }
        }
    }
}
