//! The Suggest RPC.

use prost::Message;
use serde_json::{Value, json};

use super::paging::MAX_ITEM_BYTES;
use super::views::view;
use super::{Call, check_count};
use crate::daemon::{Error, ReadSession};
use crate::grpc::{literals, proto};
use crate::theory::{Signature, Symbol};

const MAX_PREDICATES: usize = 256;

impl Call {
    pub(super) async fn suggest(
        self,
        request: proto::SuggestRequest,
    ) -> Result<proto::SuggestResponse, Error> {
        self.database.catch_up(request.allow_stale).await?;
        check_count("predicates", &request.predicates, MAX_PREDICATES)?;
        let literal =
            literals::one("literal", &request.literal.unwrap_or_default(), literals::ground)?;
        let view = view(&request.context, &request.without, request.at_revision, request.at_time)?;
        let predicates = Vec::from_iter(request.predicates.iter().map(|it| Symbol::new(it)));
        let max_changes = request.max_changes as usize;
        let entry = self.decision("Suggest", &view, || {
            json!({ "literal": literal.to_string(), "predicates": request.predicates, "max_changes": max_changes })
        });
        let work = move |session: &ReadSession<'_>| {
            session.check_strictly([Signature::of(&literal)].into_iter())?;
            let found = session.inquire(|it| it.suggest(&literal, &predicates, max_changes))?;
            let mut reply = proto::SuggestResponse::new(session.snapshot().revision(), &found);
            while reply.encoded_len() > MAX_ITEM_BYTES {
                reply.suggestions.pop();
                reply.complete = false;
            }
            let warnings = session.warnings(vec![Signature::of(&literal)])?;
            entry.record(session, || {
                let texts = |facts: &[proto::Literal]| Value::from_iter(facts.iter().map(|it| &*it.text));
                let logged = |it: &proto::Suggestion| json!({ "add": texts(&it.add), "remove": texts(&it.remove) });
                json!({ "suggestions": Value::from_iter(reply.suggestions.iter().map(logged)), "complete": reply.complete })
            })?;
            reply.warnings.extend(warnings.iter().map(Into::into));
            Ok(reply)
        };
        self.database.read_on_pool(view, work).await
    }
}
