//! The subject, resource and action searches. A search lists the candidates with a Query and
//! evaluates the request for each, so it cannot disagree with an evaluation.

use std::hash::Hash;

use axum::Json;
use axum::extract::Request;
use http::StatusCode;
use serde::Serialize;
use serde_json::{Value, json};
use tonic::Status;
use xxhash_rust::xxh3::Xxh3;

use super::evaluation::{error_context, optional, read_body};
use crate::daemon::authzen::AccessRequest;
use crate::grpc::json::access_request::{EntityKind, RequestParts};
use crate::grpc::json::{JsonError, JsonNode, RawJson};
use crate::grpc::proto::{self, term::Kind};
use crate::grpc::{AccessQuestion, BridgeClient, literals};
use crate::http::failure::{self, Failure};
use crate::http::support::run_by_size;
use crate::theory::{Literal, Term};

/// The most results in one page, and the default.
const MAX_RESULTS: u32 = 1000;
/// A page ends after about this many evaluations, even if it is not full.
const MAX_CANDIDATES: usize = 10_000;

/// The working group's interop suite compares results as text, so the members keep the order of the
/// standard.
#[derive(Serialize)]
#[serde(untagged)]
enum Entity {
    Typed { r#type: String, id: String },
    Action { name: String },
}

#[derive(Serialize)]
pub(super) struct SearchReply {
    page: Value,
    results: Vec<Entity>,
    #[serde(skip_serializing_if = "Option::is_none")]
    context: Option<Value>,
}

struct Search {
    kind: EntityKind,
    /// The request, in which the searched entity lacks its id.
    request: AccessRequest,
    /// The index of the searched entity in `request`.
    part: usize,
    /// The `page.limit` of the first request. Zero means that it had none.
    limit: u32,
    /// The page token of the Query that lists the remaining candidates.
    position: String,
}

impl Search {
    fn read(kind: EntityKind, body: &[u8]) -> Result<Self, Status> {
        let members = RawJson::parse(body)?.members()?;
        let request = RequestParts::read(&members, Some(kind))?.into_request()?;
        let part = request.0.iter().take_while(|it| it.name != kind.name).count();
        let (limit, token) = optional(&members, "page", |page| {
            let page = page.members()?;
            Ok((optional(&page, "limit", read_limit)?, optional(&page, "token", RawJson::text)?))
        })?;
        let mut search = Self { kind, request, part, limit, position: String::new() };
        if token.is_empty() {
            return Ok(search);
        }
        // A later request may leave out the limit, so the token holds it.
        if let [first_limit, position, _] = token.split('-').collect::<Vec<_>>()[..] {
            search.limit = if limit == 0 { first_limit.parse().unwrap_or_default() } else { limit };
            position.clone_into(&mut search.position);
        }
        match search.token() == token {
            true => Ok(search),
            false => Err(failure::invalid(
                "page.token",
                "this search gave no such token; repeat the first request, with only the token added",
            )),
        }
    }

    /// The token that resumes at the current position. Its checksum covers the whole request.
    fn token(&self) -> String {
        let Self { kind, request, limit, position, .. } = self;
        if position.is_empty() {
            return String::new();
        }
        let mut checksum = Xxh3::new();
        (kind.name, limit, position).hash(&mut checksum);
        request.0.iter().for_each(|part| part.identity.hash(&mut checksum));
        for (part, attribute) in request.attributes() {
            (part, &attribute.path, &attribute.value).hash(&mut checksum);
        }
        format!("{limit}-{position}-{:016x}", checksum.digest())
    }

    /// The arguments of the searched entity that the request gives.
    fn given_arguments(&self) -> impl Iterator<Item = &Term> {
        self.request.0[self.part].identity.iter().flat_map(|it| &it.arguments)
    }

    fn next_candidates(&self, count: u32) -> proto::QueryRequest {
        let id = proto::Term { kind: Some(Kind::Variable("_".into())) };
        let pattern = proto::Literal {
            predicate: format!("known-{}", self.kind.name),
            arguments: self.given_arguments().map(Into::into).chain([id]).collect(),
            ..Default::default()
        };
        proto::QueryRequest {
            pattern: Some(pattern),
            page_size: count,
            page_token: self.position.clone(),
            check_names: true,
            ..Default::default()
        }
    }

    fn question_about(&self, id: &str) -> AccessQuestion {
        let mut request = self.request.clone();
        request.0[self.part].identity.iter_mut().for_each(|it| it.arguments.push(Term::symbol(id)));
        AccessQuestion { request, wants_reason: false }
    }

    fn result(&self, id: String) -> Entity {
        match self.given_arguments().next() {
            Some(given) => Entity::Typed { r#type: id_text(given), id },
            None => Entity::Action { name: id },
        }
    }
}

fn read_limit(value: RawJson<'_>) -> Result<u32, JsonError> {
    match value.node()? {
        JsonNode::Number(digits) if digits.bytes().all(|it| it.is_ascii_digit()) => {
            Ok(digits.parse().unwrap_or(u32::MAX))
        }
        _ => Err(value.unexpected("a whole number that is not negative")),
    }
}

/// An id is always a string, so a candidate that is listed as a number is tried as its digits.
fn id_text(term: &Term) -> String {
    match term {
        Term::Symbol(symbol) => symbol.as_str().to_owned(),
        other => other.to_string(),
    }
}

fn candidate_id(conclusion: &proto::Conclusion) -> Option<String> {
    let Literal { arguments, .. } = literals::ground(conclusion.literal.as_ref()?).ok()?;
    arguments.last().map(id_text)
}

pub(super) async fn answer(
    client: BridgeClient,
    request: Request,
    kind: EntityKind,
) -> Result<Json<SearchReply>, Failure> {
    let body = read_body(&client, "Query", request).await?;
    let mut search = run_by_size(body.len(), move || Search::read(kind, &body)).await?;
    let wanted = if search.limit == 0 { MAX_RESULTS } else { search.limit.min(MAX_RESULTS) };
    let (mut permitted, mut tried, mut context) = (Vec::new(), 0, None);
    loop {
        // Asking for no more candidates than the page has room for lets the Query's own token mark
        // the end of the page.
        let listing = client.call(search.next_candidates(wanted - permitted.len() as u32)).await?;
        if let Some(warning) = listing.warnings.first() {
            context.get_or_insert_with(|| json!({ "reason": warning.message }));
        }
        for id in listing.conclusions.iter().filter_map(candidate_id) {
            match client.authorize(search.question_about(&id)).await.map_err(Failure::from) {
                Ok(answer) if answer.is_permitted() && !permitted.contains(&id) => {
                    permitted.push(id)
                }
                Ok(_) => {}
                Err(failure) if is_refusal(failure.status) => {
                    context.get_or_insert_with(|| error_context(failure));
                }
                Err(failure) => return Err(failure),
            }
            // A small question never waits, so the loop must yield to other requests explicitly.
            tokio::task::consume_budget().await;
        }
        (search.position, tried) = (listing.next_page_token, tried + listing.conclusions.len());
        if search.position.is_empty()
            || permitted.len() >= wanted as usize
            || tried >= MAX_CANDIDATES
        {
            break;
        }
    }
    let page = json!({ "next_token": search.token(), "count": permitted.len() });
    let results = permitted.into_iter().map(|id| search.result(id)).collect();
    Ok(Json(SearchReply { page, results, context }))
}

/// Whether an evaluation of this candidate would fail again. After any other failure the candidate
/// might be permitted, so the search fails instead of leaving it out.
fn is_refusal(status: StatusCode) -> bool {
    [StatusCode::BAD_REQUEST, StatusCode::UNPROCESSABLE_ENTITY].contains(&status)
}
