//! Answers one evaluation, or a batch of them.

use std::sync::Arc;

use axum::extract::Request;
use http::StatusCode;
use serde_json::value::RawValue;
use serde_json::{Value, json};
use tonic::Status;

use crate::daemon::authzen::AccessRequest;
use crate::grpc::json::access_request::RequestParts;
use crate::grpc::json::{JsonError, Members, RawJson, member};
use crate::grpc::{AccessQuestion, BridgeClient};
use crate::http::body;
use crate::http::failure::{self, Failure};
use crate::http::support::run_by_size;
use crate::present;

/// Each evaluation is a separate question, whose context repeats the batch's defaults.
const MAX_EVALUATIONS: usize = 1000;

pub(super) type Reply = Result<axum::Json<Value>, Failure>;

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

pub(super) fn optional<'a, T: Default>(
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
        RequestParts::read(&members, None)?,
        optional(&members, "options", EvaluationOptions::read)?,
        list,
    ))
}

/// Reads the body of a request, if the caller has the right to call `rpc`.
pub(super) async fn read_body(
    client: &BridgeClient,
    rpc: &str,
    request: Request,
) -> Result<Vec<u8>, Failure> {
    let limit = client.admit(rpc)?;
    // The standard has one status for every malformed request.
    body::require_json(request.headers())
        .map_err(|status| Failure { status: StatusCode::BAD_REQUEST, ..status.into() })?;
    Ok(body::read(request.into_body(), limit).await?)
}

pub(super) async fn answer(client: BridgeClient, request: Request, is_batch: bool) -> Reply {
    let body = read_body(&client, "Check", request).await?;
    let (parts, options, list) =
        run_by_size(body.len(), move || read_request(&body, is_batch)).await?;
    if list.is_empty() {
        let request = parts.into_request().map_err(Status::from)?;
        return Ok(axum::Json(decide(&client, request, options).await?));
    }
    let (defaults, mut decisions) = (Arc::new(parts), Vec::new());
    for (at, evaluation) in list.into_iter().enumerate() {
        let (bytes, defaults) = (evaluation.get().len(), Arc::clone(&defaults));
        let read = move || {
            let members = RawJson::from(&*evaluation).members();
            let parts = members.and_then(|it| RequestParts::read_over(&it, &defaults));
            let request = parts.and_then(RequestParts::into_request);
            Ok(request.map_err(|error| error.at(at).under("evaluations"))?)
        };
        let decision = async { decide(&client, run_by_size(bytes, read).await?, options).await };
        let decision = match decision.await.map_err(Failure::from) {
            Ok(decision) => decision,
            Err(failure) if concerns_whole_batch(failure.status) => return Err(failure),
            Err(failure) => json!({ "decision": false, "context": error_context(failure) }),
        };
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

/// A gateway must see these statuses, so that it can try another node or another token.
fn concerns_whole_batch(status: StatusCode) -> bool {
    [StatusCode::SERVICE_UNAVAILABLE, StatusCode::UNAUTHORIZED, StatusCode::FORBIDDEN]
        .contains(&status)
}

pub(super) fn error_context(Failure { status, reason, message, .. }: Failure) -> Value {
    json!({ "error": { "status": status.as_u16(), "reason": reason, "message": message } })
}

async fn decide(
    client: &BridgeClient,
    request: AccessRequest,
    EvaluationOptions { wants_reason, .. }: EvaluationOptions,
) -> Result<Value, Status> {
    let answer = client.authorize(AccessQuestion { request, wants_reason }).await?;
    let mut reply = json!({ "decision": answer.is_permitted() });
    let Some(explanation) = &answer.explanation else { return Ok(reply) };
    reply["context"] =
        json!({ "reason": present::summary(explanation), "revision": answer.revision });
    if let Some(rule) = present::deciding_rule(explanation) {
        reply["context"]["rule"] = json!({
            "label": rule.label,
            "description": rule.description,
            "source": rule.origin.source,
            "line": rule.origin.position.line,
        });
    }
    Ok(reply)
}
