//! Answers an AuthZEN request, which reaches the service through the bridge.

use std::sync::Arc;

use serde_json::json;

use super::{Call, MAX_INLINE_LITERALS};
use crate::daemon::authzen::{AccessRequest, Authorization, authorize};
use crate::daemon::{Error, ReadSession, View};
use crate::grpc::json;

/// An AuthZEN evaluation. It has the rights, the metrics and the log entry of the RPC that
/// [`AccessQuestion::rpc`] names.
#[derive(Clone)]
pub(crate) struct AccessQuestion {
    pub request: AccessRequest,
    pub wants_reason: bool,
}

impl AccessQuestion {
    pub fn rpc(&self) -> &'static str {
        if self.wants_reason { "Explain" } else { "Check" }
    }

    /// Whether the question is cheap enough to be tried without a read permit. Arrays of objects may need many
    /// evaluations.
    fn is_small(&self) -> bool {
        let mut attributes = self.request.attributes();
        let mut first = attributes.by_ref().take(MAX_INLINE_LITERALS);
        first.all(|(_, it)| it.elements.iter().all(|array| array.path_length == it.path.len()))
            && attributes.next().is_none()
    }
}

impl Call {
    pub(in crate::grpc) async fn authorize(
        self,
        question: AccessQuestion,
    ) -> Result<Arc<Authorization>, Error> {
        self.database.catch_up(false).await?;
        let (database, is_small) = (self.database.clone(), question.is_small());
        // A view with a context tells the database that the read will reason.
        let view =
            View { context: question.request.identities().cloned().collect(), ..View::default() };
        let work = move |session: &ReadSession<'_>| {
            let mut answer = authorize(session, &question.request, question.wants_reason)?;
            let view = View { context: std::mem::take(&mut answer.context), ..View::default() };
            let [verdict, opposite] = answer.verdicts.map(json::verdict);
            let asked = || match question.wants_reason {
                true => json!({ "literal": "permit" }),
                false => json!({ "literals": ["permit"] }),
            };
            let logged = || match question.wants_reason {
                true => json!({ "literal": "permit", "verdict": verdict }),
                false => json!([{ "verdict": verdict, "opposite": opposite }]),
            };
            let entry = self.decision(question.rpc(), &view, asked);
            entry.with_access_request(&question.request).record(session, logged)?;
            Ok(Arc::new(answer))
        };
        match is_small {
            true => database.read_inline_first(view, work).await,
            false => database.read_on_pool(view, work).await,
        }
    }
}
