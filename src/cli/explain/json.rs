//! Prints an explanation as JSON, with the fields of the API.

use std::io::{self, Write};

use serde_json::{Value, json};

use crate::engine::explain::Explanation;
use crate::grpc::Wire;
use crate::grpc::json::{to_json, to_text};
use crate::grpc::proto::Reason;
use crate::grpc::proto::explanation::{Node, Rule};

/// `revision` is the daemon's, if one was asked.
pub(super) fn write(
    out: &mut impl Write,
    explanation: &Explanation,
    revision: Option<u64>,
) -> io::Result<()> {
    write!(out, "{{\"cut\":{},\"nodes\":[", explanation.is_cut())?;
    for (at, it) in explanation.nodes.iter().enumerate() {
        let node = to_text(&to_json::<Node>(&it.clone().encode()));
        write!(out, "{}{node}", if at == 0 { "" } else { "," })?;
    }
    let rules: Value =
        explanation.rules.iter().map(|it| to_json::<Rule>(&it.clone().encode())).collect();
    let reasons: Value =
        explanation.reasons.iter().map(|it| to_json::<Reason>(&it.clone().encode())).collect();
    writeln!(out, "],\"reasons\":{reasons},\"revision\":{},\"rules\":{rules}}}", json!(revision))
}
