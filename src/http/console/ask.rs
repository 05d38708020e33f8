//! A question with its view, and its explanation as a picture.

use maud::{Markup, html};
use tonic::Status;

use super::frame::Page;
use super::parts::{self, address, clipped};
use super::visit::{Visit, literal};
use crate::grpc::{Wire, proto};
use crate::http::explanations::read_explanation;
use crate::http::failure;
use crate::http::threads::aside;
use crate::present::picture::{Picture, Target};
use crate::present::{summary, time, tree, words};
use crate::theory::{Pattern, PatternTerm, Verdict};

/// A picture of more is too wide to read. A literal that is cut leads to its own.
const MOST_LITERALS: u32 = 40;
/// A page shows a picture this wide with little shrinking. One that is wider loses its lower rows.
const WIDEST_PICTURE: f64 = 1500.0;
/// The parameters that say how the database is seen.
const VIEW: [&str; 3] = ["given", "at", "revision"];

pub(super) async fn page(visit: Visit) -> Result<Page, Status> {
    let question = visit.text("q").trim();
    let answer = match question.is_empty() {
        true => html! {
            div.panel {
                (parts::empty("Why is it so, or why not?", html! {
                    p { "Ask about a literal such as " code { "(reads alice payroll)" } ", or a pattern such as " code { "(price order-7 ?amount)" } "." }
                    p { "Each row of a " a href="/" { "predicate" } " leads here too." }
                }))
            }
        },
        false => {
            answer(&visit, question).await.unwrap_or_else(|status| parts::failure(&status.into()))
        }
    };
    let content = html! {
        div.heading { div { h1 { "Ask" } } }
        form.panel.padded.question action="/ask" {
            div.search {
                input.code name="q" value=(question) aria-label="Question" placeholder="(flies tweety)" required autofocus[question.is_empty()] autocapitalize="off" spellcheck="false";
                button.primary { "Explain" }
            }
            details open[VIEW.iter().any(|name| !visit.text(name).is_empty())] {
                summary { "Suppose other facts, or another time" }
                div.fields {
                    label { "Context, one fact a line" textarea.code name="given" rows=(visit.text("given").lines().count().clamp(2, 12)) spellcheck="false" { "\n" (visit.text("given")) } }
                    label { "Time" input name="at" value=(visit.text("at")) placeholder="2027-03-01T09:00:00Z"; }
                    label { "Revision" input name="revision" value=(visit.text("revision")) inputmode="numeric" placeholder="latest"; }
                }
            }
        }
        (answer)
    };
    Ok(Page::new(if question.is_empty() { "Ask".into() } else { clipped(question) }, content))
}

async fn answer(visit: &Visit, question: &str) -> Result<Markup, Status> {
    let at = Some(visit.text("at").trim()).filter(|text| !text.is_empty());
    let context = visit.text("given").lines().map(str::trim).filter(|line| !line.is_empty());
    let request = proto::ExplainRequest {
        literal: Some(literal(question)),
        max_literals: MOST_LITERALS,
        context: context.map(literal).collect(),
        at_revision: visit.number("revision")?,
        at_time: at
            .map(time::parse)
            .transpose()
            .map_err(|cause| failure::invalid("time", cause))?,
        check_names: true,
        ..Default::default()
    };
    let reply = visit.visitor.client().explain(request).await?.into_inner();
    let view = VIEW.map(|name| (name, visit.text(name).to_owned()));
    let wants_whole = !visit.text("whole").is_empty();
    let question = question.to_owned();
    aside(move || {
        let asking = |text: &str, whole: &str| {
            let view = view.iter().map(|(name, value)| (*name, &**value));
            address("/ask", &Vec::from_iter([("q", text), ("whole", whole)].into_iter().chain(view)))
        };
        let explanation = read_explanation(reply.explanation)?;
        let revision = reply.revision.to_string();
        let link = |target: &Target| match target {
            Target::Line { source, line } => {
                let parameters = [("name", &**source), ("line", &line.to_string()), ("seen", &revision)];
                Some(format!("{}#L{line}", address("/theory", &parameters)))
            }
            Target::Literal(text) => Some(asking(text, "")),
        };
        let whole = Picture::of_explanation(&explanation);
        let top = match wants_whole || whole.width() <= WIDEST_PICTURE {
            true => None,
            false => Some(Picture::of_top_of_explanation(&explanation, WIDEST_PICTURE)),
        };
        let (mut text, asked) = (Vec::new(), &explanation.nodes[0]);
        tree::write(&mut text, &explanation).map_err(failure::internal)?;
        let pattern = question.parse::<Pattern>().ok();
        let has_holes = |it: &Pattern| it.arguments.iter().any(|it| !matches!(it, PatternTerm::Given(_)));
        let table = pattern.filter(|it| has_holes(it) && asked.verdict != Verdict::Unproved).map(|it| {
            let (arity, sign) = (it.arguments.len().to_string(), if it.negated { "yes" } else { "" });
            address("/predicate", &[("name", &it.predicate), ("arity", &arity), ("negated", sign)])
        });
        Ok(html! {
            @if let Some(table) = table {
                div.notice { "This is the pattern's first match, and there may be more. " a href=(table) { "The predicate's table" } " has those that hold now." }
            }
            (parts::diagnostics(&parts::read_diagnostics(&reply.warnings), |_| None))
            section.panel aria-label="Answer" {
                div.verdict {
                    (parts::verdict(asked.verdict.encode()))
                    p #summary { (clipped(&summary(&explanation))) }
                    span.muted { "revision " (revision) }
                    a href=[parts::about("/history", &words::subject(asked), "")] { "History" }
                }
                div.legend {
                    span.muted { "A rule or a fact leads to its line, and a literal to its own explanation." }
                    @if top.is_some() { a #whole href=(asking(&question, "yes")) { "Show the whole picture" } }
                }
                div.canvas tabindex="0" { (top.unwrap_or(whole).inline(&link)) }
                details.foot { summary { "The same as text" } pre { (String::from_utf8_lossy(&text)) } }
            }
        })
    })
    .await
}
