//! Markup, links and text formatting that several pages use.

use maud::{Markup, html};

use super::times;
use crate::grpc::{Wire, json, literals, proto};
use crate::http::Failure;
use crate::theory::{Diagnostic, Printable, Severity, Signature, Verdict};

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

pub(super) fn fits_url(literal: &str) -> bool {
    literal.len() <= MAX_LINKED_BYTES
}

/// The URL of a page about a literal, or `None` if the literal is too long for a URL.
pub(super) fn literal_url(path: &str, literal: &str, revision: &str) -> Option<String> {
    fits_url(literal).then(|| url(path, &[("q", literal), ("revision", revision)]))
}

/// The URL of a page about one sign of a predicate.
pub(super) fn predicate_url(path: &str, signature: &Signature, negated: bool) -> String {
    let (arity, sign) = (signature.arity.to_string(), if negated { "yes" } else { "" });
    url(path, &[("name", &signature.name), ("arity", &arity), ("negated", sign)])
}

pub(super) fn revision_url(revision: u64, pattern: &str) -> String {
    url("/revision", &[("number", &revision.to_string()), ("q", pattern)])
}

/// The URL of a line in the text that a theory had at a revision.
pub(super) fn line_url(theory: &str, line: u32, revision: u64) -> String {
    format!("{}&revision={revision}&line={line}#L{line}", theory_url(theory))
}

pub(super) fn theory_url(name: &str) -> String {
    url("/theory", &[("name", name)])
}

/// A literal in SPL, with its window as dates.
pub(super) fn dated_literal(message: &proto::Literal, link: Option<String>) -> Markup {
    let timeless = || literals::replied(proto::Literal { window: None, ..message.clone() });
    let text = message.window.and_then(|_| timeless()).map(|it| it.to_string());
    html! {
        span.literal {
            a.code href=[link] { (truncated(text.as_ref().unwrap_or(&message.text))) }
            (times::window(message.window))
        }
    }
}

pub(super) fn change(change: &proto::Change, link: Option<String>) -> Markup {
    html! {
        li.change {
            span.flip { (verdict(change.before)) span.muted aria-label="becomes" { "→" } (verdict(change.after)) }
            @if let Some(literal) = &change.literal { (dated_literal(literal, link)) }
        }
    }
}

/// Reports what keeps the database from following its files, its clock or its cluster.
pub(super) fn problems(status: &proto::GetStatusResponse) -> Markup {
    let cluster_problem = status.cluster.as_ref().map_or("", |it| &it.problem);
    html! {
        @if !status.folder_problem.is_empty() { div.notice.error { (status.folder_problem) } }
        @if !status.clock_problem.is_empty() { div.notice.error { "The clock is stuck: " (status.clock_problem) } }
        @if !cluster_problem.is_empty() { div.notice.error { "This node is cut off: " (cluster_problem) } }
        @if status.files_in_error > 0 {
            div.notice.error {
                a href="/theories" { (count_with_noun(status.files_in_error, "file")) " in error" }
                ". The last good version of each stays in force."
            }
        }
    }
}

pub(super) fn empty_state(title: &str, advice: Markup) -> Markup {
    html! { div.empty { h2 { (title) } (advice) } }
}

/// Renders a message, with the text between backticks as code.
pub(super) fn message_with_code(message: &str) -> Markup {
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
