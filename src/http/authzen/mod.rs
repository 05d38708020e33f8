//! The OpenID AuthZEN 1.0 endpoints. [`facts`] turns a request into a context, and the decision is
//! whether `permit` is proved in that context.

mod facts;

use axum::Router;
use axum::extract::{Request, State};
use axum::routing::{get, post};
use http::StatusCode;
use serde_json::value::RawValue;
use serde_json::{Value, json};
use tonic::Status;

use super::support::{HttpState, read_explanation, run_by_size};
use super::{Failure, body, failure};
use crate::daemon::{Error, Reason};
use crate::grpc::json::{JsonError, Members, RawJson, member};
use crate::grpc::{BridgeClient, proto};
use crate::present;
use crate::theory::{Diagnostic, Severity};
use facts::RequestParts;

const EVALUATION: &str = "/access/v1/evaluation";
const EVALUATIONS: &str = "/access/v1/evaluations";
/// Each evaluation is a separate question, whose context repeats the batch's defaults.
const MAX_EVALUATIONS: usize = 1000;

type Reply = Result<axum::Json<Value>, Failure>;

pub(super) fn routes() -> Router<HttpState> {
    Router::new()
        .route(EVALUATION, post(|client, request| evaluate(client, request, false)))
        .route(EVALUATIONS, post(|client, request| evaluate(client, request, true)))
        .route("/.well-known/authzen-configuration", get(metadata))
}

async fn metadata(State(state): State<HttpState>, request: Request) -> axum::Json<Value> {
    let origin = state.browsers.own_origin(&request);
    axum::Json(json!({
        "policy_decision_point": origin,
        "access_evaluation_endpoint": format!("{origin}{EVALUATION}"),
        "access_evaluations_endpoint": format!("{origin}{EVALUATIONS}"),
    }))
}

#[derive(Clone, Copy, Default)]
struct EvaluationOptions {
    wants_reason: bool,
    /// The decision that ends a batch.
    stops_at: Option<bool>,
}

impl EvaluationOptions {
    fn read(options: RawJson<'_>) -> Result<Self, JsonError> {
        let members = options.members()?;
        let semantic = |value: RawJson<'_>| match &*value.text()? {
            "execute_all" => Ok(None),
            "deny_on_first_deny" => Ok(Some(false)),
            "permit_on_first_permit" => Ok(Some(true)),
            _ => Err(JsonError::new(
                "expected execute_all, deny_on_first_deny or permit_on_first_permit",
            )),
        };
        Ok(Self {
            wants_reason: optional(&members, "reason", RawJson::flag)?,
            stops_at: optional(&members, "evaluations_semantic", semantic)?,
        })
    }
}

fn optional<'a, T: Default>(
    members: &Members<'a>,
    name: &str,
    read: impl FnOnce(RawJson<'a>) -> Result<T, JsonError>,
) -> Result<T, JsonError> {
    member(members, name).map_or(Ok(T::default()), read).map_err(|error| error.under(name))
}

/// Returns the top-level parts, the options, and the batch's evaluations, which stay unparsed until
/// they are evaluated.
fn read_request(
    body: &[u8],
    is_batch: bool,
) -> Result<(RequestParts, EvaluationOptions, Vec<Box<RawValue>>), Status> {
    let members = RawJson::parse(body)?.members()?;
    let list =
        if is_batch { optional(&members, "evaluations", RawJson::elements)? } else { Vec::new() };
    if list.len() > MAX_EVALUATIONS {
        return Err(failure::too_large(format_args!(
            "a batch has at most {MAX_EVALUATIONS} evaluations"
        )));
    }
    let list = list.into_iter().map(RawJson::to_raw).collect();
    Ok((
        RequestParts::read(&members)?,
        optional(&members, "options", EvaluationOptions::read)?,
        list,
    ))
}

async fn evaluate(client: BridgeClient, request: Request, is_batch: bool) -> Reply {
    let limit = client.admit("Check")?;
    // The standard has one status for every malformed request.
    body::require_json(request.headers())
        .map_err(|status| Failure { status: StatusCode::BAD_REQUEST, ..status.into() })?;
    let body = body::read(request.into_body(), limit).await?;
    let (parts, options, list) =
        run_by_size(body.len(), move || read_request(&body, is_batch)).await?;
    if list.is_empty() {
        let context = parts.into_context(&RequestParts::default()).map_err(Status::from)?;
        return Ok(axum::Json(decide(&client, context, options).await?));
    }
    let mut decisions = Vec::new();
    for (at, evaluation) in list.into_iter().enumerate() {
        let decision = async {
            let with_path = move |error: JsonError| error.at(at).under("evaluations");
            let bytes = evaluation.get().len();
            let read = move || {
                Ok(RawJson::from(&*evaluation)
                    .members()
                    .and_then(|it| RequestParts::read(&it))
                    .map_err(with_path)?)
            };
            let context =
                run_by_size(bytes, read).await?.into_context(&parts).map_err(with_path)?;
            decide(&client, context, options).await
        };
        let decision = decision.await.unwrap_or_else(|status| denial_for(status.into()));
        let is_last = decision["decision"].as_bool() == options.stops_at;
        decisions.push(decision);
        if is_last {
            break;
        }
        // A small question never waits, so the loop must yield to other requests explicitly.
        tokio::task::consume_budget().await;
    }
    Ok(axum::Json(json!({ "evaluations": decisions })))
}

fn denial_for(Failure { status, reason, message, .. }: Failure) -> Value {
    let error = json!({ "status": status.as_u16(), "reason": reason, "message": message });
    json!({ "decision": false, "context": { "error": error } })
}

async fn decide(
    client: &BridgeClient,
    facts: Vec<proto::Literal>,
    options: EvaluationOptions,
) -> Result<Value, Status> {
    if !options.wants_reason {
        return Ok(json!({ "decision": is_permitted(client, facts).await? }));
    }
    let request = proto::ExplainRequest {
        literal: Some(permit()),
        context: facts.clone(),
        ..Default::default()
    };
    let reply = client.call(request).await?;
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
    // The decision comes from the explanation, so that no write can come between the two. An
    // explanation also evaluates rules that cannot apply, and a missing value in those is harmless.
    // If there are warnings, a Check therefore decides whether they matter.
    let decision = explanation.nodes[0].verdict.is_proved()
        && (reply.warnings.is_empty() || is_permitted(client, facts).await?);
    Ok(json!({ "decision": decision, "context": context }))
}

fn permit() -> proto::Literal {
    proto::Literal { predicate: "permit".into(), ..Default::default() }
}

/// Checks `permit`. A proved `permit` is an error if the request left a rule without a value,
/// because that rule might have denied it.
async fn is_permitted(client: &BridgeClient, context: Vec<proto::Literal>) -> Result<bool, Status> {
    let request = proto::CheckRequest { literals: vec![permit()], context, ..Default::default() };
    let reply = client.call(request).await?;
    let is_proved = reply.answers.first().is_some_and(|answer| answer.proved);
    let Some(error) = reply.warnings.into_iter().next().filter(|_| is_proved) else {
        return Ok(is_proved);
    };
    let error = Diagnostic { severity: Severity::Error, ..error.into() };
    Err(Error::refusal(Reason::InvalidInput, [error]).into())
}
