//! Parses terms: constants, variables, infix arithmetic, ranges and pools.

use rust_decimal::Decimal;

use super::built_ins::plus;
use super::parameters::insert_parameters;
use super::statements::{Expected, Parser, comparison};
use crate::syntax::datalog::ast::{Node, NodeKind};
use crate::syntax::datalog::lexer::{Token, TokenKind};
use crate::syntax::report::{ErrorReported, Parsed};
use crate::syntax::spl::unescape;
use crate::theory::{Null, Number, Operator, Position, Symbol, starts_with_date};

/// The precedence of `**`, which is the only right-associative operator.
const POWER: u8 = 3;

impl<'t> Parser<'t> {
    pub fn is_at_term(&self) -> bool {
        match self.token.kind {
            TokenKind::Name => !self.token.is("not"),
            TokenKind::Variable => !self.ahead.is("("),
            TokenKind::Wildcard | TokenKind::Number | TokenKind::String => true,
            _ if self.token.is("$") => !self.is_gringo && self.ahead.is("{"),
            _ => matches!(
                (self.token.text, self.is_gringo),
                ("(" | "-", _) | ("|" | "#inf" | "#sup", true) | ("#T" | "#F", false)
            ),
        }
    }

    /// Whether this token is an infix operator, in which case the text before it is a term and not
    /// an atom.
    pub fn continues_term(&self, token: Token<'_>) -> bool {
        token.kind == TokenKind::Sign
            && (token.is("..") || self.operator(token).is_some() || comparison(token).is_some())
    }

    pub fn term(&mut self) -> Parsed<Node<'t>> {
        let first = self.operation(0)?;
        if self.is_gringo && self.eat("..") {
            let (position, last) = (first.position, self.operation(0)?);
            return self.node(NodeKind::Range(vec![first, last]), position);
        }
        Ok(first)
    }

    /// The operator that a token names, and how tightly it binds.
    fn operator(&self, token: Token<'_>) -> Option<(Operator, u8)> {
        Some(match (token.text, self.is_gringo) {
            ("+", _) => (Operator::Add, 1),
            ("-", _) => (Operator::Subtract, 1),
            ("*", _) => (Operator::Multiply, 2),
            ("/", false) => (Operator::Divide, 2),
            ("/", true) => (Operator::TruncatingDivide, 2),
            ("\\", true) => (Operator::TruncatingRemainder, 2),
            ("**", true) => (Operator::WholePower, POWER),
            _ => return None,
        })
    }

    /// Operands joined by the operators that bind tighter than `floor`.
    fn operation(&mut self, floor: u8) -> Parsed<Node<'t>> {
        let mut left = self.operand()?;
        while let Some((operator, power)) = self.operator(self.token).filter(|it| it.1 > floor) {
            self.advance();
            let right = match power {
                POWER => self.nested(|parser| parser.operation(POWER - 1))?,
                _ => self.operation(power)?,
            };
            let position = left.position;
            let is_plus = operator == Operator::Add && !self.is_gringo;
            let operator = if is_plus { plus([&left, &right]) } else { operator };
            left = self.node(NodeKind::Apply(operator, vec![left, right]), position)?;
        }
        Ok(left)
    }

    fn operand(&mut self) -> Parsed<Node<'t>> {
        if !self.is_at_term() {
            return Err(self.unexpected(Expected::Term));
        }
        let token = self.advance();
        let kind = match token.kind {
            TokenKind::Name if self.token.is("(") => {
                return self.nested(|parser| parser.call(token));
            }
            TokenKind::Directive if token.is("#inf") => NodeKind::Extreme(Null::INFIMUM),
            TokenKind::Directive if token.is("#sup") => NodeKind::Extreme(Null::SUPREMUM),
            TokenKind::Name | TokenKind::Directive => {
                self.boolean_spellings.note(token);
                NodeKind::Name(token.text)
            }
            TokenKind::Variable => NodeKind::Variable(token.text),
            TokenKind::Wildcard if token.is("_") || self.numbered_wildcards.insert(token.text) => {
                NodeKind::Wildcard
            }
            TokenKind::Wildcard => {
                let feature = format!("the anonymous variable {token} twice in a rule");
                let hint = "write `_` for any value, or a name such as `X` for the same one";
                return Err(self.unsupported(token.position, &feature, hint));
            }
            TokenKind::String => NodeKind::String(self.string(token)?),
            TokenKind::Number => NodeKind::Number(self.number(token, false)?),
            _ if token.is("-") && self.token.kind == TokenKind::Number => {
                let digits = self.advance();
                NodeKind::Number(self.number(digits, true)?)
            }
            _ if token.is("-") => {
                NodeKind::Apply(Operator::Subtract, vec![self.nested(Self::operand)?])
            }
            _ if token.is("$") => self.parameter_use(token)?,
            _ if token.is("|") => {
                let inside = self.nested(Self::term)?;
                self.expect("|", Expected::Closing("`|`"))?;
                NodeKind::Apply(Operator::Absolute, vec![inside])
            }
            _ => self.nested(Self::parenthesised)?,
        };
        self.node(kind, token.position)
    }

    fn parenthesised(&mut self) -> Parsed<NodeKind<'t>> {
        let mut choices = vec![self.formula()?];
        while self.is_gringo && self.eat(";") {
            choices.push(self.term()?);
        }
        self.expect(")", Expected::Closing("`)`"))?;
        Ok(if choices.len() == 1 { choices.remove(0).kind } else { NodeKind::Pool(choices) })
    }

    pub fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        if self.depth >= self.max_nesting {
            return Err(self.too_deep(self.previous.position));
        }
        self.depth += 1;
        let parsed = parse(self);
        self.depth -= 1;
        parsed
    }

    /// Builds a node and checks its height. A long sum is parsed without recursion, but its tree is
    /// as deep as nested parentheses.
    pub fn node(&mut self, kind: NodeKind<'t>, position: Position) -> Parsed<Node<'t>> {
        let height = kind.children().iter().map(|child| child.height + 1).max().unwrap_or(0);
        if height > self.max_nesting {
            return Err(self.too_deep(position));
        }
        Ok(Node { kind, position, height })
    }

    fn too_deep(&mut self, position: Position) -> ErrorReported {
        let message = format!("this expression nests more than {} deep", self.max_nesting);
        self.report.refuse(position, "too-deep", message, "split it up, or raise --max-nesting")
    }

    pub fn string(&mut self, token: Token<'_>) -> Parsed<Symbol> {
        let inside = &token.text[1..token.text.len() - 1];
        let expanded =
            (!self.parameters.is_empty()).then(|| insert_parameters(&self.parameters, inside));
        let inside = expanded.as_deref().unwrap_or(inside);
        if !inside.contains('\\') {
            return Ok(Symbol::new(inside));
        }
        let (text, unknown) = unescape(inside);
        let Some(unknown) = unknown else { return Ok(Symbol::new(&text)) };
        let message = format!("`\\{unknown}` is not an escape");
        let hint = r#"write `\\` for a backslash; `\"` is a quote and `\n` a line break"#;
        Err(self.report.refuse(token.position, "escape", message, hint))
    }

    pub fn number(&mut self, token: Token<'_>, is_negative: bool) -> Parsed<Number> {
        if starts_with_date(token.text) {
            let hint = "put it in quotes; such dates compare rightly as text";
            return Err(self.unsupported(token.position, "a date", hint));
        }
        number(token.text, is_negative, self.is_gringo).map_err(|(problem, hint)| {
            self.report.refuse(token.position, "number", format!("{token} {problem}"), hint)
        })
    }
}

/// Parses a number. The error has a message and a hint.
fn number(
    text: &str,
    is_negative: bool,
    is_gringo: bool,
) -> Result<Number, (&'static str, &'static str)> {
    const QUOTE: &str = "put it in quotes if it is a code or a name";
    let (radix, digits) = match text.as_bytes() {
        [b'0', b'0'..=b'9', ..] => return Err(("has leading zeros", QUOTE)),
        [b'0', b'x', _, ..] if is_gringo => (16, &text[2..]),
        [b'0', b'o', _, ..] if is_gringo => (8, &text[2..]),
        [b'0', b'b', _, ..] if is_gringo => (2, &text[2..]),
        _ => (10, text),
    };
    if digits.chars().all(|digit| digit.is_digit(radix)) {
        let size = i128::from_str_radix(digits, radix).ok();
        let value = size.and_then(|size| (if is_negative { -size } else { size }).try_into().ok());
        return value.map(Number::Integer).ok_or(("does not fit an Integer of 64 bits", QUOTE));
    }
    let signed = format!("{}{text}", if is_negative { "-" } else { "" });
    match signed.parse::<f64>() {
        Err(_) => Err(("is not a number", QUOTE)),
        Ok(_) if is_gringo => Err(("is not whole", "gringo has only integers; use a smaller unit")),
        Ok(value) if !value.is_finite() => Err(("is too large", QUOTE)),
        // Adding zero turns `-0.0` into `0.0`.
        Ok(value) if text.contains(['e', 'E']) => Ok(Number::Float(value + 0.0)),
        Ok(_) => Decimal::from_str_exact(&signed).map(Number::Decimal).map_err(|_| {
            ("has too many digits for a Decimal", "drop some digits, or add `e0` for a Float")
        }),
    }
}
