//! The Explain RPC.

use std::sync::Arc;

use prost::Message;
use serde_json::json;

use super::decision_log::PendingLogEntry;
use super::views::{view, warnings};
use super::{Call, MAX_INLINE_LITERALS};
use crate::daemon::{Error, Phase, ReadSession, Reason, View};
use crate::engine::Engine;
use crate::engine::explain::{ExplainTarget, Explanation, Options};
use crate::grpc::Wire;
use crate::grpc::{json, literals, proto};

/// The default message size limit of gRPC clients.
const MAX_REPLY_BYTES: usize = 4 << 20;

fn asked(message: &proto::Literal) -> Result<ExplainTarget, Error> {
    let ground = literals::one("literal", message, literals::ground).map(ExplainTarget::Literal);
    ground.or_else(|error| {
        literals::pattern(message).ok().and_then(ExplainTarget::of_pattern).ok_or(error)
    })
}

impl Call {
    /// Whether the writer's engine should answer a read that exceeded the read budget. The first
    /// release refused no explanation and no listing of instances for its size, and clients may
    /// rely on that.
    pub(super) fn should_fall_back_to_engine(&self, error: &Error) -> bool {
        error.reason == Reason::BudgetExceeded && self.database.phase() == Phase::Ready
    }

    pub(super) async fn explain(
        self,
        request: proto::ExplainRequest,
    ) -> Result<proto::ExplainResponse, Error> {
        self.database.catch_up(request.allow_stale).await?;
        let asked = asked(&request.literal.unwrap_or_default())?;
        let view = view(&request.context, &request.without, request.at_revision, request.at_time)?;
        let mut options = Options { all_supports: request.all_supports, ..Options::default() };
        if request.max_literals > 0 {
            options.max_literals = request.max_literals as usize;
        }
        let literal_bytes = match &asked {
            ExplainTarget::Literal(literal) => proto::Literal::from(literal).encoded_len(),
            ExplainTarget::Pattern(pattern) => 3 * pattern.to_string().len(),
        };
        options.max_bytes = options.max_bytes.checked_sub(literal_bytes).ok_or_else(too_large)?;
        let decision = self.decision("Explain", &view, || json!({ "literal": asked.to_string() }));
        let (is_plain, is_small) =
            (view == View::default(), view.context.len() <= MAX_INLINE_LITERALS);
        let question = Arc::new((asked, decision));

        let shared = Arc::clone(&question);
        let work = move |session: &ReadSession<'_>| {
            let ((asked, decision), revision) = (&*shared, session.snapshot().revision());
            let session = &session.about([asked.signature().name]);
            session.check_strictly([asked.signature()].into_iter())?;
            let explanation = session.inquire(|inquiry| inquiry.explain(asked, options))?;
            let warnings = warnings(session, request.check_names, [asked.signature()])?;
            Ok((reply((revision, Some(session.time())), explanation, decision)?, warnings))
        };
        let outcome = match is_small {
            true => self.database.read_inline_first(view, work).await,
            false => self.database.read_on_pool(view, work).await,
        };
        let (reply, warnings) = match outcome {
            // The engine knows each atom's rank, so it follows a large proof only as far as the
            // reply shows it.
            Err(error) if is_plain && self.should_fall_back_to_engine(&error) => {
                let asked = question.0.clone();
                let on_engine = move |engine: &Engine, revision| match engine
                    .is_on_demand(&asked.signature())
                {
                    true => Err(error),
                    false => Ok((revision, engine.answer_why(&asked, options))),
                };
                let (revision, explanation) =
                    self.database.read_on_writer_throttled(on_engine).await?;
                let encode = move |_: &Self| reply((revision, None), explanation, &question.1);
                (self.run_blocking(encode).await?, Vec::new())
            }
            outcome => outcome?,
        };
        let reply = proto::ExplainResponse { warnings, ..reply };
        Some(reply).filter(|reply| reply.encoded_len() < MAX_REPLY_BYTES).ok_or_else(too_large)
    }
}

fn reply(
    (revision, time): (u64, Option<i64>),
    explanation: Explanation,
    decision: &PendingLogEntry,
) -> Result<proto::ExplainResponse, Error> {
    let first = &explanation.nodes[0];
    let literal = || first.pattern.clone().unwrap_or_else(|| first.literal.to_string());
    decision.record_at(
        (revision, time),
        || json!({ "literal": literal(), "verdict": json::verdict(first.verdict) }),
    )?;
    Ok(proto::ExplainResponse {
        revision,
        explanation: Some(explanation.encode()),
        warnings: Vec::new(),
    })
}

fn too_large() -> Error {
    Error::new(Reason::TooLarge, "the literal is too large for a reply")
}
