//! Parses a single literal, pattern or term, as requests and command lines supply them.

use std::str::FromStr;

use super::literal::LiteralForm;
use super::term;
use crate::syntax::ParseOptions;
use crate::syntax::report::{Parsed, Report};
use crate::syntax::spl::lexer::{Form, Keyword, Lexer};
use crate::theory::{Diagnostic, Literal, Number, Pattern, Position, Term};

/// Parses a text that holds exactly one form. Only the first error is returned, without a source
/// name.
fn parse_one<T>(
    text: &str,
    what: &str,
    read: impl FnOnce(Form<'_>, &mut Report) -> Parsed<T>,
) -> Result<T, Diagnostic> {
    let mut report = Report::default();
    let mut lexer = Lexer::new(text, ParseOptions::default().max_nesting);
    let value = lexer.next(&mut report).and_then(|form| read(form, &mut report).ok());
    if let Some(extra) = lexer.next(&mut report) {
        let message = format!("expected one {what}, but {extra} follows it");
        let hint = "a predicate and its arguments stand in parentheses: `(bird tweety)`";
        report.refuse(extra.position(), "shape", message, hint);
    }
    match (report.errors.into_iter().next(), value) {
        (Some(error), _) => Err(error),
        (None, Some(value)) => Ok(value),
        (None, None) => {
            Err(Diagnostic::error("shape", format!("expected a {what}, found nothing"))
                .at("", Position { line: 1, column: 1 }))
        }
    }
}

impl FromStr for Literal {
    type Err = Diagnostic;

    fn from_str(text: &str) -> Result<Self, Diagnostic> {
        parse_one(text, "literal", |form, report| {
            LiteralForm::parse(form, report)?.into_fact(report)
        })
    }
}

impl FromStr for Pattern {
    type Err = Diagnostic;

    fn from_str(text: &str) -> Result<Self, Diagnostic> {
        parse_one(text, "pattern", |form, report| {
            LiteralForm::parse(form, report)?.into_pattern(report)
        })
    }
}

impl FromStr for Term {
    type Err = Diagnostic;

    fn from_str(text: &str) -> Result<Self, Diagnostic> {
        parse_one(text, "term", term::constant)
    }
}

/// Validates a literal that was built from fields instead of parsed. The literal is refused if SPL
/// could not state it as a fact, or if its predicate looks like syntax and is probably a mistake.
pub(crate) fn check_fact(literal: &Literal) -> Result<(), Diagnostic> {
    let name = literal.predicate.as_str();
    let keyword = Keyword::of(name).filter(|word| !word.is_predicate_with(literal.arguments.len()));
    let is_infinite =
        |term: &Term| matches!(term, Term::Number(Number::Float(value)) if !value.is_finite());
    let error = if name.is_empty() {
        Diagnostic::error("shape", "the predicate is empty")
    } else if keyword.is_some_and(Keyword::is_reserved) {
        Diagnostic::error(
            "REQ-008",
            format!("`{name}` is a reserved word and cannot be a predicate"),
        )
    } else if keyword.is_some() || name.starts_with(['~', '?']) {
        Diagnostic::error("unsupported", format!("`{name}` is syntax and cannot be a predicate"))
            .with_hint("negation and windows have fields of their own")
    } else if literal.arguments.iter().any(is_infinite) {
        Diagnostic::error("number", "a Float must be finite")
    } else if literal.window.is_some_and(|window| window.start > window.end) {
        Diagnostic::error("window", "the window ends before it starts")
    } else {
        return Ok(());
    };
    Err(error)
}
