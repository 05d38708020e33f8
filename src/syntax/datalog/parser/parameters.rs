//! Vadalog's `@param("name", value).`, whose value replaces `${name}` anywhere in the file.

use hashbrown::HashMap;

use super::statements::{Expected, Parser};
use crate::syntax::datalog::ast::{NodeKind, Statement};
use crate::syntax::datalog::lexer::{Lexer, Token, TokenKind};
use crate::syntax::report::{Excerpt, Parsed};

/// A value is copied at each use, so a long one could multiply the size of the file.
const MAX_VALUE_BYTES: usize = 1024;

/// The value of a parameter, as it is written.
#[derive(Clone, Copy)]
pub(crate) struct Parameter<'t> {
    token: Token<'t>,
    is_negative: bool,
}

/// Finds the first definition of each parameter, since a parameter may be used above its definition.
/// [`Parser::parameter_definition`] reports the errors later.
pub(super) fn find_parameters(lexer: Lexer<'_>) -> HashMap<&str, Parameter<'_>> {
    let (mut tokens, mut parameters) = (lexer.tokens(), HashMap::new());
    while tokens.any(|token| token.is("@param")) {
        let (Some(name), Some(first)) = (tokens.nth(1), tokens.nth(1)) else { break };
        let is_negative = first.is("-");
        if let Some(token) = if is_negative { tokens.next() } else { Some(first) }
            && is_value(token)
        {
            parameters
                .entry(name.text.trim_matches('"'))
                .or_insert(Parameter { token, is_negative });
        }
    }
    parameters
}

fn is_value(token: Token<'_>) -> bool {
    let is_constant = matches!(token.kind, TokenKind::Number | TokenKind::String);
    (is_constant || token.is("#T") || token.is("#F")) && token.text.len() <= MAX_VALUE_BYTES
}

impl<'t> Parser<'t> {
    pub fn parameter_definition(&mut self) -> Parsed<Statement<'t>> {
        const EXPECTED: Expected =
            Expected::Directive(r#"a number or a short string, as in `@param("limit", 10).`"#);
        self.advance();
        self.expect("(", EXPECTED)?;
        let name = self.expect_kind(TokenKind::String, EXPECTED)?;
        self.expect(",", EXPECTED)?;
        if self.ahead.kind == TokenKind::Number {
            self.eat("-");
        }
        if !is_value(self.token) {
            return Err(self.unexpected(EXPECTED));
        }
        let (value, bare_name) = (self.advance(), name.text.trim_matches('"'));
        self.expect(")", EXPECTED)?;
        if self.parameters.get(bare_name).is_some_and(|first| first.token.offset != value.offset) {
            let message = format!("the parameter {} is defined twice", Excerpt(bare_name));
            return Err(self.report.refuse(name.position, "syntax", message, "keep one `@param`"));
        }
        Ok(Statement::Parameter)
    }

    /// Parses `{name}` after a `$`, and returns the parameter's value.
    pub fn parameter_use(&mut self, dollar: Token<'t>) -> Parsed<NodeKind<'t>> {
        self.advance();
        let name = self.advance();
        self.expect("}", Expected::Closing("`}`"))?;
        let Some(&Parameter { token, is_negative }) = self.parameters.get(name.text) else {
            let message = format!("{name} is a parameter without a value");
            let hint = r#"give it one, as in `@param("limit", 10).`"#;
            return Err(self.report.refuse(dollar.position, "syntax", message, hint));
        };
        Ok(match token.kind {
            TokenKind::Number => NodeKind::Number(self.number(token, is_negative)?),
            TokenKind::String => NodeKind::String(self.string(token)?),
            _ => NodeKind::Name(token.text),
        })
    }

    /// Replaces each `${name}` in the source text of a string. Any other `${` is ordinary text.
    pub(super) fn insert_parameters(&self, text: &str) -> String {
        let mut pieces = text.split("${");
        let mut result = pieces.next().unwrap_or_default().to_owned();
        for piece in pieces {
            let known =
                piece.split_once('}').and_then(|it| Some((self.parameters.get(it.0)?, it.1)));
            result.extend(match known {
                Some((Parameter { token, .. }, rest)) if token.kind == TokenKind::String => {
                    ["", &token.text[1..token.text.len() - 1], rest]
                }
                Some((value, rest)) => {
                    [if value.is_negative { "-" } else { "" }, value.token.text, rest]
                }
                None => ["", "${", piece],
            });
        }
        result
    }
}
