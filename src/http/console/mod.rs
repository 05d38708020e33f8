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

use std::convert::Infallible;
use std::str::FromStr;

use axum::Router;
use axum::extract::FromRequestParts;
use axum::response::{Html, IntoResponse, Response};
use axum::routing::{MethodRouter, get, post};
use http::header::CONTENT_TYPE;
use http::request::Parts;
use tonic::Status;

use super::{Failure, Shared, failure};
use crate::grpc::{Visitor, proto};
use crate::present::picture;
use frame::{Page, Section};
pub(super) use outlines::Outlines;

pub(super) fn routes() -> Router<Shared> {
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
}

fn page<F>(section: Section, render: fn(Visit) -> F) -> MethodRouter<Shared>
where
    F: Future<Output = Result<Page, Status>> + Send + 'static,
{
    get(async move |visit: Visit| -> Response {
        let has_tokens = visit.door.entrance.has_tokens();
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

/// A request for a page. All that a page shows follows from its address.
struct Visit {
    door: Shared,
    visitor: Visitor,
    parameters: Vec<(String, String)>,
}

impl FromRequestParts<Shared> for Visit {
    type Rejection = Infallible;

    async fn from_request_parts(request: &mut Parts, door: &Shared) -> Result<Self, Infallible> {
        let query = request.uri.query().unwrap_or_default().as_bytes();
        let parameters = form_urlencoded::parse(query).into_owned().collect();
        Ok(Self { door: door.clone(), visitor: door.entrance.visitor(request), parameters })
    }
}

impl Visit {
    /// Empty if it is not given.
    fn text(&self, name: &str) -> &str {
        self.parameters.iter().find(|it| it.0 == name).map_or("", |it| &it.1)
    }

    fn number<T: FromStr>(&self, name: &str) -> Result<Option<T>, Status> {
        let text = Some(self.text(name).trim()).filter(|text| !text.is_empty());
        text.map(|it| it.parse().map_err(|_| failure::invalid(name, "expected a whole number")))
            .transpose()
    }

    async fn status(&self) -> Result<proto::GetStatusResponse, Status> {
        Ok(self.visitor.client().get_status(proto::GetStatusRequest {}).await?.into_inner())
    }

    async fn theories(&self) -> Result<Vec<proto::Theory>, Status> {
        let (mut theories, mut page_token) = (Vec::new(), String::new());
        loop {
            let request = proto::ListTheoriesRequest { page_token };
            let page = self.visitor.client().list_theories(request).await?.into_inner();
            theories.extend(page.theories);
            page_token = page.next_page_token;
            if page_token.is_empty() {
                return Ok(theories);
            }
        }
    }

    /// A theory's state, and the text in force.
    async fn theory(&self, name: &str) -> Result<(proto::Theory, String), Status> {
        let request = proto::GetTheoryRequest { name: name.into() };
        let mut pieces = self.visitor.client().get_theory(request).await?.into_inner();
        let (mut theory, mut text) = (None, String::new());
        while let Some(piece) = pieces.message().await? {
            theory = theory.or(piece.theory);
            text.push_str(&piece.text);
        }
        Ok((theory.unwrap_or_default(), text))
    }
}

/// A path with those of the parameters that have a value.
fn address(path: &str, parameters: &[(&str, &str)]) -> String {
    let mut query = form_urlencoded::Serializer::new(String::new());
    let query = query.extend_pairs(parameters.iter().filter(|it| !it.1.is_empty())).finish();
    if query.is_empty() { path.to_owned() } else { format!("{path}?{query}") }
}

fn literal(text: &str) -> proto::Literal {
    proto::Literal { text: text.into(), ..Default::default() }
}
