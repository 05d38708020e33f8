//! What the forms for facts and for tables share. `assets/writes.js` posts such a form, and shows the
//! markup of the reply beside it.

use axum::response::{Html, IntoResponse, Response};
use maud::{Markup, html};
use tonic::Status;

use super::components::{self, count_with_noun};
use super::effects::effects;
use super::request::PageRequest;
use crate::grpc::proto;
use crate::http::Failure;

/// A form with a note and a preview. Each of the `buttons` has a `formaction`.
pub(super) fn form(preview_url: &str, fields: Markup, buttons: Markup) -> Markup {
    html! {
        div.write {
            form #write .panel.padded autocomplete="off" {
                (fields)
                label { "Why, for the history" input name="note" maxlength="1000"; }
                div.actions { button #preview formaction=(preview_url) { "Preview" } (buttons) }
                noscript { p { "Writing needs JavaScript." } }
            }
            section #result .panel.padded aria-live="polite" aria-label="Result" {
                (components::empty_state("What would change?", html! { p { "A preview tries the change on the live data, and stores nothing." } }))
            }
        }
    }
}

/// Whether the script has sent this write before, without getting a reply.
pub(super) fn is_repeat(page_request: &PageRequest) -> bool {
    page_request.has("repeat")
}

/// A write with only the form's note and request id.
pub(super) fn empty_change(page_request: &PageRequest) -> proto::ApplyRequest {
    let [note, request_id] =
        ["note", "request_id"].map(|it| page_request.text(it).trim().to_owned());
    proto::ApplyRequest { note, request_id, ..Default::default() }
}

pub(super) async fn try_change(
    page_request: &PageRequest,
    change: proto::ApplyRequest,
    checks: Vec<proto::Literal>,
) -> Result<proto::WhatIfResponse, Status> {
    let change = Some(proto::ApplyRequest { request_id: String::new(), ..change });
    page_request.client.call(proto::WhatIfRequest { change, checks, ..Default::default() }).await
}

pub(super) fn trial(trial: &proto::WhatIfResponse) -> Markup {
    let mut warnings = components::read_diagnostics(&trial.warnings);
    // The effects name the on-demand predicates that this change can affect, which says more.
    warnings.retain(|it| it.code != "on-demand");
    html! {
        (components::diagnostics(&warnings, |_| None))
        (effects(trial))
    }
}

/// Reports a write that has been made. The script then removes the form.
pub(super) fn saved(commit: &proto::Commit, details: Markup, links: Markup) -> Markup {
    html! {
        h2 #saved { "Saved" }
        p.muted {
            (count_with_noun(commit.verdicts_changed, "verdict")) " changed. The database is at "
            a href=(components::revision_url(commit.revision, "")) { "revision " (commit.revision) } "."
        }
        (details)
        (components::diagnostics(&components::read_diagnostics(&commit.warnings), |_| None))
        div.actions { (links) }
    }
}

pub(super) async fn respond(outcome: impl Future<Output = Result<Markup, Status>>) -> Response {
    match outcome.await.map_err(Failure::from) {
        Ok(markup) => Html(markup.into_string()).into_response(),
        // The script asks for another token if it gets the JSON form of such a refusal.
        Err(failure) if matches!(failure.status.as_u16(), 401 | 403) => failure.into_response(),
        Err(failure) => failure.with_body(Html(components::failure(&failure).into_string())),
    }
}
