//! The Ask page: a form for a question, and the explanation of its answer.
//!
//! [`answer`] shows the explanation, [`suppose`] the ways to vary the facts, and [`samples`] the
//! questions to start from.

mod answer;
mod samples;
mod suppose;

use maud::html;
use tonic::Status;

use super::components::{self, truncated};
use super::layout::Page;
use super::request::PageRequest;
use super::view::View;

pub(super) async fn page(page_request: PageRequest) -> Result<Page, Status> {
    let (question, view) = (page_request.text("q").trim(), View::of(&page_request));
    let mut samples = Vec::new();
    let answer = if question.is_empty() {
        samples = samples::find(&page_request).await;
        samples::invitation(&samples)
    } else {
        let answer = answer::render(&page_request, question, &view).await;
        answer.unwrap_or_else(|status| components::failure(&status.into()))
    };
    let content = html! {
        div.heading { div { h1 { "Ask" } } }
        form.panel.padded.question action="/ask" autocomplete="off" data-question {
            div.search {
                input.code name="q" value=(question) aria-label="Question" placeholder=[samples.first()] required autofocus[question.is_empty()] autocapitalize="off" spellcheck="false";
                button.primary { "Explain" }
            }
            (view.fields(!view.is_plain()))
        }
        div data-answer[!question.is_empty()] { (view.banner(&page_request)) (answer) }
    };
    Ok(Page::new(if question.is_empty() { "Ask".into() } else { truncated(question) }, content))
}
