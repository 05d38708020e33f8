//! Previews and saves a draft. A draft is saved only over the version from which it started.

use axum::extract::Request;
use axum::response::{Html, IntoResponse, Response};
use http::StatusCode;
use http::header::LOCATION;
use maud::{Markup, html};
use serde::Deserialize;
use tonic::Status;

use super::conflict::{self, Conflict};
use super::difference::with_line_feeds;
use super::{links, versions};
use crate::daemon::{Error, Reason};
use crate::grpc::proto;
use crate::http::console::components::{self, count, truncated};
use crate::http::console::effects::effects;
use crate::http::console::request::PageRequest;
use crate::http::support::run_by_size;
use crate::http::{Failure, body, failure};
use crate::theory::Diagnostic;

#[derive(Deserialize)]
struct Draft {
    name: String,
    /// `null` deletes the theory. The attribute makes the field required.
    #[serde(deserialize_with = "Option::deserialize")]
    text: Option<String>,
    note: String,
    /// The revision of the version that was edited, or 0 for a new theory.
    revision: u64,
    #[serde(default)]
    request_id: String,
    /// The texts of this editor's earlier saves that got no reply. One of them may be in force.
    #[serde(default)]
    unconfirmed: Vec<String>,
    /// Whether the user has agreed to save a text without statements.
    #[serde(default)]
    allows_empty: bool,
}

/// Why a draft was not previewed or saved.
enum Obstacle {
    Refusal(Status),
    /// The user has to decide, and the markup offers the choices.
    Question(Markup),
}

impl From<Status> for Obstacle {
    fn from(status: Status) -> Self {
        Self::Refusal(status)
    }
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

    fn change(&self) -> Result<proto::ApplyRequest, Status> {
        let mut change = proto::ApplyRequest { note: self.note.clone(), ..Default::default() };
        let name = self.name.clone();
        match self.text.clone() {
            None => change.delete_theories.push(name),
            Some(text) => match conflict::unresolved(&name, &text) {
                Some(error) => return Err(Error::refusal(Reason::InvalidInput, [error]).into()),
                None => change.put_theories.push(proto::PutTheoryRequest { name, text }),
            },
        }
        Ok(change)
    }

    /// Whether the draft would leave an existing theory with nothing but comments.
    fn empties_theory(&self) -> bool {
        let is_blank = |line: &str| line.trim().chars().next().is_none_or(|it| ";%".contains(it));
        self.revision > 0 && self.text.as_ref().is_some_and(|text| text.lines().all(is_blank))
    }

    /// Returns the revision of the version in force, provided that saving over it loses nobody's
    /// change: it is the version that was edited, or it has a text that this editor sent.
    async fn replaceable_version(&self, page_request: &PageRequest) -> Result<u64, Obstacle> {
        let current = versions::in_force(page_request, &self.name, None).await?;
        let current = current.map(|(theory, text)| (theory.revision, with_line_feeds(&text)));
        let mut own_texts = self.text.iter().chain(&self.unconfirmed);
        match &current {
            None if self.revision == 0 || self.text.is_none() => return Ok(0),
            Some((revision, text))
                if *revision == self.revision
                    || own_texts.any(|it| with_line_feeds(it) == *text) =>
            {
                return Ok(*revision);
            }
            _ => {}
        }
        let (name, draft) = (self.name.clone(), self.text.clone());
        let conflict = Conflict { name, edited: self.revision, draft, current };
        Err(Obstacle::Question(conflict.render(page_request).await?))
    }

    /// The script handles a link into the draft by moving the cursor.
    fn link(&self, source: &str, line: u32, column: u32) -> Option<String> {
        match source == self.name && self.text.is_some() {
            true => Some(format!("#line-{line}-{column}")),
            false => Some(links::line(source, None, line as usize)),
        }
    }

    fn diagnostic_link(&self, it: &Diagnostic) -> Option<String> {
        self.link(&it.source, it.position.line, it.position.column)
    }

    fn stopped_by(&self, obstacle: Obstacle) -> Response {
        match obstacle {
            Obstacle::Question(markup) => {
                (StatusCode::CONFLICT, Html(markup.into_string())).into_response()
            }
            Obstacle::Refusal(status) => {
                let failure = Failure::from(status);
                let markup = components::linked_failure(&failure, |it| self.diagnostic_link(it));
                failure.with_body(Html(markup.into_string()))
            }
        }
    }
}

pub(super) async fn preview(
    page_request: PageRequest,
    request: Request,
) -> Result<Response, Failure> {
    let draft = Draft::read(&page_request, "WhatIf", request).await?;
    Ok(match try_draft(&page_request, &draft).await {
        Ok(markup) => Html(markup.into_string()).into_response(),
        Err(obstacle) => draft.stopped_by(obstacle),
    })
}

async fn try_draft(page_request: &PageRequest, draft: &Draft) -> Result<Markup, Obstacle> {
    draft.replaceable_version(page_request).await?;
    let change = Some(draft.change()?);
    let request = proto::WhatIfRequest { change, run_scenarios: true, ..Default::default() };
    let trial = page_request.client.call(request).await?;
    Ok(html! {
        (scenarios(draft, trial.scenarios.as_ref()))
        (effects(&trial))
        (components::diagnostics(&components::read_diagnostics(&trial.warnings), |it| draft.diagnostic_link(it)))
    })
}

fn scenarios(draft: &Draft, report: Option<&proto::ScenarioReport>) -> Markup {
    if let Some(report) = report.filter(|it| !it.problem.is_empty()) {
        return html! { div.notice.error { "The scenarios could not be run: " (truncated(&report.problem)) } };
    }
    let Some(report) = report.filter(|it| it.passed + it.failed > 0) else {
        // Without this note, a change to a policy that reads only contexts would look harmless.
        return html! {
            p.muted { "No theory has a scenario, so answers that need a context, as a gateway's do, are not tested." }
        };
    };
    let total = count(report.passed + report.failed);
    html! {
        div #scenarios .notice.error[report.failed > 0].success[report.failed == 0] {
            h2 {
                @match (report.failed, report.passed) {
                    (0, 1) => "The scenario passes",
                    (0, _) => { "All " (total) " scenarios pass" },
                    (1, 0) => "The scenario fails",
                    (1, _) => { "1 of " (total) " scenarios fails" },
                    (failed, _) => { (count(failed)) " of " (total) " scenarios fail" },
                }
            }
            @for (index, it) in report.failures.iter().enumerate() {
                details open[index == 0] {
                    summary { code { (truncated(&it.name)) } " " a.code href=[draft.link(&it.source, it.line, it.column)] { (truncated(&it.source)) ":" (it.line) } }
                    pre { (it.explanation) }
                }
            }
        }
    }
}

pub(super) async fn save(page_request: PageRequest, request: Request) -> Result<Response, Failure> {
    let draft = Draft::read(&page_request, "Apply", request).await?;
    Ok(match save_draft(&page_request, &draft).await {
        Ok(location) => (StatusCode::NO_CONTENT, [(LOCATION, location)]).into_response(),
        Err(obstacle) => draft.stopped_by(obstacle),
    })
}

/// Returns the URL of the page that shows the result.
async fn save_draft(page_request: &PageRequest, draft: &Draft) -> Result<String, Obstacle> {
    if draft.empties_theory() && !draft.allows_empty {
        return Err(Obstacle::Question(html! {
            div.notice.error role="alert" { "This text has no statements. Saving it takes all the rules and facts of this theory out of force." }
            div.actions { button #allow-empty .danger type="button" { "Save the empty text" } }
        }));
    }
    let change = draft.change()?;
    let (mut revision, mut request_id) = (draft.revision, draft.request_id.clone());
    let commit = loop {
        let if_theories = vec![proto::TheoryVersion { name: draft.name.clone(), revision }];
        let request = proto::ApplyRequest { if_theories, request_id, ..change.clone() };
        let status = match page_request.client.call(request).await {
            Ok(reply) => break reply.commit.unwrap_or_default(),
            Err(status) => status,
        };
        if Failure::from(status.clone()).reason != "CONDITION_UNMET" {
            return Err(status.into());
        }
        let current = draft.replaceable_version(page_request).await?;
        if current == revision {
            return Err(status.into());
        }
        if current == 0 && draft.text.is_none() {
            return Ok("/theories".into());
        }
        // The id stands for the request with the first condition, which a retry sends again.
        (revision, request_id) = (current, String::new());
    };
    Ok(match draft.text {
        Some(_) => links::version(&draft.name, None),
        None => links::comparison(&draft.name, None, commit.revision),
    })
}
