//! The editor: its form, the preview of a change, and a save that fails if the theory has changed.

use axum::extract::Request;
use axum::response::{Html, IntoResponse, Response};
use http::StatusCode;
use http::header::LOCATION;
use maud::{Markup, html};
use serde::Deserialize;
use tonic::{Code, Status};

use super::components::{self, count, count_with_noun, truncated};
use super::layout::Page;
use super::request::PageRequest;
use crate::grpc::{proto, refusal};
use crate::http::support::run_by_size;
use crate::http::{Failure, body, failure};
use crate::theory::Diagnostic;

/// A browser's text area becomes too slow with more text than this.
const MAX_TEXT_BYTES: usize = 1 << 20;
const MAX_CHANGES: usize = 100;

const STARTER: &str = "(normally birds-fly (bird ?x) (flies ?x))
(normally penguins-walk (penguin ?x) (not (flies ?x)))
(prefer penguins-walk birds-fly)

(given (bird tweety))
";

#[derive(Deserialize)]
struct Draft {
    name: String,
    text: String,
    note: String,
    /// The revision of the version that was edited, or 0 for a new theory.
    revision: u64,
}

impl Draft {
    async fn read(
        page_request: &PageRequest,
        method: &str,
        request: Request,
    ) -> Result<Self, Status> {
        let limit = page_request.client.admit(method)?;
        body::require_json(request.headers())?;
        let body = body::read(request.into_body(), limit).await?;
        let invalid = |error: serde_json::Error| failure::invalid("body", error.to_string());
        run_by_size(body.len(), move || serde_json::from_slice(&body).map_err(invalid)).await
    }

    fn change(&self) -> proto::ApplyRequest {
        let theory = proto::PutTheoryRequest { name: self.name.clone(), text: self.text.clone() };
        proto::ApplyRequest {
            put_theories: vec![theory],
            note: self.note.clone(),
            ..Default::default()
        }
    }

    /// Refuses the draft if the theory has changed since the editor loaded it.
    async fn check_version(&self, page_request: &PageRequest) -> Result<(), Status> {
        let theories = page_request.theories().await?;
        let current = theories.iter().find(|theory| theory.name == self.name);
        let cause = match (self.revision, current.map_or(0, |theory| theory.revision)) {
            (edited, current) if edited == current => return Ok(()),
            (0, _) => "there is a theory of this name already; choose another".to_owned(),
            (_, 0) => "someone has deleted this theory meanwhile".to_owned(),
            (_, current) => format!(
                "someone has changed this theory meanwhile, in revision {current}; \
                 copy your changes, and open it again"
            ),
        };
        Err(refusal(Code::Aborted, "THEORY_CHANGED", cause))
    }

    /// A link to a diagnostic's line. The script handles it by selecting that line in the text area.
    fn link(&self, diagnostic: &Diagnostic) -> Option<String> {
        (diagnostic.source == self.name).then(|| format!("#line-{}", diagnostic.position.line))
    }

    fn refused(&self, status: Status) -> Response {
        let failure = Failure::from(status);
        failure
            .with_body(Html(components::linked_failure(&failure, |it| self.link(it)).into_string()))
    }
}

pub(super) async fn page(page_request: PageRequest) -> Result<Page, Status> {
    let name = page_request.text("name");
    let (theory, text) =
        if name.is_empty() { Default::default() } else { page_request.theory(name).await? };
    if text.len() > MAX_TEXT_BYTES {
        return Err(failure::too_large("this theory is too long to edit here; use `ceteris put`"));
    }
    let title =
        if name.is_empty() { "New theory".to_owned() } else { format!("Edit {}", truncated(name)) };
    let content = html! {
        div.heading { div { a.crumb href="/theories" { "Theories" } h1 { (title) } } }
        @if theory.from_file {
            div.notice.warning { "A watched file owns this theory. Preview a change here, and make it in the file." }
        }
        div.editor {
            form #editor .panel.padded data-revision=(theory.revision) data-name=(name) {
                @if name.is_empty() { label { "Name" input.code #name placeholder="birds.spl" required autofocus; } }
                label { "Text" textarea.code #text rows="22" wrap="off" spellcheck="false" autocapitalize="off" placeholder=(STARTER) { "\n" (text) } }
                @if !theory.from_file { label { "Why, for the history" input #note; } }
                @if page_request.client.admit("Apply").is_err() {
                    label { "A write token, to preview or save" input #write-token type="password" autocomplete="off" required; }
                }
                div.actions {
                    button #preview value="preview" { "Preview" }
                    @if !theory.from_file { button.primary #save value="save" { "Save" } }
                }
                noscript { p { "Editing needs JavaScript." } }
            }
            section #outcome .panel.padded aria-live="polite" aria-label="Preview" {
                (components::empty_state("What would flip?", html! { p { "A preview tries your text on the live facts, and stores nothing." } }))
            }
        }
    };
    Ok(Page::new(title, content))
}

pub(super) async fn preview(
    page_request: PageRequest,
    request: Request,
) -> Result<Response, Failure> {
    let draft = Draft::read(&page_request, "WhatIf", request).await?;
    let trial = async {
        draft.check_version(&page_request).await?;
        let request = proto::WhatIfRequest { change: Some(draft.change()), ..Default::default() };
        page_request.client.call(request).await
    };
    Ok(match trial.await {
        Ok(trial) => Html(preview_result(&draft, trial).into_string()).into_response(),
        Err(status) => draft.refused(status),
    })
}

fn preview_result(draft: &Draft, trial: proto::WhatIfResponse) -> Markup {
    let summary = trial.summary.unwrap_or_default();
    let shown = trial.changes.len().min(MAX_CHANGES);
    html! {
        h2 { (count_with_noun(trial.verdicts_changed, "verdict")) " would change" }
        p.muted { (count(summary.gained)) " gained and " (count(summary.lost)) " lost, at revision " (trial.revision) ". Nothing is saved yet." }
        // Without this note, a change to a policy that reads only contexts would look harmless.
        p.muted { "Answers that need a context, as a gateway's do, are not compared. Cover those with scenarios and " code { "ceteris test" } "." }
        (components::diagnostics(&components::read_diagnostics(&trial.warnings), |it| draft.link(it)))
        @if trial.verdicts_changed > 0 {
            div.scroll {
                table {
                    thead { tr { th { "Predicate" } th.number { "Gained" } th.number { "Lost" } th.number { "Other" } } }
                    tbody {
                        @for it in summary.predicates.iter().take(MAX_CHANGES) {
                            tr {
                                td.code { @if it.negated { span.muted { "not " } } (truncated(&it.name)) span.muted { "/" (it.arity) } }
                                @for number in [it.gained, it.lost, it.other] { td.number.faint[number == 0] { (count(number)) } }
                            }
                        }
                    }
                }
            }
            ul.changes { @for change in &trial.changes[..shown] { (components::change(change, None)) } }
            @if trial.verdicts_changed > shown as u64 { p.muted { "And " (count(trial.verdicts_changed - shown as u64)) " more." } }
        }
    }
}

pub(super) async fn save(page_request: PageRequest, request: Request) -> Result<Response, Failure> {
    let draft = Draft::read(&page_request, "Apply", request).await?;
    Ok(match put_unless_changed(&page_request, &draft).await {
        Ok(()) => (StatusCode::NO_CONTENT, [(LOCATION, components::theory_url(&draft.name))])
            .into_response(),
        Err(status) => draft.refused(status),
    })
}

async fn put_unless_changed(page_request: &PageRequest, draft: &Draft) -> Result<(), Status> {
    let version = proto::TheoryVersion { name: draft.name.clone(), revision: draft.revision };
    let request = proto::ApplyRequest { if_theories: vec![version], ..draft.change() };
    let Err(status) = page_request.client.call(request).await else { return Ok(()) };
    if Failure::from(status.clone()).reason == "CONDITION_UNMET" {
        draft.check_version(page_request).await?;
    }
    Err(status)
}
