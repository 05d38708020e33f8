//! Writes the output document of a decision.

use serde_json::Value;

use crate::theory::{Number, Output, OutputKind, Term};

/// A term as JSON text. A number keeps its exact digits, which a [`Value`] cannot hold.
pub(crate) fn scalar(term: &Term) -> String {
    match term {
        Term::Number(Number::Decimal(value)) => value.to_string(),
        Term::Number(number) => number.to_string(),
        Term::Symbol(text) if matches!(text.as_str(), "true" | "false") => text.as_str().to_owned(),
        Term::Symbol(text) => Value::from(text.as_str()).to_string(),
        Term::Null(_) => Value::from(term.to_string()).to_string(),
    }
}

fn object<'a>(members: impl Iterator<Item = (&'a str, String)>) -> String {
    let members: Vec<_> =
        members.map(|(key, value)| format!("{}:{value}", Value::from(key))).collect();
    format!("{{{}}}", members.join(","))
}

/// One result of an output that is not a flag, as JSON text.
pub(crate) fn result(output: &Output, values: &[Term]) -> String {
    match &output.keys {
        Some(keys) => object(keys.iter().map(|it| it.as_str()).zip(values.iter().map(scalar))),
        None => scalar(&values[0]),
    }
}

/// The document for these outputs, each with its sorted results.
pub(crate) fn write<'a>(outputs: impl Iterator<Item = (&'a Output, Vec<&'a [Term]>)>) -> String {
    object(outputs.map(|(output, rows)| {
        let mut results = rows.iter().map(|values| result(output, values));
        let value = match output.kind {
            OutputKind::Flag => (!rows.is_empty()).to_string(),
            OutputKind::One | OutputKind::Optional => {
                results.next().unwrap_or_else(|| "null".into())
            }
            OutputKind::All => format!("[{}]", results.collect::<Vec<_>>().join(",")),
        };
        (output.name.as_str(), value)
    }))
}
