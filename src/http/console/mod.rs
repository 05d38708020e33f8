//! The console: pages rendered here from the replies of RPCs, and one script that keeps them live.
//!
//! No cookie is set. With tokens, a page that the browser asks for by itself is the form to sign in,
//! and the script asks again with the token, so that no other site can borrow it.

mod ask;
mod editor;
mod frame;
mod history;
mod outlines;
mod parts;
mod predicates;
mod table;
mod theories;
mod visit;

use std::sync::Arc;

use axum::Router;
use axum::response::{Html, IntoResponse, Response};
use axum::routing::{MethodRouter, get, post};
use http::header::CONTENT_TYPE;
use tonic::Status;

use super::{Door, Failure};
use crate::daemon::Config;
use crate::grpc::Entrance;
use crate::present::picture;
use frame::{Page, Section};
use visit::{Console, Visit};

pub(super) fn routes(entrance: Entrance, config: &Config) -> Router<Door> {
    let asset =
        |kind: &'static str, text: String| get(async move || ([(CONTENT_TYPE, kind)], text));
    let style = [include_str!("assets/console.css"), picture::STYLE].concat();
    Router::new()
        .route("/", page(Section::Predicates, predicates::page))
        .route("/predicate", page(Section::Predicates, table::page))
        .route("/ask", page(Section::Ask, ask::page))
        .route("/theories", page(Section::Theories, theories::list))
        .route("/theory", page(Section::Theories, theories::one))
        .route("/edit", page(Section::Theories, editor::page))
        .route("/edit/preview", post(editor::preview))
        .route("/edit/save", post(editor::save))
        .route("/history", page(Section::History, history::page))
        .route("/console.css", asset("text/css; charset=utf-8", style))
        .route(
            "/console.js",
            asset("text/javascript; charset=utf-8", include_str!("assets/console.js").into()),
        )
        .route("/icon.svg", asset("image/svg+xml", include_str!("assets/icon.svg").into()))
        .with_state(Arc::new(Console::new(entrance, config)))
}

fn page<F>(section: Section, render: fn(Visit) -> F) -> MethodRouter<Arc<Console>>
where
    F: Future<Output = Result<Page, Status>> + Send + 'static,
{
    get(async move |visit: Visit| -> Response {
        let has_tokens = visit.has_tokens();
        let framed = |page: Page| Html(page.framed(section, has_tokens).into_string());
        if let Err(refusal) = visit.visitor.admit("GetStatus") {
            let failure = Failure::from(refusal);
            return failure.with_body(framed(Page::sign_in(&failure)));
        }
        match render(visit).await.map_err(Failure::from) {
            Ok(page) => framed(page).into_response(),
            Err(failure) => failure.with_body(framed(Page::of_failure(&failure))),
        }
    })
}
