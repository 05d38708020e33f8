//! Parses Vadalog's `@bind`, `@mapping`, `@param` and `@post`.

use super::parameters::{Parameter, is_value};
use super::statements::{Expected, Parser};
use crate::syntax::datalog::ast::{NodeKind, Statement};
use crate::syntax::datalog::lexer::{Token, TokenKind};
use crate::syntax::report::{Excerpt, Parsed};
use crate::theory::{
    Argument, ArgumentSort, FileBinding, Position, Post, PostStep, SortKey, Symbol,
};

impl<'t> Parser<'t> {
    /// Consumes the punctuation `sign` and returns the string that follows.
    fn text_after(&mut self, sign: &'static str, expected: Expected) -> Parsed<(Symbol, Position)> {
        self.expect(sign, expected)?;
        let token = self.expect_kind(TokenKind::String, expected)?;
        Ok((self.string(token)?, token.position))
    }

    /// `@input` or `@output`.
    pub fn annotated_predicate(&mut self) -> Parsed<Symbol> {
        const EXPECTED: Expected =
            Expected::Directive("a predicate in quotes, as in `@output(\"p\").`");
        self.advance();
        let (name, _) = self.text_after("(", EXPECTED)?;
        self.expect(")", EXPECTED)?;
        Ok(name)
    }

    pub fn bind(&mut self) -> Parsed<Statement<'t>> {
        const EXPECTED: Expected =
            Expected::Directive(r#"`@bind("p", "csv", "folder", "file.csv").`"#);
        let position = self.advance().position;
        let (predicate, _) = self.text_after("(", EXPECTED)?;
        let (source, at) = self.text_after(",", EXPECTED)?;
        let (kind, options) = source.trim().split_once([' ', ',']).unwrap_or((source.trim(), ""));
        if !["csv", "json", "excel"].iter().any(|known| kind.eq_ignore_ascii_case(known)) {
            let feature = format!("the data source {}", Excerpt(kind));
            return Err(self.unsupported(
                at,
                &feature,
                "export the data as CSV or JSON, and bind that",
            ));
        }
        let (folder, file) = (self.text_after(",", EXPECTED)?.0, self.text_after(",", EXPECTED)?.0);
        self.expect(")", EXPECTED)?;
        let slash = if folder.is_empty() || folder.ends_with('/') { "" } else { "/" };
        let mut binding = FileBinding {
            predicate,
            path: [&folder, slash, &file].concat(),
            has_header: false,
            delimiter: None,
            is_json: kind.eq_ignore_ascii_case("json"),
            sheet: None,
            mappings: Vec::new(),
            arity: None,
            position,
        };
        let mut rest = options;
        while let Some((name, value)) = next_option(&mut rest) {
            match (&*name.to_ascii_lowercase(), value.to_ascii_lowercase().as_bytes()) {
                ("useheaders", b"true") => binding.has_header = true,
                ("useheaders", b"false") => binding.has_header = false,
                ("delimiter", b"\\t") => binding.delimiter = Some(b'\t'),
                ("delimiter", &[byte])
                    if !byte.is_ascii_alphanumeric() && !b"\"\r\n".contains(&byte) =>
                {
                    binding.delimiter = Some(byte);
                }
                ("multiline", b"true") => {}
                ("sheet", _) => binding.sheet = Some(value.into()),
                ("dataaddress", [.., b'!', b'a', b'1']) => {
                    binding.sheet =
                        Some(value[..value.len() - "!A1".len()].trim_matches('\'').into());
                }
                _ => {
                    let feature = format!("the option {}", Excerpt(&format!("{name}={value}")));
                    let hint = "there are `useHeaders=true`, a `delimiter=';'` of one character, and `sheet='Name'`";
                    return Err(self.unsupported(at, &feature, hint));
                }
            }
        }
        Ok(Statement::Bind(binding))
    }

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

    pub fn mapping(&mut self) -> Parsed<Statement<'t>> {
        const EXPECTED: Expected = Expected::Directive(r#"`@mapping("p", 0, "column", "int").`"#);
        let position = self.advance().position;
        let (predicate, _) = self.text_after("(", EXPECTED)?;
        self.expect(",", EXPECTED)?;
        let index: u16 = self.token.text.parse().map_err(|_| self.unexpected(EXPECTED))?;
        self.advance();
        let ((name, _), (kind, at)) =
            (self.text_after(",", EXPECTED)?, self.text_after(",", EXPECTED)?);
        self.expect(")", EXPECTED)?;
        let sort = match &*kind.to_ascii_lowercase() {
            "string" => ArgumentSort::Symbol,
            "int" | "integer" | "long" => ArgumentSort::Integer,
            "double" | "float" | "decimal" => ArgumentSort::Number,
            "date" => ArgumentSort::Date,
            "unknown" => ArgumentSort::Any,
            _ => {
                let hint = "there are `string`, `int`, `double` and `date`";
                return Err(self.unsupported(at, &format!("the type {}", Excerpt(&kind)), hint));
            }
        };
        Ok(Statement::Mapping(predicate, index.into(), Argument { name, sort }, position))
    }

    pub fn post(&mut self) -> Parsed<Statement<'t>> {
        const EXPECTED: Expected = Expected::Directive(r#"`@post("p", "orderby(1, -2)").`"#);
        self.advance();
        let (predicate, _) = self.text_after("(", EXPECTED)?;
        let (text, position) = self.text_after(",", EXPECTED)?;
        self.expect(")", EXPECTED)?;
        let (mut rest, mut posts) = (text.trim(), Vec::new());
        while !rest.is_empty() {
            let (name, tail) = rest.split_at(rest.find(['(', ',']).unwrap_or(rest.len()));
            let inside = tail.strip_prefix('(').map(|it| it.split_once(')').unwrap_or(("?", "")));
            let (numbers, tail) = inside.unwrap_or(("", tail));
            let step = self.post_step(name.trim(), numbers, position)?;
            posts.extend(step.map(|step| Post { predicate: predicate.clone(), step, position }));
            rest = tail.trim_start_matches([',', ' ']);
        }
        Ok(Statement::Post(posts))
    }

    /// Parses one step. `unique` gives `None`, because conclusions are already a set.
    fn post_step(&mut self, name: &str, numbers: &str, at: Position) -> Parsed<Option<PostStep>> {
        let keys = |is_reversed: bool| {
            let key = |word: &str| {
                let number: i32 = word.trim().parse().ok()?;
                let argument = (number.unsigned_abs() as usize).checked_sub(1)?;
                Some(SortKey { argument, is_descending: (number < 0) != is_reversed })
            };
            numbers.split(',').map(key).collect::<Option<_>>()
        };
        let step = match &*name.to_ascii_lowercase() {
            "unique" if numbers.is_empty() => return Ok(None),
            "unique" => None,
            "certain" => numbers.is_empty().then_some(PostStep::Certain),
            "orderby" => keys(false).map(PostStep::OrderBy),
            "min" => keys(false).map(PostStep::First),
            "max" => keys(true).map(PostStep::First),
            "argmin" => least_in_group(numbers, false),
            "argmax" => least_in_group(numbers, true),
            "limit" => numbers.trim().parse().ok().map(PostStep::Limit),
            _ => {
                let hint = "there are `orderby`, `limit`, `min`, `max`, `argmin`, `argmax`, `unique` and `certain`";
                return Err(self.unsupported(at, &format!("`@post` with {}", Excerpt(name)), hint));
            }
        };
        step.map(Some).ok_or_else(|| {
            let message = format!("{} cannot take these arguments", Excerpt(name));
            let hint =
                "positions count from 1, as in `orderby(1, -2)`, `max(2)` and `argmin(3, <1, 2>)`";
            self.report.refuse(at, "syntax", message, hint)
        })
    }
}

/// Parses the `3, <1, 2>` of `argmin` or `argmax`.
fn least_in_group(text: &str, is_descending: bool) -> Option<PostStep> {
    let index = |word: &str| word.trim().parse::<u16>().ok()?.checked_sub(1).map(usize::from);
    let (argument, group) = text.split_once(',')?;
    let group = group.trim().strip_prefix('<')?.strip_suffix('>')?;
    let group = group.split_terminator(',').map(index).collect::<Option<_>>()?;
    Some(PostStep::LeastInGroup(SortKey { argument: index(argument)?, is_descending }, group))
}

/// Takes `name=value` or `name='value'` off a list of options.
fn next_option<'a>(rest: &mut &'a str) -> Option<(&'a str, &'a str)> {
    let text = Some(rest.trim_start_matches([' ', ','])).filter(|text| !text.is_empty())?;
    let (name, tail) = text.split_once('=').unwrap_or((text, ""));
    let tail = tail.trim_start_matches(' ');
    let quoted = tail.strip_prefix('\'').and_then(|inside| {
        // An address such as `''Sheet 1'!A1'` has a quoted name inside its own quotes.
        let name_end =
            inside.strip_prefix('\'').and_then(|name| name.find("'!")).map_or(0, |at| at + 2);
        let end = name_end + inside[name_end..].find('\'')?;
        Some((&inside[..end], &inside[end + 1..]))
    });
    let (value, tail) = quoted.or_else(|| tail.split_once([',', ' '])).unwrap_or((tail, ""));
    *rest = tail;
    Some((name.trim(), value))
}
