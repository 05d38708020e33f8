//! Prints an explanation as JSON, with the fields of the API.

use std::io::{self, Write};

use serde_json::json;

use crate::engine::explain::Explanation;
use crate::grpc::ToJson;

/// `revision` is the daemon's, if one was asked.
pub(super) fn write(
    out: &mut impl Write,
    explanation: &Explanation,
    revision: Option<u64>,
) -> io::Result<()> {
    write!(out, "{{\"cut\":{},\"nodes\":[", explanation.is_cut())?;
    for (at, it) in explanation.nodes.iter().enumerate() {
        write!(out, "{}{}", if at == 0 { "" } else { "," }, it.to_json())?;
    }
    let rules = explanation.rules.to_json();
    writeln!(out, "],\"revision\":{},\"rules\":{rules}}}", json!(revision))
}
