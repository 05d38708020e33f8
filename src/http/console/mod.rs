//! The web console. The daemon renders each page from the replies of RPCs, and scripts keep the
//! pages up to date.
//!
//! The pages are `predicates`, `table`, `ask`, `theories` and `history`. Each takes a
//! `request::PageRequest` and returns a `layout::Page`, built from the shared `components`.
//! `outlines` caches what the pages need from the parsed theories.
//!
//! The console sets no cookie, so another site cannot send requests with the user's rights. If the
//! daemon requires tokens, the browser's own request gets the sign-in form, and the script then
//! fetches the page again with the token.

mod ask;
mod assets;
mod components;
mod effects;
mod history;
mod layout;
mod outlines;
mod predicates;
mod request;
mod session;
mod table;
mod theories;

use std::sync::Arc;

use axum::Router;
use axum::response::{Html, IntoResponse, Response};
use axum::routing::{MethodRouter, get};
use tonic::Status;

use super::{Failure, HttpState};
use crate::daemon::Config;
use crate::grpc::GrpcBridge;
use layout::{NavSection, Page};
pub(crate) use request::ConsoleOptions;
use request::{ConsoleState, PageRequest};

pub(super) fn routes(
    bridge: GrpcBridge,
    config: &Config,
    options: ConsoleOptions,
) -> Router<HttpState> {
    Router::new()
        .route("/", page(NavSection::Predicates, predicates::page))
        .route("/predicate", page(NavSection::Predicates, table::page))
        .route("/ask", page(NavSection::Ask, ask::page))
        .route("/history", page(NavSection::History, history::page))
        .merge(theories::routes())
        .merge(assets::routes())
        .with_state(Arc::new(ConsoleState::new(bridge, config, options)))
}

/// The route of a page. It checks the token first, and puts the content or the error in the layout.
fn page<F>(section: NavSection, render: fn(PageRequest) -> F) -> MethodRouter<Arc<ConsoleState>>
where
    F: Future<Output = Result<Page, Status>> + Send + 'static,
{
    get(async move |page_request: PageRequest| -> Response {
        let controls = session::controls(&page_request);
        let to_html = |page: Page| Html(page.into_document(section, controls).into_string());
        if let Err(refusal) = page_request.client.admit("GetStatus") {
            let failure = Failure::from(refusal);
            return failure.with_body(to_html(Page::new(
                "Sign in",
                session::sign_in_form(&page_request, &failure),
            )));
        }
        match render(page_request).await.map_err(Failure::from) {
            Ok(page) => to_html(page).into_response(),
            Err(failure) => failure.with_body(to_html(Page::of_failure(&failure))),
        }
    })
}
