//! Offers to ask a question again with other facts: those that the explanation mentions, and those
//! that the daemon suggests.

use maud::{Markup, html};
use tonic::Status;

use crate::engine::explain::{Explanation, Node};
use crate::grpc::proto;
use crate::http::console::components::{self, truncated};
use crate::http::console::request::{PageRequest, literal};
use crate::http::console::view::View;
use crate::theory::Verdict;

/// Lists the stored facts of an explanation, and the facts whose absence matters to it.
pub(super) fn facts(explanation: &Explanation, question: &str, view: &View) -> Markup {
    let is_missing =
        |it: &Node| it.verdict == Verdict::Unproved && it.pattern.is_none() && it.steps.is_empty();
    let nodes = explanation.nodes.iter().filter(|it| !it.facts.is_empty() || is_missing(it));
    let mut rows =
        Vec::from_iter(nodes.map(|it| (it.facts.is_empty(), proto::Literal::from(&it.literal))));
    rows.retain(|it| components::fits_url(&it.1.text));
    rows.sort_by(|one, other| (one.0, &one.1.text).cmp(&(other.0, &other.1.text)));
    html! {
        @if !rows.is_empty() {
            section #facts .panel {
                div.caption { h2 { "What if a fact were otherwise?" } span.muted { "Supposing stores nothing." } }
                ul.options {
                    @for (is_absent, fact) in &rows {
                        @if *is_absent {
                            li {
                                span { (components::dated_literal(fact, None)) " " span.muted { "is absent" } }
                                a.present href=[view.clone().with_fact(&fact.text).ask_url(question)] { "Suppose it holds" }
                            }
                        } @else {
                            (stored_fact(fact, question, view.clone().without_fact(&fact.text)))
                        }
                    }
                }
            }
        }
    }
}

/// `view` already leaves the fact out.
fn stored_fact(fact: &proto::Literal, question: &str, view: View) -> Markup {
    html! {
        li {
            (components::dated_literal(fact, None))
            a.absent href=[view.ask_url(question)] { "Suppose it absent" }
            details {
                summary { "different" }
                form.search action="/ask" autocomplete="off" {
                    input type="hidden" name="q" value=(question);
                    (view.hidden_fields())
                    input.code name="given" value=(fact.text) aria-label="The fact to suppose instead" required autocapitalize="off" spellcheck="false";
                    button { "Suppose" }
                }
            }
        }
    }
}

/// A search costs as much as many questions, so it runs only if the user asks for it.
pub(super) async fn suggestions(page_request: &PageRequest, asked: &Node, view: &View) -> Markup {
    if asked.pattern.is_some() {
        return html! {};
    }
    let question = asked.literal.to_string();
    let found = match page_request.has("suggest") {
        true => Some(search(page_request, &question, view).await),
        false => None,
    };
    html! {
        section #suggestions .panel {
            div.caption { h2 { @if asked.verdict.is_proved() { "What would end this?" } @else { "What would make this so?" } } }
            form.inline.padded action="/ask#suggestions" autocomplete="off" {
                input type="hidden" name="q" value=(question);
                (view.hidden_fields())
                label { "Change only these predicates" input.code name="change" value=(page_request.text("change")) placeholder="any" autocapitalize="off"; }
                button name="suggest" value="yes" { "Suggest changes" }
            }
            @match found {
                None => {},
                Some(Ok(reply)) => (suggestion_list(&reply, &question, view)),
                Some(Err(status)) => div.padded { (components::failure(&status.into())) },
            }
        }
    }
}

async fn search(
    page_request: &PageRequest,
    question: &str,
    view: &View,
) -> Result<proto::SuggestResponse, Status> {
    let view = view.resolve(page_request).await?;
    let names = page_request.text("change").split([',', ' ']).filter(|it| !it.is_empty());
    let predicates = names.map(String::from).collect();
    let request = proto::SuggestRequest {
        literal: Some(literal(question)),
        predicates,
        context: view.context,
        without: view.without,
        at_revision: view.at_revision,
        at_time: view.at_time,
        ..Default::default()
    };
    page_request.client.call(request).await
}

fn suggestion_list(reply: &proto::SuggestResponse, question: &str, view: &View) -> Markup {
    let trial_url = |it: &proto::Suggestion| {
        let view = it.remove.iter().fold(view.clone(), |view, fact| view.without_fact(&fact.text));
        it.add.iter().fold(view, |view, fact| view.with_fact(&fact.text)).ask_url(question)
    };
    html! {
        ul.options {
            @for it in &reply.suggestions {
                li {
                    span {
                        @for (verb, facts) in [("add", &it.add), ("remove", &it.remove)] {
                            @for fact in facts { span.change { span.verb { (verb) } " " span.code { (truncated(&fact.text)) } } }
                        }
                        @if it.inconclusive { " " span.muted { "would be inconclusive" } }
                    }
                    a href=[trial_url(it)] { "Suppose this" }
                }
            }
        }
        @if !reply.complete {
            p.foot.muted { "A limit cut the search short, so there may be other ways. Name fewer predicates to narrow it." }
        } @else if reply.suggestions.is_empty() {
            p.foot.muted { "No change of up to three facts with known values would do it." }
        }
    }
}
