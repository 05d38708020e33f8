//! Vadalog's `@param("name", value).`, whose value replaces `${name}` anywhere in the file.

use hashbrown::HashMap;

use crate::syntax::datalog::lexer::{Lexer, Token, TokenKind};

/// A value is copied at each use, so a long one could multiply the size of the file.
const MAX_VALUE_BYTES: usize = 1024;

/// The value of a parameter, as it is written.
#[derive(Clone, Copy)]
pub(crate) struct Parameter<'t> {
    pub token: Token<'t>,
    pub is_negative: bool,
}

/// Finds the first definition of each parameter, since a parameter may be used above its definition.
/// The parser reports the errors later.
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

pub(super) fn is_value(token: Token<'_>) -> bool {
    let is_constant = matches!(token.kind, TokenKind::Number | TokenKind::String);
    (is_constant || token.is("#T") || token.is("#F")) && token.text.len() <= MAX_VALUE_BYTES
}

/// Replaces each `${name}` in the source text of a string. Any other `${` is ordinary text.
pub(super) fn insert_parameters(parameters: &HashMap<&str, Parameter<'_>>, text: &str) -> String {
    let mut pieces = text.split("${");
    let mut result = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let known = piece.split_once('}').and_then(|it| Some((parameters.get(it.0)?, it.1)));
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
