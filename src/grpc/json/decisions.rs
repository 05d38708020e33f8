//! Converts the answer to a decision to its message, and that message to JSON.

use serde_json::Value;

use super::to_json;
use crate::engine::Decided;
use crate::grpc::convert::explanation::Wire;
use crate::grpc::schema::proto;

impl proto::DecideResponse {
    pub(crate) fn new(revision: u64, Decided { output, reasons }: Decided) -> Self {
        Self { revision, output, reasons: reasons.encode() }
    }

    /// The reply of `/v1/decisions/NAME` and of `ceteris decide`. The output document is spliced in
    /// as text, because a [`Value`] would round its numbers.
    pub(crate) fn to_json_text(&self, with_reasons: bool) -> String {
        let reasons = with_reasons.then(|| {
            format!(",\"reasons\":{}", self.reasons.iter().map(to_json).collect::<Value>())
        });
        let (revision, output) = (self.revision, &self.output);
        format!("{{\"revision\":{revision},\"output\":{output}{}}}\n", reasons.unwrap_or_default())
    }
}
