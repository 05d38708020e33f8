//! The list of decisions, and the page on which a user tries one.

mod form;

use std::collections::HashMap;

use maud::{Markup, html};
use serde_json::Value;
use serde_json::value::RawValue;
use tonic::{Code, Status};

use super::components::{self, truncated, url};
use super::layout::Page;
use super::reasons;
use super::request::PageRequest;
use super::view::View;
use crate::grpc::{proto, refusal};
use crate::http::failure;

/// The most results of one output that are shown.
const MAX_RESULTS: usize = 200;

async fn read_all(page_request: &PageRequest) -> Result<proto::ListDecisionsResponse, Status> {
    page_request.client.call(proto::ListDecisionsRequest::default()).await
}

fn parse_schema(text: &str) -> Result<Value, Status> {
    serde_json::from_str(text).map_err(failure::internal)
}

fn member_names(schema: &str) -> String {
    let schema = parse_schema(schema).unwrap_or_default();
    truncated(&Vec::from_iter(form::members(&schema).iter().map(|it| it.name)).join(", "))
}

pub(super) async fn list_page(page_request: PageRequest) -> Result<Page, Status> {
    let proto::ListDecisionsResponse { decisions, revision } = read_all(&page_request).await?;
    let content = html! {
        div.heading { div { h1 { "Decisions" } p.muted { "Each takes one document and returns one. Trying a decision stores nothing." } } }
        div #decisions .panel data-live {
            @if decisions.is_empty() {
                (components::empty_state("There are no decisions yet", html! {
                    p { "A " code { "decision" } " statement in a " a href="/theories" { "theory" } " declares one." }
                }))
            } @else {
                div.scroll {
                    table {
                        thead { tr { th { "Decision" } th { "Input" } th { "Output" } th { "Theory" } } }
                        tbody {
                            @for it in &decisions {
                                tr {
                                    td.code { a href=(url("/decision", &[("name", &it.name)])) { (truncated(&it.name)) } }
                                    td { (member_names(&it.input_schema)) }
                                    td { (member_names(&it.output_schema)) }
                                    td.code { a href=(components::line_url(&it.source, it.line, revision)) { (truncated(&it.source)) } }
                                }
                            }
                        }
                    }
                }
            }
        }
    };
    Ok(Page::new("Decisions", content))
}

pub(super) async fn page(page_request: PageRequest) -> Result<Page, Status> {
    let (name, view) = (page_request.text("name"), View::of(&page_request));
    let decision = read_all(&page_request).await?.decisions.into_iter().find(|it| it.name == name);
    let decision = decision
        .ok_or_else(|| refusal(Code::NotFound, "NOT_FOUND", "there is no such decision"))?;
    let (fields, input) = form::build(&page_request, &parse_schema(&decision.input_schema)?)?;
    let result = match page_request.has("decide") {
        true => decide(&page_request, &decision, &input, &view).await.unwrap_or_else(
            |status| html! { div.padded { (components::failure(&status.into())) } },
        ),
        false => components::empty_state(
            "What is the answer?",
            html! { p { "Fill in the form, and the output appears here with its reasons." } },
        ),
    };
    let content = html! {
        div.heading { div { a.crumb href="/decisions" { "Decisions" } h1.code { (truncated(name)) } } }
        (view.banner(&page_request))
        div.write {
            form.panel.padded action="/decision#output" autocomplete="off" data-question {
                input type="hidden" name="name" value=(name);
                // The Enter key presses a form's first button, which would otherwise change a list.
                button.default name="decide" value="yes" tabindex="-1" aria-hidden="true" {}
                (fields)
                (view.fields(!view.is_plain()))
                div.actions { button #decide .primary name="decide" value="yes" { "Decide" } }
            }
            section #output .panel aria-label="Output" data-answer[page_request.has("decide")] { (result) }
        }
    };
    Ok(Page::new(truncated(name), content))
}

async fn decide(
    page_request: &PageRequest,
    decision: &proto::Decision,
    input: &str,
    view: &View,
) -> Result<Markup, Status> {
    let fields = view.resolve(page_request).await?;
    let request = proto::DecideRequest {
        decision: decision.name.clone(),
        input: input.to_owned(),
        reasons: true,
        context: fields.context,
        without: fields.without,
        at_revision: fields.at_revision,
        at_time: fields.at_time,
        ..Default::default()
    };
    let proto::DecideResponse { revision, output, reasons } =
        page_request.client.call(request).await?;
    let (pinned, schema) =
        (view.pinned(page_request, revision).await?, parse_schema(&decision.output_schema)?);
    Ok(html! {
        div.caption { h2 { "Output" } (reasons::pinned_link(&pinned.url_of(page_request), revision)) }
        dl.outputs {
            @for (member, value) in members_of(&output, &schema) {
                div {
                    dt { (truncated(member.name)) }
                    dd { div.value { (result(value, member.schema)) } (reasons::list(reasons.iter().filter(|it| it.output == member.name), revision)) }
                }
            }
        }
        details.foot { summary { "Both documents as JSON" } pre { (input) } pre { (output) } }
    })
}

/// The members of a JSON object in the order of its schema. The values stay text, so that numbers
/// keep their digits.
fn members_of<'a>(object: &'a str, schema: &'a Value) -> Vec<(form::Member<'a>, &'a str)> {
    let values: HashMap<String, &RawValue> = serde_json::from_str(object).unwrap_or_default();
    form::members(schema)
        .into_iter()
        .filter_map(|it| values.get(it.name).map(|value| (it, value.get())))
        .collect()
}

fn result(json: &str, schema: &Value) -> Markup {
    html! {
        @match json.as_bytes() {
            b"null" | b"[]" => span.muted { "none" },
            [b'"', ..] => (truncated(&serde_json::from_str::<String>(json).unwrap_or_default())),
            [b'{', ..] => {
                @for (member, value) in members_of(json, schema) {
                    span.member { span.muted { (truncated(member.name)) } " " (result(value, member.schema)) } " "
                }
            },
            [b'[', ..] => {
                @let results: Vec<&RawValue> = serde_json::from_str(json).unwrap_or_default();
                @for it in results.iter().take(MAX_RESULTS) { div { (result(it.get(), &schema["items"])) } }
                @if results.len() > MAX_RESULTS { div.muted { "And " (results.len() - MAX_RESULTS) " more." } }
            },
            _ => (json),
        }
    }
}
