//! Converts between the API's messages and the engine's types.
//!
//! This file holds the conversions that cannot fail. [`literals`] validates the literals of requests,
//! [`explanation`] converts explanations in both directions, and [`status`] converts errors.
//! [`decoding`] bounds the memory of decoded requests.

pub(super) mod decoding;
pub(super) mod explanation;
pub(crate) mod literals;
pub(super) mod status;
mod suggestions;

use super::schema::proto::{self, term::Kind};
use crate::engine::Mode;
use crate::syntax::Negation;
use crate::theory::{Diagnostic, Literal, Number, Position, Severity, Term, Verdict, Window};

impl From<&Term> for proto::Term {
    fn from(term: &Term) -> Self {
        let kind = match term {
            Term::Symbol(symbol) => Kind::Symbol(symbol.as_str().to_owned()),
            Term::Number(Number::Integer(value)) => Kind::Integer(*value),
            Term::Number(Number::Decimal(value)) => Kind::Decimal(value.to_string()),
            Term::Number(Number::Float(value)) => Kind::Float64(*value),
            Term::Null(null) => Kind::NullId(null.id()),
        };
        Self { kind: Some(kind) }
    }
}

impl From<Window> for proto::Window {
    fn from(Window { start, end }: Window) -> Self {
        Self { start: (start != i64::MIN).then_some(start), end: (end != i64::MAX).then_some(end) }
    }
}

impl From<&Literal> for proto::Literal {
    fn from(literal: &Literal) -> Self {
        Self {
            text: literal.to_string(),
            predicate: literal.predicate.as_str().to_owned(),
            arguments: literal.arguments.iter().map(Into::into).collect(),
            negated: literal.negated,
            window: literal.window.map(Into::into),
        }
    }
}

impl From<Verdict> for proto::Verdict {
    fn from(verdict: Verdict) -> Self {
        match verdict {
            Verdict::Definite => Self::Definite,
            Verdict::Defeasible => Self::Defeasible,
            Verdict::Unproved => Self::Unproved,
            Verdict::Undecided => Self::Undecided,
        }
    }
}

impl From<Mode> for proto::Mode {
    fn from(mode: Mode) -> Self {
        match mode {
            Mode::Standard => Self::Standard,
            Mode::Scalable => Self::Scalable,
        }
    }
}

impl From<Negation> for proto::Negation {
    fn from(negation: Negation) -> Self {
        match negation {
            Negation::Absent => Self::Absent,
            Negation::Strong => Self::Strong,
        }
    }
}

impl From<&Diagnostic> for proto::Diagnostic {
    fn from(diagnostic: &Diagnostic) -> Self {
        let severity = match diagnostic.severity {
            Severity::Error => proto::Severity::Error,
            Severity::Warning => proto::Severity::Warning,
        };
        Self {
            code: diagnostic.code.to_string(),
            message: diagnostic.message.clone(),
            source: diagnostic.source.clone(),
            line: diagnostic.position.line,
            column: diagnostic.position.column,
            hint: diagnostic.hint.clone().unwrap_or_default(),
            severity: severity.into(),
        }
    }
}

impl From<proto::Diagnostic> for Diagnostic {
    fn from(diagnostic: proto::Diagnostic) -> Self {
        let severity = match diagnostic.severity() {
            proto::Severity::Warning => Severity::Warning,
            proto::Severity::Error | proto::Severity::Unspecified => Severity::Error,
        };
        Self {
            severity,
            code: diagnostic.code.into(),
            message: diagnostic.message,
            source: diagnostic.source,
            position: Position { line: diagnostic.line, column: diagnostic.column },
            hint: Some(diagnostic.hint).filter(|hint| !hint.is_empty()),
        }
    }
}

impl proto::Literal {
    /// A literal or a pattern that is given as SPL.
    pub(crate) fn from_text(text: impl Into<String>) -> Self {
        Self { text: text.into(), ..Self::default() }
    }
}

impl proto::GetTheoryResponse {
    /// Adds the next message of the stream. Protobuf's own merging would replace the text.
    pub(in crate::grpc) fn append(&mut self, piece: Self) {
        self.theory = self.theory.take().or(piece.theory);
        self.text.push_str(&piece.text);
    }
}

impl proto::Conclusion {
    pub(in crate::grpc) fn new(literal: &Literal, verdict: Verdict) -> Self {
        Self { literal: Some(literal.into()), verdict: proto::Verdict::from(verdict).into() }
    }
}

impl proto::Change {
    pub(in crate::grpc) fn new(literal: &Literal, before: Verdict, after: Verdict) -> Self {
        Self {
            literal: Some(literal.into()),
            before: proto::Verdict::from(before).into(),
            after: proto::Verdict::from(after).into(),
        }
    }
}

impl proto::Answer {
    pub(in crate::grpc) fn new(verdict: Verdict, opposite: Verdict) -> Self {
        Self {
            proved: verdict.is_proved(),
            verdict: proto::Verdict::from(verdict).into(),
            opposite: proto::Verdict::from(opposite).into(),
        }
    }
}
