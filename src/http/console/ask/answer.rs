//! Shows the answer to a question: its verdict, its reasons and its picture.

use std::collections::BTreeSet;

use maud::{Markup, html};
use tonic::Status;

use super::suppose;
use crate::engine::explain::{Explanation, FindingKind};
use crate::grpc::{Wire, proto};
use crate::http::console::components::{self, truncated};
use crate::http::console::request::{PageRequest, literal};
use crate::http::console::view::View;
use crate::http::console::{reasons, times};
use crate::http::failure;
use crate::http::support::{read_explanation, run_blocking};
use crate::present::picture::{self, Picture, Target};
use crate::present::{summary, tree, words};
use crate::theory::{Pattern, PatternTerm, Verdict};

/// A picture with more literals is too wide to read. A truncated literal links to its own picture.
const MAX_LITERALS: u32 = 40;
/// A picture of this width fits the page with little scaling. A wider one opens with its top rows.
const MAX_PICTURE_WIDTH: f64 = 1350.0;

async fn explain(
    page_request: &PageRequest,
    question: &str,
    view: &View,
    max_literals: u32,
) -> Result<proto::ExplainResponse, Status> {
    let view = view.resolve(page_request).await?;
    let request = proto::ExplainRequest {
        literal: Some(literal(question)),
        max_literals,
        context: view.context,
        without: view.without,
        at_revision: view.at_revision,
        at_time: view.at_time,
        check_names: true,
        ..Default::default()
    };
    page_request.client.call(request).await
}

/// The verdict of the present, for comparison with an answer about another time.
async fn present_verdict(
    page_request: &PageRequest,
    question: &str,
    view: &View,
) -> Option<Verdict> {
    if view.is_of_present() {
        return None;
    }
    let reply = explain(page_request, question, &view.now(), 1).await.ok()?;
    Verdict::decode(reply.explanation?.nodes.first()?.verdict)
}

pub(super) async fn render(
    page_request: &PageRequest,
    question: &str,
    view: &View,
) -> Result<Markup, Status> {
    let reply = explain(page_request, question, view, MAX_LITERALS).await?;
    let (revision, pinned) = (reply.revision, view.pinned(page_request, reply.revision).await?);
    let reasons = reply.explanation.as_ref().map(|it| it.reasons.clone()).unwrap_or_default();
    let explanation = read_explanation(reply.explanation)?;
    let asked = explanation.nodes[0].clone();
    let present = present_verdict(page_request, question, view).await;
    let suggestions = suppose::suggestions(page_request, &asked, view).await;
    let (facts, headline) = (suppose::facts(&explanation, question, view), summary(&explanation));
    let times = Vec::from_iter(times_in(&explanation).iter().map(i64::to_string)).join(" ");

    let whole_url =
        (!page_request.has("whole")).then(|| page_request.url_with(&[("whole", "yes")]));
    let own_view = view.clone();
    let pictures =
        run_blocking(move || pictures(&explanation, &own_view, revision, whole_url)).await?;
    Ok(html! {
        @if let Some(present) = present.filter(|it| *it != asked.verdict) {
            div #changed .notice.warning {
                "The answer at present is different: " (words::verdict(present)) ". "
                a href=[view.now().ask_url(question)] { "Show the present answer" }
            }
        }
        @if let Some(table) = table_url(question, view).filter(|_| asked.verdict != Verdict::Unproved) {
            div.notice { "This is the pattern's first match, and there may be more. " a href=(table) { "The predicate's table" } " has them all." }
        }
        (components::diagnostics(&components::read_diagnostics(&reply.warnings), |_| None))
        section.panel aria-label="Answer" data-times=(times) {
            div.verdict {
                (components::verdict(asked.verdict.encode()))
                p #summary { (truncated(&headline)) }
                (reasons::pinned_link(&pinned.url("/ask", &[("q", question)]), revision))
                a href=[components::literal_url("/history", &words::subject(&asked), "")] { "History" }
            }
            @if reasons.iter().any(|it| it.text != it.rule) { div.plain-words { h2 { "In plain words" } (reasons::list(reasons.iter(), revision)) } }
            (pictures)
        }
        div.variations { (facts) (suggestions) }
    })
}

/// The table of a question's predicate, if the question is a pattern.
fn table_url(question: &str, view: &View) -> Option<String> {
    let Pattern { predicate, arguments, negated, .. } = question.parse().ok()?;
    let (arity, sign) = (arguments.len().to_string(), if negated { "yes" } else { "" });
    let url =
        || view.url("/predicate", &[("name", &predicate), ("arity", &arity), ("negated", sign)]);
    arguments.iter().any(|it| !matches!(it, PatternTerm::Given(_))).then(url)
}

/// Draws the explanation for a wide screen, for a phone, and as text. `whole_url` is absent if the
/// user has asked for the whole picture.
fn pictures(
    explanation: &Explanation,
    view: &View,
    revision: u64,
    whole_url: Option<String>,
) -> Result<Markup, Status> {
    let link = |target: &Target| match target {
        Target::Line { source, line } => Some(components::line_url(source, *line, revision)),
        Target::Literal(text) => view.ask_url(text),
    };
    let whole = Picture::of_explanation(explanation);
    let is_too_wide = whole_url.is_some() && whole.width() > MAX_PICTURE_WIDTH;
    let picture = if is_too_wide {
        Picture::of_top_of_explanation(explanation, MAX_PICTURE_WIDTH)
    } else {
        whole
    };
    let mut text = Vec::new();
    tree::write(&mut text, explanation).map_err(failure::internal)?;
    Ok(html! {
        div.legend {
            span.muted { "A rule or a fact leads to its line, and a literal to its own explanation." }
            @if let Some(url) = &whole_url { a id=[is_too_wide.then_some("whole")] .phone-only[!is_too_wide] href=(url) { "Show the whole picture" } }
        }
        div.canvas.not-on-phone[whole_url.is_some()] tabindex="0" { (picture.inline(&link)) }
        @if whole_url.is_some() { div.column.phone-only { (picture::column(explanation, &link)) } }
        details.foot { summary { "The same as text" } pre { (String::from_utf8_lossy(&text)) } }
    })
}

/// The numbers in an explanation that stand for times: the bounds of windows, and the operands of
/// the comparisons in rules that read the clock or a window.
fn times_in(explanation: &Explanation) -> BTreeSet<i64> {
    let mut found = BTreeSet::new();
    for node in &explanation.nodes {
        found.extend(node.literal.window.into_iter().flat_map(|it| [it.start, it.end]));
        let steps =
            node.steps.iter().chain(&node.preferred).chain(node.attacks.iter().map(|it| &it.step));
        let is_timed = |rule: usize| {
            ["(now)", "(during "].iter().any(|it| explanation.rules[rule].text.contains(it))
        };
        for finding in steps.filter(|it| is_timed(it.rule)).flat_map(|it| &it.findings) {
            if matches!(finding.kind, FindingKind::True | FindingKind::False) {
                let text =
                    [&*finding.text, finding.detail.as_deref().unwrap_or_default()].join(" ");
                found.extend(
                    text.split([' ', '(', ')', ',']).filter_map(|it| it.parse::<i64>().ok()),
                );
            }
        }
    }
    found.retain(|it| times::LIKELY_TIMES.contains(it));
    found
}
