//! The Decide and ListDecisions RPCs.

use serde_json::json;

use super::views::view;
use super::{Call, MAX_INLINE_LITERALS, check_count};
use crate::daemon::{Error, ReadSession, Reason, View};
use crate::grpc::access::Right;
use crate::grpc::proto;
use crate::syntax::document;
use crate::theory::Symbol;

/// Each value of a document becomes a fact, which takes about a hundred times its two bytes.
const MAX_INPUT_BYTES: usize = 1 << 20;
/// A decision on a document of at most this size is first tried without a read permit.
const MAX_BRIEF_INPUT_BYTES: usize = 4 << 10;
/// A gRPC client accepts replies of 4 MiB by default.
const MAX_OUTPUT_BYTES: usize = 3 << 20;

impl Call {
    pub(super) async fn decide(
        self,
        request: proto::DecideRequest,
    ) -> Result<proto::DecideResponse, Error> {
        if request.reasons || !request.without.is_empty() {
            self.caller.require(Right::Read)?;
        }
        self.database.catch_up(request.allow_stale).await?;
        check_count("input", request.input.as_bytes(), MAX_INPUT_BYTES)?;
        let view = view(&request.context, &request.without, request.at_revision, request.at_time)?;
        let proto::DecideRequest { decision: name, input, reasons, .. } = request;
        let is_small = !reasons
            && input.len() <= MAX_BRIEF_INPUT_BYTES
            && view.context.len() + view.without.len() <= MAX_INLINE_LITERALS;
        // The documents are logged as text, so that their numbers keep their digits.
        let entry = self.decision("Decide", &view, || json!({ "decision": name, "input": input }));
        let work = move |session: &ReadSession<'_>| {
            let session = &session.about([Symbol::new(&name)]);
            let decided = match session.decide(&name, &input, reasons) {
                Err(error) if error.reason == Reason::Inconclusive => {
                    entry.record(session, || json!({ "inconclusive": error.message }))?;
                    return Err(error);
                }
                outcome => outcome?,
            };
            check_count("output", decided.output.as_bytes(), MAX_OUTPUT_BYTES)?;
            entry.record(session, || json!({ "output": decided.output }))?;
            Ok(proto::DecideResponse::new(session.snapshot().revision(), decided))
        };
        match is_small {
            true => self.database.read_inline_first(view, work).await,
            false => self.database.read_on_pool(view, work).await,
        }
    }

    pub(super) async fn list_decisions(
        self,
        request: proto::ListDecisionsRequest,
    ) -> Result<proto::ListDecisionsResponse, Error> {
        self.database.catch_up(request.allow_stale).await?;
        let work = |session: &ReadSession<'_>| {
            let mut decisions = session.map_decisions(|source, it| proto::Decision {
                name: it.name.as_str().to_owned(),
                source: source.to_owned(),
                line: it.position.line,
                input_schema: document::input_schema(it).to_string(),
                output_schema: document::output_schema(it).to_string(),
            })?;
            decisions.sort_by(|one, other| one.name.cmp(&other.name));
            Ok(proto::ListDecisionsResponse { revision: session.snapshot().revision(), decisions })
        };
        self.database.read_stored_on_pool(View::default(), work).await
    }
}
