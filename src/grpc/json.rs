//! The JSON of literals, verdicts and diagnostics, wherever they are printed.

use serde_json::{Value, json};

use crate::theory::{Diagnostic, Literal, Number, Severity, Term, Verdict};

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

/// An object, to which callers add fields of their own.
pub(crate) fn literal(literal: &Literal) -> Value {
    let mut fields = json!({
        "literal": literal.to_string(),
        "predicate": literal.predicate.as_str(),
        "arguments": literal.arguments.iter().map(term).collect::<Value>(),
        "negated": literal.negated,
    });
    if let Some(window) = literal.window {
        let finite = |bound| Some(bound).filter(|&bound| bound != i64::MIN && bound != i64::MAX);
        fields["window"] = json!({ "start": finite(window.start), "end": finite(window.end) });
    }
    fields
}

pub(crate) fn conclusion(concluded: &Literal, outcome: Verdict) -> Value {
    let mut fields = literal(concluded);
    fields["verdict"] = verdict(outcome).into();
    fields
}

pub(crate) fn diagnostic(diagnostic: &Diagnostic) -> Value {
    json!({
        "severity": if diagnostic.severity == Severity::Error { "error" } else { "warning" },
        "code": diagnostic.code,
        "message": diagnostic.message,
        "source": diagnostic.source,
        "line": diagnostic.position.line,
        "column": diagnostic.position.column,
        "hint": diagnostic.hint,
    })
}
