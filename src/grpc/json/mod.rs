//! The one mapping between the API's messages and JSON. HTTP and `--format json` both use it.
//!
//! [`replies`] converts any message to JSON and [`requests`] converts JSON to any message, both guided
//! by the descriptors. [`reader`] parses JSON without rounding numbers. This file converts the engine's
//! own values directly, for offline commands that print millions of them.
//! [`access_request`] reads and writes the requests of AuthZEN.

pub(crate) mod access_request;
mod decisions;
mod reader;
mod replies;
mod requests;

use std::io::{self, Write};

use serde::Serialize;
use serde_json::ser::{Formatter, Serializer};
use serde_json::{Value, json};

use super::schema::proto;
use crate::theory::{Diagnostic, Literal, Number, Term, Verdict};
pub(crate) use reader::{JsonError, JsonNode, Members, RawJson, member, syntax_cause};
pub(crate) use replies::{
    FieldStyle, decode_to_json, enum_name, label_answers, object_values, to_json,
};
pub(crate) use requests::{IGNORED_IN_LITERAL, encode_request, find_field};

/// Prints JSON that may hold terms. Unlike `Value::to_string`, this gives every Float an exponent,
/// because `2.0` would read back as a Decimal.
pub(crate) fn to_text(value: &Value) -> String {
    let mut text = Vec::new();
    let mut serializer = Serializer::with_formatter(&mut text, FloatsWithExponent);
    value.serialize(&mut serializer).expect("writing to memory succeeds");
    String::from_utf8(text).expect("JSON is UTF-8")
}

struct FloatsWithExponent;

impl Formatter for FloatsWithExponent {
    fn write_f64<W: ?Sized + Write>(&mut self, out: &mut W, value: f64) -> io::Result<()> {
        write!(out, "{value:e}")
    }
}

pub(crate) fn verdict(verdict: Verdict) -> &'static str {
    match verdict {
        Verdict::Definite => "definite",
        Verdict::Defeasible => "defeasible",
        Verdict::Undecided => "undecided",
        Verdict::Unproved => "unproved",
    }
}

/// A Decimal is wrapped, because most readers of JSON would round a bare number.
pub(crate) fn term(term: &Term) -> Value {
    match term {
        Term::Symbol(symbol) => symbol.as_str().into(),
        Term::Number(Number::Integer(value)) => (*value).into(),
        Term::Number(Number::Float(value)) => (*value).into(),
        Term::Number(Number::Decimal(value)) => json!({ "decimal": value.to_string() }),
        Term::Null(marked) => json!({ "null_id": marked.id() }),
    }
}

pub(crate) fn conclusion(literal: &Literal, outcome: Verdict) -> Value {
    let mut fields = json!({
        "literal": literal.to_string(),
        "predicate": literal.predicate.as_str(),
        "arguments": literal.arguments.iter().map(term).collect::<Value>(),
        "negated": literal.negated,
        "verdict": verdict(outcome),
    });
    if let Some(window) = literal.window {
        let finite = |bound| Some(bound).filter(|&bound| bound != i64::MIN && bound != i64::MAX);
        fields["window"] = json!({ "start": finite(window.start), "end": finite(window.end) });
    }
    fields
}

pub(crate) fn diagnostic(diagnostic: &Diagnostic) -> Value {
    replies::to_json(&proto::Diagnostic::from(diagnostic))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_direct_conversion_agrees_with_the_descriptors() {
        let texts =
            ["open", r#"(not (p a "b c" -7 8.50 1e-3 0))"#, "(during (on ann) 1 2)", "(p -0e0)"];
        for text in texts {
            let literal: Literal = text.parse().unwrap();
            for verdict in
                [Verdict::Definite, Verdict::Defeasible, Verdict::Undecided, Verdict::Unproved]
            {
                let message = proto::Conclusion::new(&literal, verdict);
                assert_eq!(
                    to_json(&message).to_string(),
                    conclusion(&literal, verdict).to_string()
                );
            }
        }
    }
}
