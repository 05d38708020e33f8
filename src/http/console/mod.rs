//! The web console. The daemon renders each page from the replies of RPCs, and scripts keep the
//! pages up to date.
//!
//! Each page takes a `request::PageRequest` and returns a `layout::Page`.
//!
//! | Part | Job |
//! | --- | --- |
//! | `predicates`, `table` | The list of predicates, and the conclusions of one |
//! | `facts`, `upload`, `writes` | The forms that write a fact and a table, and what they share |
//! | `ask`, `decisions` | Explain a literal, and try a decision |
//! | `theories`, `history` | Show and edit theories, and list the revisions |
//! | `session`, `live` | Signing in, and keeping a page up to date |
//! | `catalog`, `outlines` | The predicates, and a cache of what the pages need from parsed theories |
//! | `components`, `effects`, `paging`, `reasons`, `times`, `view` | Markup that several pages use |
//!
//! The console sets no cookie, so another site cannot send requests with the user's rights. If the
//! daemon requires tokens, the browser's own request gets the sign-in form, and the script then
//! fetches the page again with the token.

mod ask;
mod assets;
mod catalog;
mod components;
mod decisions;
mod effects;
mod facts;
mod history;
mod layout;
mod live;
mod outlines;
mod paging;
mod predicates;
mod reasons;
mod request;
mod session;
mod table;
mod theories;
mod times;
mod upload;
mod view;
mod writes;

use std::sync::Arc;

use axum::Router;
use axum::response::{Html, IntoResponse, Response};
use axum::routing::{MethodRouter, get, post};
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
        .route("/", live_page(NavSection::Predicates, predicates::page))
        .route("/predicate", live_page(NavSection::Predicates, table::page))
        .route("/fact", page(NavSection::Predicates, facts::page))
        .route("/fact/preview", post(facts::preview))
        .route("/fact/save", post(facts::save))
        .route("/upload", page(NavSection::Predicates, upload::page))
        .route("/upload/preview", post(upload::preview))
        .route("/upload/load", post(upload::load))
        .route("/ask", page(NavSection::Ask, ask::page))
        .route("/decisions", live_page(NavSection::Decisions, decisions::list_page))
        .route("/decision", page(NavSection::Decisions, decisions::page))
        .route("/history", live_page(NavSection::History, history::page))
        .route("/revision", page(NavSection::History, history::revision_page))
        .route("/live", get(live::poll))
        .merge(theories::routes())
        .merge(assets::routes())
        .with_state(Arc::new(ConsoleState::new(bridge, config, options)))
}

/// The route of a page. It checks the token first, and puts the content or the error in the layout.
fn page<F>(
    section: NavSection,
    render: impl Fn(PageRequest) -> F + Copy + Send + Sync + 'static,
) -> MethodRouter<Arc<ConsoleState>>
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

/// The route of a page whose elements with `data-live` are kept up to date.
fn live_page<F>(
    section: NavSection,
    render: fn(PageRequest) -> F,
) -> MethodRouter<Arc<ConsoleState>>
where
    F: Future<Output = Result<Page, Status>> + Send + 'static,
{
    page(section, move |page_request: PageRequest| async move {
        let version = live::version(&page_request).await?;
        Ok(render(page_request).await?.live(version))
    })
}
