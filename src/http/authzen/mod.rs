//! The OpenID AuthZEN 1.0 endpoints. [`evaluation`] answers one request or a batch, and [`search`]
//! evaluates a request for each candidate that the policy lists.

mod evaluation;

mod search;

use axum::extract::{Request, State};
use axum::routing::{get, post};
use axum::{Json, Router};
use serde_json::{Value, json};

use super::support::HttpState;
use crate::grpc::json::access_request::{ENTITY_KINDS, EntityKind};

const EVALUATION: &str = "/access/v1/evaluation";
const EVALUATIONS: &str = "/access/v1/evaluations";

fn search_path(kind: EntityKind) -> String {
    format!("/access/v1/search/{}", kind.name)
}

pub(super) fn routes() -> Router<HttpState> {
    let router = Router::new()
        .route(EVALUATION, post(|client, request| evaluation::answer(client, request, false)))
        .route(EVALUATIONS, post(|client, request| evaluation::answer(client, request, true)))
        .route("/.well-known/authzen-configuration", get(metadata));
    ENTITY_KINDS.into_iter().fold(router, |router, kind| {
        let handler = move |client, request| search::answer(client, request, kind);
        router.route(&search_path(kind), post(handler))
    })
}

async fn metadata(State(state): State<HttpState>, request: Request) -> Json<Value> {
    let origin = state.browsers.own_origin(&request);
    let mut metadata = json!({
        "policy_decision_point": origin,
        "access_evaluation_endpoint": format!("{origin}{EVALUATION}"),
        "access_evaluations_endpoint": format!("{origin}{EVALUATIONS}"),
    });
    for kind in ENTITY_KINDS {
        let url = format!("{origin}{}", search_path(kind));
        metadata[format!("search_{}_endpoint", kind.name)] = url.into();
    }
    Json(metadata)
}
