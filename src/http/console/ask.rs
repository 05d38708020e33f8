//! The Ask page: a form for a question, and the explanation of the answer as a picture.

use maud::{Markup, html};
use tonic::Status;

use super::components::{self, truncated, url};
use super::layout::Page;
use super::request::{PageRequest, literal};
use crate::grpc::{Wire, proto};
use crate::http::failure;
use crate::http::support::{read_explanation, run_blocking};
use crate::present::picture::{Picture, Target};
use crate::present::{summary, time, tree, words};
use crate::theory::{Pattern, PatternTerm, Verdict};

/// A picture with more literals is too wide to read. A truncated literal links to its own picture.
const MAX_LITERALS: u32 = 40;
/// A picture of this width fits the page with little scaling. A wider one opens with its top rows.
const MAX_PICTURE_WIDTH: f64 = 1500.0;
/// The query parameters that select the view: a context, a time and a revision.
const VIEW_PARAMETERS: [&str; 3] = ["given", "at", "revision"];

pub(super) async fn page(page_request: PageRequest) -> Result<Page, Status> {
    let question = page_request.text("q").trim();
    let answer = match question.is_empty() {
        true => html! {
            div.panel {
                (components::empty_state("Why is it so, or why not?", html! {
                    p { "Ask about a literal such as " code { "(reads alice payroll)" } ", or a pattern such as " code { "(price order-7 ?amount)" } "." }
                    p { "Each row of a " a href="/" { "predicate" } " leads here too." }
                }))
            }
        },
        false => answer(&page_request, question)
            .await
            .unwrap_or_else(|status| components::failure(&status.into())),
    };
    let content = html! {
        div.heading { div { h1 { "Ask" } } }
        form.panel.padded.question action="/ask" {
            div.search {
                input.code name="q" value=(question) aria-label="Question" placeholder="(flies tweety)" required autofocus[question.is_empty()] autocapitalize="off" spellcheck="false";
                button.primary { "Explain" }
            }
            details open[VIEW_PARAMETERS.iter().any(|name| !page_request.text(name).is_empty())] {
                summary { "Suppose other facts, or another time" }
                div.fields {
                    label { "Context, one fact a line" textarea.code name="given" rows=(page_request.text("given").lines().count().clamp(2, 12)) spellcheck="false" { "\n" (page_request.text("given")) } }
                    label { "Time" input name="at" value=(page_request.text("at")) placeholder="2027-03-01T09:00:00Z"; }
                    label { "Revision" input name="revision" value=(page_request.text("revision")) inputmode="numeric" placeholder="latest"; }
                }
            }
        }
        (answer)
    };
    Ok(Page::new(if question.is_empty() { "Ask".into() } else { truncated(question) }, content))
}

async fn answer(page_request: &PageRequest, question: &str) -> Result<Markup, Status> {
    let at = Some(page_request.text("at").trim()).filter(|text| !text.is_empty());
    let context = page_request.text("given").lines().map(str::trim).filter(|line| !line.is_empty());
    let request = proto::ExplainRequest {
        literal: Some(literal(question)),
        max_literals: MAX_LITERALS,
        context: context.map(literal).collect(),
        at_revision: page_request.number("revision")?,
        at_time: at
            .map(time::parse)
            .transpose()
            .map_err(|cause| failure::invalid("time", cause))?,
        check_names: true,
        ..Default::default()
    };
    let reply = page_request.client.call(request).await?;
    let view = VIEW_PARAMETERS.map(|name| (name, page_request.text(name).to_owned()));
    let wants_whole = !page_request.text("whole").is_empty();
    let question = question.to_owned();
    run_blocking(move || {
        let ask_url = |text: &str, whole: &str| {
            let view = view.iter().map(|(name, value)| (*name, &**value));
            url("/ask", &Vec::from_iter([("q", text), ("whole", whole)].into_iter().chain(view)))
        };
        let explanation = read_explanation(reply.explanation)?;
        let revision = reply.revision.to_string();
        let link = |target: &Target| match target {
            Target::Line { source, line } => {
                let parameters = [("name", &**source), ("line", &line.to_string()), ("seen", &revision)];
                Some(format!("{}#L{line}", url("/theory", &parameters)))
            }
            Target::Literal(text) => Some(ask_url(text, "")),
        };
        let whole = Picture::of_explanation(&explanation);
        let top = match wants_whole || whole.width() <= MAX_PICTURE_WIDTH {
            true => None,
            false => Some(Picture::of_top_of_explanation(&explanation, MAX_PICTURE_WIDTH)),
        };
        let (mut text, asked) = (Vec::new(), &explanation.nodes[0]);
        tree::write(&mut text, &explanation).map_err(failure::internal)?;
        let pattern = question.parse::<Pattern>().ok();
        let has_variables = |it: &Pattern| it.arguments.iter().any(|it| !matches!(it, PatternTerm::Given(_)));
        let table = pattern.filter(|it| has_variables(it) && asked.verdict != Verdict::Unproved).map(|it| {
            let (arity, sign) = (it.arguments.len().to_string(), if it.negated { "yes" } else { "" });
            url("/predicate", &[("name", &it.predicate), ("arity", &arity), ("negated", sign)])
        });
        Ok(html! {
            @if let Some(table) = table {
                div.notice { "This is the pattern's first match, and there may be more. " a href=(table) { "The predicate's table" } " has those that hold now." }
            }
            (components::diagnostics(&components::read_diagnostics(&reply.warnings), |_| None))
            section.panel aria-label="Answer" {
                div.verdict {
                    (components::verdict(asked.verdict.encode()))
                    p #summary { (truncated(&summary(&explanation))) }
                    span.muted { "revision " (revision) }
                    a href=[components::literal_url("/history", &words::subject(asked), "")] { "History" }
                }
                div.legend {
                    span.muted { "A rule or a fact leads to its line, and a literal to its own explanation." }
                    @if top.is_some() { a #whole href=(ask_url(&question, "yes")) { "Show the whole picture" } }
                }
                div.canvas tabindex="0" { (top.unwrap_or(whole).inline(&link)) }
                details.foot { summary { "The same as text" } pre { (String::from_utf8_lossy(&text)) } }
            }
        })
    })
    .await
}
