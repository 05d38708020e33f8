//! Parses numbers, symbols, strings and nulls.

use crate::syntax::report::{Parsed, Report};
use crate::syntax::spl::lexer::{Form, FormKind};
use crate::theory::{Null, Numeral, Symbol, Term};

/// What an unquoted word denotes as an argument.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum WordKind {
    Symbol,
    Number(Numeral),
    Null(Null),
    Variable,
    Wildcard,
}

impl WordKind {
    pub fn of(word: &str) -> Self {
        match word.as_bytes() {
            [b'_'] => Self::Wildcard,
            [b'?', ..] => Self::Variable,
            [b'_', b':', ..] => Null::from_id(&word[2..]).map_or(Self::Symbol, Self::Null),
            [b'0'..=b'9' | b'+' | b'-' | b'.', ..] => {
                Numeral::of(word).map_or(Self::Symbol, Self::Number)
            }
            _ => Self::Symbol,
        }
    }
}

/// Parses an argument that must be a constant.
pub(super) fn constant(form: Form<'_>, report: &mut Report) -> Parsed<Term> {
    let Some(word) = form.word() else {
        if form.is_list() {
            let message = format!("{form} is an expression, which only a rule can hold");
            let hint = "write its value, or conclude it with a rule; text goes in quotes";
            return Err(report.refuse(form.position(), "REQ-009", message, hint));
        }
        return name(form, report).map(Term::Symbol);
    };
    let numeral = match WordKind::of(word) {
        WordKind::Symbol => return Ok(Term::symbol(word)),
        WordKind::Null(null) => return Ok(Term::Null(null)),
        WordKind::Variable | WordKind::Wildcard => {
            let message = format!("{form} is a variable, which a fact cannot hold");
            let hint = "write a value; to mean this very text, put it in quotes";
            return Err(report.refuse(form.position(), "variable-in-fact", message, hint));
        }
        WordKind::Number(numeral) => numeral,
    };
    let Some(number) = numeral.read(word) else {
        let (problem, hint) = match numeral {
            Numeral::Integer => (
                "has too many digits for an Integer of 64 bits",
                "add `.0` for a Decimal or `e0` for a Float, or put it in quotes if it is a name",
            ),
            Numeral::Decimal => (
                "has too many digits for a Decimal, which holds 28",
                "drop some digits, or add `e0` for a Float",
            ),
            Numeral::Float => ("is too large for a Float", "put it in quotes if it is a name"),
        };
        return Err(report.refuse(form.position(), "number", format!("{form} {problem}"), hint));
    };
    if Numeral::has_leading_zeros(word) {
        let message = format!("{form} has leading zeros, and is the number {number}");
        let hint = "put it in quotes if it is a code or a name";
        report.warn(form.position(), "leading-zeros", message, hint);
    }
    Ok(Term::Number(number))
}

/// Parses a word or a string as the symbol of that spelling.
pub(super) fn name(form: Form<'_>, report: &mut Report) -> Parsed<Symbol> {
    match form.kind() {
        FormKind::Word | FormKind::Invalid => Ok(Symbol::new(form.text())),
        FormKind::Quoted if form.text().starts_with('"') => string(form, report),
        FormKind::Quoted | FormKind::List => {
            let message = format!("expected a name, found {form}");
            Err(report.refuse(form.position(), "shape", message, "write a word or a string"))
        }
    }
}

/// Parses the contents of a quoted string.
pub(super) fn string(form: Form<'_>, report: &mut Report) -> Parsed<Symbol> {
    let inside = between_quotes(form);
    if !inside.contains('\\') {
        return Ok(Symbol::new(inside));
    }
    match unescape(inside) {
        (text, None) => Ok(Symbol::new(&text)),
        (_, Some(unknown)) => {
            let message = format!("`\\{unknown}` is not an escape");
            let hint = r#"write `\\` for a backslash; the others are \" \n \r \t and \u{1b}"#;
            Err(report.refuse(form.position(), "escape", message, hint))
        }
    }
}

/// The text of a word or a string. Unknown escapes are kept as written, so that documentation never
/// causes an error.
pub(super) fn lenient_text(form: Form<'_>) -> Option<String> {
    match form.kind() {
        FormKind::Word => Some(form.text().to_owned()),
        FormKind::Quoted => Some(unescape(between_quotes(form)).0),
        FormKind::List | FormKind::Invalid => None,
    }
}

fn between_quotes(form: Form<'_>) -> &str {
    let quoted = form.text().trim_start_matches('~');
    &quoted[1..quoted.len() - 1]
}

/// Replaces escapes. Also returns the character after the first invalid backslash, if there is one.
pub(crate) fn unescape(mut rest: &str) -> (String, Option<char>) {
    let (mut text, mut unknown) = (String::with_capacity(rest.len()), None);
    while let Some((plain, escaped)) = rest.split_once('\\') {
        let (character, length) = escape(escaped).unwrap_or_else(|| {
            unknown = unknown.or(escaped.chars().next());
            ('\\', 0)
        });
        text.push_str(plain);
        text.push(character);
        rest = &escaped[length..];
    }
    (text + rest, unknown)
}

/// Decodes the escape that follows a backslash, and returns the character and the bytes consumed.
fn escape(text: &str) -> Option<(char, usize)> {
    match text.as_bytes() {
        [same @ (b'"' | b'\\'), ..] => Some((char::from(*same), 1)),
        [b'n', ..] => Some(('\n', 1)),
        [b'r', ..] => Some(('\r', 1)),
        [b't', ..] => Some(('\t', 1)),
        [b'u', b'{', rest @ ..] => {
            let length = rest.iter().take_while(|byte| byte.is_ascii_hexdigit()).count();
            let code = u32::from_str_radix(&text[2..2 + length], 16).ok()?;
            (rest.get(length) == Some(&b'}')).then_some((char::from_u32(code)?, length + 3))
        }
        _ => None,
    }
}

/// Parses a name as leniently as [`lenient_text`] does.
pub(crate) fn lenient_name(form: Form<'_>) -> Option<Symbol> {
    lenient_text(form).map(|text| Symbol::new(&text))
}
