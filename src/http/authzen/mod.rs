//! OpenID AuthZEN 1.0. A request is a context, and its decision is whether `permit` is then proved.

mod facts;

use std::sync::Arc;

use axum::Router;
use axum::extract::{Request, State};
use axum::routing::{get, post};
use http::StatusCode;
use serde_json::value::RawValue;
use serde_json::{Value, json};
use tonic::Status;

use super::browsers::Browsers;
use super::explanations::read_explanation;
use super::json::{Fault, Json, Members, member};
use super::threads::convert;
use super::{Door, Failure, body, failure};
use crate::daemon::{Error, Reason};
use crate::grpc::{Visitor, proto};
use crate::present;
use crate::theory::{Diagnostic, Severity};
use facts::Parts;

const EVALUATION: &str = "/access/v1/evaluation";
const EVALUATIONS: &str = "/access/v1/evaluations";
/// Each is a question of its own, with all the defaults in its context.
const MOST_EVALUATIONS: usize = 1000;

type Reply = Result<axum::Json<Value>, Failure>;

pub(super) fn routes() -> Router<Door> {
    Router::new()
        .route(EVALUATION, post(|visitor, request| evaluate(visitor, request, false)))
        .route(EVALUATIONS, post(|visitor, request| evaluate(visitor, request, true)))
        .route("/.well-known/authzen-configuration", get(metadata))
}

async fn metadata(State(browsers): State<Arc<Browsers>>, request: Request) -> axum::Json<Value> {
    let origin = browsers.own_origin(&request);
    axum::Json(json!({
        "policy_decision_point": origin,
        "access_evaluation_endpoint": format!("{origin}{EVALUATION}"),
        "access_evaluations_endpoint": format!("{origin}{EVALUATIONS}"),
    }))
}

#[derive(Clone, Copy, Default)]
struct Options {
    wants_reason: bool,
    /// The decision that ends a batch.
    stops_at: Option<bool>,
}

impl Options {
    fn read(options: Json<'_>) -> Result<Self, Fault> {
        let members = options.members()?;
        let semantic = |value: Json<'_>| match &*value.text()? {
            "execute_all" => Ok(None),
            "deny_on_first_deny" => Ok(Some(false)),
            "permit_on_first_permit" => Ok(Some(true)),
            _ => Err(Fault::new(
                "expected execute_all, deny_on_first_deny or permit_on_first_permit",
            )),
        };
        Ok(Self {
            wants_reason: optional(&members, "reason", Json::flag)?,
            stops_at: optional(&members, "evaluations_semantic", semantic)?,
        })
    }
}

fn optional<'a, T: Default>(
    members: &Members<'a>,
    name: &str,
    read: impl FnOnce(Json<'a>) -> Result<T, Fault>,
) -> Result<T, Fault> {
    member(members, name).map_or(Ok(T::default()), read).map_err(|fault| fault.under(name))
}

/// The parts beside the list, the options, and the list, each of which is read in its turn.
fn read_request(
    body: &[u8],
    is_batch: bool,
) -> Result<(Parts, Options, Vec<Box<RawValue>>), Status> {
    let members = Json::parse(body)?.members()?;
    let list =
        if is_batch { optional(&members, "evaluations", Json::elements)? } else { Vec::new() };
    if list.len() > MOST_EVALUATIONS {
        return Err(failure::too_large(format_args!(
            "a batch has at most {MOST_EVALUATIONS} evaluations"
        )));
    }
    let list = list.into_iter().map(Json::to_raw).collect();
    Ok((Parts::read(&members)?, optional(&members, "options", Options::read)?, list))
}

async fn evaluate(visitor: Visitor, request: Request, is_batch: bool) -> Reply {
    let limit = visitor.admit("Check")?;
    // The standard has one status for every malformed request.
    body::require_json(request.headers())
        .map_err(|status| Failure { status: StatusCode::BAD_REQUEST, ..status.into() })?;
    let body = body::read(request.into_body(), limit).await?;
    let (parts, options, list) = convert(body.len(), move || read_request(&body, is_batch)).await?;
    if list.is_empty() {
        let context = parts.into_context(&Parts::default()).map_err(Status::from)?;
        return Ok(axum::Json(decide(&visitor, context, options).await?));
    }
    let mut decisions = Vec::new();
    for (at, evaluation) in list.into_iter().enumerate() {
        let decision = async {
            let placed = move |fault: Fault| fault.at(at).under("evaluations");
            let bytes = evaluation.get().len();
            let read = move || {
                Ok(Json::from(&*evaluation)
                    .members()
                    .and_then(|it| Parts::read(&it))
                    .map_err(placed)?)
            };
            let context = convert(bytes, read).await?.into_context(&parts).map_err(placed)?;
            decide(&visitor, context, options).await
        };
        let decision = decision.await.unwrap_or_else(|status| denial_for(status.into()));
        let is_last = decision["decision"].as_bool() == options.stops_at;
        decisions.push(decision);
        if is_last {
            break;
        }
        // A small question is answered without ever waiting.
        tokio::task::consume_budget().await;
    }
    Ok(axum::Json(json!({ "evaluations": decisions })))
}

fn denial_for(Failure { status, reason, message, .. }: Failure) -> Value {
    let error = json!({ "status": status.as_u16(), "reason": reason, "message": message });
    json!({ "decision": false, "context": { "error": error } })
}

async fn decide(
    visitor: &Visitor,
    facts: Vec<proto::Literal>,
    options: Options,
) -> Result<Value, Status> {
    if !options.wants_reason {
        return Ok(json!({ "decision": is_permitted(visitor, facts).await? }));
    }
    let request = proto::ExplainRequest {
        literal: Some(permit()),
        context: facts.clone(),
        ..Default::default()
    };
    let reply = visitor.client().explain(request).await?.into_inner();
    let explanation = read_explanation(reply.explanation)?;
    let mut context =
        json!({ "reason": present::summary(&explanation), "revision": reply.revision });
    if let Some(rule) = present::deciding_rule(&explanation) {
        context["rule"] = json!({
            "label": rule.label,
            "description": rule.description,
            "source": rule.origin.source,
            "line": rule.origin.position.line,
        });
    }
    // The decision is the explanation's own, so that no write can come between the two. But that
    // also works out rules which cannot apply, and a value that those lack does not count.
    let decision = explanation.nodes[0].verdict.is_proved()
        && (reply.warnings.is_empty() || is_permitted(visitor, facts).await?);
    Ok(json!({ "decision": decision, "context": context }))
}

fn permit() -> proto::Literal {
    proto::Literal { predicate: "permit".into(), ..Default::default() }
}

/// A rule that the request has left without a value may be the one that would have denied it.
async fn is_permitted(visitor: &Visitor, context: Vec<proto::Literal>) -> Result<bool, Status> {
    let request = proto::CheckRequest { literals: vec![permit()], context, ..Default::default() };
    let reply = visitor.client().check(request).await?.into_inner();
    let is_proved = reply.answers.first().is_some_and(|answer| answer.proved);
    let Some(fault) = reply.warnings.into_iter().next().filter(|_| is_proved) else {
        return Ok(is_proved);
    };
    let fault = Diagnostic { severity: Severity::Error, ..fault.into() };
    Err(Error::refusal(Reason::InvalidInput, [fault]).into())
}
