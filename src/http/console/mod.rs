//! The web console. The daemon renders each page from the replies of RPCs, and one script keeps the
//! pages up to date.
//!
//! The pages are `predicates`, `table`, `ask`, `theories`, `editor` and `history`. Each takes a
//! `request::PageRequest` and returns a `layout::Page`, built from the shared `components`.
//! `outlines` caches what the pages need from the parsed theories.
//!
//! The console sets no cookie, so another site cannot send requests with the user's rights. If the
//! daemon requires tokens, the browser's own request gets the sign-in form, and the script then
//! fetches the page again with the token.

mod ask;
mod components;
mod editor;
mod history;
mod layout;
mod outlines;
mod predicates;
mod request;
mod table;
mod theories;

use std::sync::Arc;

use axum::Router;
use axum::response::{Html, IntoResponse, Response};
use axum::routing::{MethodRouter, get, post};
use http::header::CONTENT_TYPE;
use tonic::Status;

use super::{Failure, HttpState};
use crate::daemon::Config;
use crate::grpc::GrpcBridge;
use crate::present::picture;
use layout::{NavSection, Page};
use request::{ConsoleState, PageRequest};

pub(super) fn routes(bridge: GrpcBridge, config: &Config) -> Router<HttpState> {
    let asset =
        |kind: &'static str, text: String| get(async move || ([(CONTENT_TYPE, kind)], text));
    let style = [include_str!("assets/console.css"), picture::STYLE].concat();
    Router::new()
        .route("/", page(NavSection::Predicates, predicates::page))
        .route("/predicate", page(NavSection::Predicates, table::page))
        .route("/ask", page(NavSection::Ask, ask::page))
        .route("/theories", page(NavSection::Theories, theories::list_page))
        .route("/theory", page(NavSection::Theories, theories::detail_page))
        .route("/edit", page(NavSection::Theories, editor::page))
        .route("/edit/preview", post(editor::preview))
        .route("/edit/save", post(editor::save))
        .route("/history", page(NavSection::History, history::page))
        .route("/console.css", asset("text/css; charset=utf-8", style))
        .route(
            "/console.js",
            asset("text/javascript; charset=utf-8", include_str!("assets/console.js").into()),
        )
        .route("/icon.svg", asset("image/svg+xml", include_str!("assets/icon.svg").into()))
        .with_state(Arc::new(ConsoleState::new(bridge, config)))
}

/// The route of a page. It checks the token first, and puts the content or the error in the layout.
fn page<F>(section: NavSection, render: fn(PageRequest) -> F) -> MethodRouter<Arc<ConsoleState>>
where
    F: Future<Output = Result<Page, Status>> + Send + 'static,
{
    get(async move |page_request: PageRequest| -> Response {
        let has_tokens = page_request.has_tokens();
        let to_html = |page: Page| Html(page.into_document(section, has_tokens).into_string());
        if let Err(refusal) = page_request.client.admit("GetStatus") {
            let failure = Failure::from(refusal);
            return failure.with_body(to_html(Page::sign_in(&failure)));
        }
        match render(page_request).await.map_err(Failure::from) {
            Ok(page) => to_html(page).into_response(),
            Err(failure) => failure.with_body(to_html(Page::of_failure(&failure))),
        }
    })
}
