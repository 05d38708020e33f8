//! Parses clauses and directives, and recovers at the next statement after an error.

use hashbrown::{HashMap, HashSet};
use smallvec::smallvec;

use super::parameters::{Parameter, find_parameters};
use crate::syntax::datalog::ast::{
    AggregateElement, BodyElement, Clause, ConstantDefinition, GringoAggregate, Node, ParsedAtom,
    Statement,
};
use crate::syntax::datalog::checks::BooleanSpellings;
use crate::syntax::datalog::lexer::{Lexer, Token, TokenKind};
use crate::syntax::report::{Parsed, Report};
use crate::syntax::{Language, ParseOptions};
use crate::theory::{Aggregation, Comparison, Symbol};

pub(crate) struct Parser<'t> {
    text: &'t str,
    lexer: Lexer<'t>,
    pub is_gringo: bool,
    pub max_nesting: usize,
    /// The current nesting depth of terms.
    pub depth: usize,
    pub previous: Token<'t>,
    pub token: Token<'t>,
    pub ahead: Token<'t>,
    /// Whether the next statement starts at the current token, although the previous one lacks its
    /// full stop.
    pub is_at_statement: bool,
    /// The `_1`, `_2`, … of this clause.
    pub numbered_wildcards: HashSet<&'t str>,
    pub boolean_spellings: BooleanSpellings,
    pub parameters: HashMap<&'t str, Parameter<'t>>,
    pub report: Report,
}

impl<'t> Parser<'t> {
    pub fn new(text: &'t str, language: Language, options: ParseOptions) -> Self {
        let mut lexer = Lexer::new(text, language);
        let parameters = match language == Language::Vadalog && text.contains("@param") {
            true => find_parameters(lexer.clone()),
            false => HashMap::new(),
        };
        let (token, ahead) = (lexer.token(), lexer.token());
        Self {
            text,
            lexer,
            is_gringo: language == Language::Gringo,
            max_nesting: options.max_nesting,
            depth: 0,
            previous: token,
            token,
            ahead,
            is_at_statement: false,
            numbered_wildcards: HashSet::new(),
            boolean_spellings: BooleanSpellings::default(),
            parameters,
            report: Report::default(),
        }
    }

    /// The next statement that parses.
    pub fn next_statement(&mut self) -> Option<Statement<'t>> {
        while self.token.kind != TokenKind::End && !self.report.is_full() {
            match self.statement() {
                Ok(statement) => return Some(statement),
                Err(_) if std::mem::take(&mut self.is_at_statement) => {}
                Err(_) => self.skip_statement(),
            }
        }
        None
    }

    /// Skips to the next token with this text, and returns whether there is one.
    pub fn skip_to(&mut self, text: &str) -> bool {
        while !self.token.is(text) && self.token.kind != TokenKind::End {
            self.advance();
        }
        self.token.is(text) && !self.report.is_full()
    }

    pub fn advance(&mut self) -> Token<'t> {
        (self.previous, self.token, self.ahead) = (self.token, self.ahead, self.lexer.token());
        self.previous
    }

    /// The token after [`Parser::ahead`].
    pub fn third_token(&self) -> Token<'t> {
        self.lexer.clone().token()
    }

    pub fn tokens_after_ahead(&self) -> impl Iterator<Item = Token<'t>> + use<'t> {
        self.lexer.clone().tokens()
    }

    pub fn eat(&mut self, sign: &str) -> bool {
        let is_next = self.token.is(sign);
        if is_next {
            self.advance();
        }
        is_next
    }

    pub fn expect(&mut self, sign: &'static str, expected: Expected) -> Parsed<()> {
        if self.eat(sign) { Ok(()) } else { Err(self.unexpected(expected)) }
    }

    pub fn expect_kind(&mut self, kind: TokenKind, expected: Expected) -> Parsed<Token<'t>> {
        if self.token.kind == kind { Ok(self.advance()) } else { Err(self.unexpected(expected)) }
    }

    fn skip_statement(&mut self) {
        loop {
            let token = self.advance();
            // An unclosed string extends to the end of its line, so it probably includes the full
            // stop.
            let hid_the_end = token.kind == TokenKind::UnclosedString && token.text.ends_with('.');
            // A weak constraint goes on after its full stop.
            let is_end = token.is(".") && !self.token.is("[");
            let is_weight = token.is("]") && self.token.position.line > token.position.line;
            if is_end || hid_the_end || is_weight || token.kind == TokenKind::End {
                return;
            }
        }
    }

    fn statement(&mut self) -> Parsed<Statement<'t>> {
        let statement = match (self.token.text, self.is_gringo) {
            ("#const", true) => self.definition()?,
            ("#show", true) => self.show()?,
            ("#defined", true) => {
                self.advance();
                Statement::Declare(self.signature()?.0)
            }
            ("@input", false) => Statement::Declare(self.annotated_predicate()?),
            ("@output", false) => Statement::Show(Some((self.annotated_predicate()?, None))),
            ("@bind", false) => self.bind()?,
            ("@mapping", false) => self.mapping()?,
            ("@post", false) => self.post()?,
            ("@param", false) => self.parameter_definition()?,
            _ => return self.clause().map(Statement::Clause),
        };
        self.expect(".", Expected::AfterDirective)?;
        Ok(statement)
    }

    fn definition(&mut self) -> Parsed<Statement<'t>> {
        const EXPECTED: Expected = Expected::Directive("`#const name = value.`");
        self.advance();
        let Token { text: name, position, .. } = self.expect_kind(TokenKind::Name, EXPECTED)?;
        self.expect("=", EXPECTED)?;
        Ok(Statement::Constant(ConstantDefinition { name, value: self.term()?, position }))
    }

    fn show(&mut self) -> Parsed<Statement<'t>> {
        self.advance();
        if self.token.is(".") {
            return Ok(Statement::Show(None));
        }
        if !self.token.is("-") && !self.ahead.is("/") {
            let hint = "write `#show name/arity.`, and a rule for that predicate if it needs one";
            return Err(self.unsupported(self.token.position, "`#show` with a term", hint));
        }
        let (name, arity) = self.signature()?;
        Ok(Statement::Show(Some((name, Some(arity)))))
    }

    fn signature(&mut self) -> Parsed<(Symbol, usize)> {
        const EXPECTED: Expected = Expected::Directive("a signature such as `edge/2`");
        let name = self.expect_kind(TokenKind::Name, EXPECTED)?;
        self.expect("/", EXPECTED)?;
        let arity = self.token.text.parse().map_err(|_| self.unexpected(EXPECTED))?;
        self.advance();
        Ok((Symbol::new(name.text), arity))
    }

    fn eat_arrow(&mut self) -> bool {
        self.eat(":-") || self.eat("<-")
    }

    fn clause(&mut self) -> Parsed<Clause<'t>> {
        let Token { offset, position, .. } = self.token;
        let (mut heads, mut body) = (Vec::with_capacity(1), Vec::new());
        self.numbered_wildcards.clear();
        // Vadalog writes a constraint as a rule that concludes falsehood.
        if !self.is_gringo && self.token.is("#F") && (self.ahead.is(":-") || self.ahead.is("<-")) {
            self.advance();
        }
        if !self.eat_arrow() {
            heads.push(self.head()?);
            while !self.is_gringo && self.eat(",") {
                heads.push(self.head()?);
            }
            if self.eat(".") {
                return Ok(Clause { heads, body, position, text: "" });
            } else if !self.eat_arrow() {
                return Err(self.unexpected(Expected::AfterHead));
            }
        }
        if !(self.is_gringo && self.token.is(".")) {
            body.push(self.condition(true)?);
            while self.eat(",") || (self.is_gringo && self.eat(";")) {
                body.push(self.condition(true)?);
            }
        }
        let text = &self.text[offset..self.token.offset];
        self.expect(".", Expected::AfterCondition)?;
        Ok(Clause { heads, body, position, text })
    }

    pub fn is_at_atom(&self) -> bool {
        self.token.kind == TokenKind::Name
            && !self.token.is("not")
            && !self.continues_term(self.ahead)
    }

    fn head(&mut self) -> Parsed<ParsedAtom<'t>> {
        if self.is_at_atom() { self.atom() } else { Err(self.refuse_head()) }
    }

    fn condition(&mut self, may_aggregate: bool) -> Parsed<BodyElement<'t>> {
        if !self.is_gringo {
            return self.vadalog_condition();
        }
        let is_negated = self.eat("not");
        let aggregation =
            |parser: &Self, token| parser.aggregation(token).filter(|_| may_aggregate);
        if let Some(operation) = aggregation(self, self.token) {
            return self.aggregate(operation, None, is_negated);
        } else if self.is_at_atom() && aggregation(self, self.ahead).is_none() {
            return self.atom().map(if is_negated {
                BodyElement::Absent
            } else {
                BodyElement::Holds
            });
        } else if !self.is_at_term() || self.is_at_negated_atom() {
            return Err(self.unexpected(Expected::Condition));
        }
        let left = self.term()?;
        if let Some(operation) = aggregation(self, self.token) {
            return self.aggregate(operation, Some((Comparison::GreaterOrEqual, left)), is_negated);
        }
        let written =
            comparison(self.token).ok_or_else(|| self.unexpected(Expected::AfterOperand))?;
        self.advance();
        if let Some(operation) = aggregation(self, self.token) {
            return self.aggregate(operation, Some((written.mirrored(), left)), is_negated);
        }
        let sides = [left, self.term()?];
        // gringo's order is total, so every comparison has an exact opposite.
        Ok(BodyElement::Compare(if is_negated { written.opposite() } else { written }, sides))
    }

    fn aggregation(&self, token: Token<'_>) -> Option<Aggregation> {
        match token.text {
            "#count" => Some(Aggregation::Count),
            "#sum" => Some(Aggregation::Sum),
            "#min" => Some(Aggregation::Minimum),
            "#max" => Some(Aggregation::Maximum),
            _ => None,
        }
    }

    /// Parses an aggregate from its name on. A guard without a comparison is an inclusive bound.
    fn aggregate(
        &mut self,
        operation: Aggregation,
        left_guard: Option<(Comparison, Node<'t>)>,
        is_negated: bool,
    ) -> Parsed<BodyElement<'t>> {
        let position = self.advance().position;
        if operation == Aggregation::Sum && self.token.is("+") {
            return Err(self.unsupported(
                position,
                "`#sum+`",
                "write `#sum`, and `W > 0` inside it",
            ));
        }
        self.expect("{", Expected::InAggregate("`{`"))?;
        let mut elements = Vec::new();
        while !self.token.is("}") && (elements.is_empty() || self.eat(";")) {
            elements.push(self.element()?);
        }
        self.expect("}", Expected::InAggregate("`,`, `;` or `}`"))?;
        let mut guards = Vec::from_iter(left_guard);
        if let Some(written) = comparison(self.token) {
            self.advance();
            guards.push((written, self.term()?));
        } else if self.is_at_term() && self.token.position.line == self.previous.position.line {
            guards.push((Comparison::LessOrEqual, self.term()?));
        }
        Ok(BodyElement::Aggregate(GringoAggregate {
            operation,
            elements,
            guards,
            is_negated,
            position,
        }))
    }

    fn element(&mut self) -> Parsed<AggregateElement<'t>> {
        let (mut tuple, mut conditions) = (Vec::new(), Vec::new());
        while !self.token.is(":") && (tuple.is_empty() || self.eat(",")) {
            tuple.push(self.term()?);
        }
        if self.eat(":") && !self.token.is("}") && !self.token.is(";") {
            while conditions.is_empty() || self.eat(",") {
                conditions.push(self.condition(false)?);
            }
        }
        Ok(AggregateElement { tuple, conditions })
    }

    pub fn atom(&mut self) -> Parsed<ParsedAtom<'t>> {
        let name = self.advance();
        let mut tuples = smallvec![];
        if self.eat("(") {
            tuples.push(self.arguments()?);
            while self.is_gringo && self.eat(";") {
                tuples.push(self.arguments()?);
            }
            self.expect(")", Expected::AfterArgument)?;
        } else {
            tuples.push(Vec::new());
        }
        let is_on_line = self.token.position.line == self.previous.position.line;
        if name.text.contains(':') || (self.continues_term(self.token) && is_on_line) {
            return Err(self.refuse_function(name));
        }
        Ok(ParsedAtom { predicate: name.text, tuples, position: name.position })
    }

    pub fn arguments(&mut self) -> Parsed<Vec<Node<'t>>> {
        let mut arguments = Vec::new();
        if !self.token.is(")") {
            arguments.push(self.formula()?);
            while self.eat(",") {
                arguments.push(self.formula()?);
            }
        }
        Ok(arguments)
    }
}

/// The comparison that a token names.
pub(super) fn comparison(token: Token<'_>) -> Option<Comparison> {
    Some(match token.text {
        "<" => Comparison::Less,
        "<=" => Comparison::LessOrEqual,
        ">" => Comparison::Greater,
        ">=" => Comparison::GreaterOrEqual,
        "=" | "==" => Comparison::Equal,
        "!=" | "<>" => Comparison::NotEqual,
        _ => return None,
    })
}

/// What the parser expected at the token that caused a syntax error.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Expected {
    Head,
    AfterHead,
    Condition,
    AfterCondition,
    Term,
    /// A comparison operator after the first term of a condition.
    AfterOperand,
    AfterArgument,
    Closing(&'static str),
    InAggregate(&'static str),
    Directive(&'static str),
    AfterDirective,
}

impl Expected {
    pub fn description(self) -> &'static str {
        match self {
            Self::Head => "an atom",
            Self::AfterHead => "`.` or `:-`",
            Self::Condition => "an atom or a comparison",
            Self::AfterCondition => "`,` or `.`",
            Self::Term => "a term",
            Self::AfterOperand => "a comparison such as `=` or `<`",
            Self::AfterArgument => "`,` or `)`",
            Self::Closing(expected) | Self::InAggregate(expected) | Self::Directive(expected) => {
                expected
            }
            Self::AfterDirective => "`.`",
        }
    }
}
