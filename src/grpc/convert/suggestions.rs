//! Converts suggestions to their reply.

use crate::engine::{Suggestion, Suggestions};
use crate::grpc::proto;

impl proto::SuggestResponse {
    pub(crate) fn new(revision: u64, found: &Suggestions) -> Self {
        let encode = |it: &Suggestion| proto::Suggestion {
            add: it.add.iter().map(Into::into).collect(),
            remove: it.remove.iter().map(Into::into).collect(),
            inconclusive: it.inconclusive,
        };
        let suggestions = found.suggestions.iter().map(encode).collect();
        let warnings = found.warnings.iter().map(Into::into).collect();
        Self { revision, suggestions, complete: found.complete, warnings }
    }
}
