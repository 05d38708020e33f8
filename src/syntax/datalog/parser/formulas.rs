//! Parses what Vadalog has above arithmetic: comparisons, `&&`, `||`, membership and calls.

use super::built_ins::is_built_in;
use super::statements::{Expected, Parser, comparison};
use crate::syntax::datalog::ast::{AggregateCall, BodyElement, Node, NodeKind};
use crate::syntax::datalog::lexer::{Token, TokenKind};
use crate::syntax::report::Parsed;
use crate::theory::{Aggregation, Comparison, Operator};

fn aggregation(name: &str) -> Option<Aggregation> {
    Some(match name {
        "msum" => Aggregation::Sum,
        "mcount" => Aggregation::Count,
        "mmin" => Aggregation::Minimum,
        "mmax" => Aggregation::Maximum,
        "mavg" => Aggregation::Average,
        _ => return None,
    })
}

impl<'t> Parser<'t> {
    pub fn vadalog_condition(&mut self) -> Parsed<BodyElement<'t>> {
        let is_negated = self.eat_negation();
        if self.is_at_atom() && !self.is_at_call() {
            return self.atom().map(if is_negated {
                BodyElement::Absent
            } else {
                BodyElement::Holds
            });
        } else if !self.is_at_term() || self.is_at_negated_atom() {
            return Err(self.unexpected(Expected::Condition));
        }
        let left = self.term()?;
        let first = match comparison(self.token) {
            Some(written) => {
                let assigns = self.advance().is("=") && !is_negated;
                let sides = [left, if assigns { self.formula()? } else { self.term()? }];
                if !is_negated && !self.is_at_connective() {
                    return Ok(BodyElement::Compare(written, sides));
                }
                self.compared(written, sides)?
            }
            None if self.is_at_membership() => self.membership(left)?,
            None if self.is_at_connective() || may_be_truth(&left) => left,
            None => return Err(self.unexpected(Expected::AfterOperand)),
        };
        let first = if is_negated { self.negation(first)? } else { first };
        let whole = self.connectives(first)?;
        self.truth(whole).map(BodyElement::Test)
    }

    /// Whether `name(…)` starts an expression here, instead of an atom.
    fn is_at_call(&self) -> bool {
        let name = self.token.text;
        if name.contains(':') || !(is_built_in(name) || aggregation(name).is_some()) {
            return name.contains(':');
        }
        let (mut tokens, mut depth) = (self.tokens_after_ahead(), usize::from(self.ahead.is("(")));
        while depth > 0 {
            match tokens.next().map_or(".", |token| token.text) {
                "(" => depth += 1,
                ")" => depth -= 1,
                "." => return false,
                _ => {}
            }
        }
        let continues = |next: Token<'_>| {
            self.continues_term(next) || ["&&", "||", "in", "!", "not"].contains(&next.text)
        };
        self.ahead.is("(") && tokens.next().is_some_and(continues)
    }

    fn eat_negation(&mut self) -> bool {
        self.eat("not") || self.eat("!")
    }

    fn is_at_connective(&self) -> bool {
        self.token.is("&&") || self.token.is("||")
    }

    fn is_at_membership(&self) -> bool {
        self.token.is("in") || (self.ahead.is("in") && (self.token.is("!") || self.token.is("not")))
    }

    /// A term, which in Vadalog may also be a condition.
    pub fn formula(&mut self) -> Parsed<Node<'t>> {
        if self.is_gringo {
            return self.term();
        }
        let first = self.relation()?;
        self.connectives(first)
    }

    fn connectives(&mut self, first: Node<'t>) -> Parsed<Node<'t>> {
        let mut left = self.conjunction(first)?;
        while self.eat("||") {
            let right = self.relation()?;
            let right = self.conjunction(right)?;
            left = self.either(left, right)?;
        }
        Ok(left)
    }

    fn conjunction(&mut self, mut left: Node<'t>) -> Parsed<Node<'t>> {
        while self.eat("&&") {
            let right = self.relation()?;
            left = self.both(left, right)?;
        }
        Ok(left)
    }

    fn relation(&mut self) -> Parsed<Node<'t>> {
        if self.eat_negation() {
            let inside = self.nested(Self::relation)?;
            return self.negation(inside);
        }
        let left = self.term()?;
        // Outside parentheses `=` is an assignment, so `X = Y || X = Z` must not be parsed as a
        // disjunction.
        match comparison(self.token).filter(|_| self.depth > 0 || !self.token.is("=")) {
            Some(written) => {
                self.advance();
                let sides = [left, self.term()?];
                self.compared(written, sides)
            }
            None if self.is_at_membership() => self.membership(left),
            None => Ok(left),
        }
    }

    fn compared(&mut self, written: Comparison, mut sides: [Node<'t>; 2]) -> Parsed<Node<'t>> {
        let position = sides[0].position;
        if matches!(written, Comparison::Greater | Comparison::GreaterOrEqual) {
            sides.reverse();
        }
        let operator = match written {
            Comparison::Less | Comparison::Greater => Operator::IsLess,
            Comparison::LessOrEqual | Comparison::GreaterOrEqual => Operator::IsAtMost,
            Comparison::Equal | Comparison::NotEqual => Operator::OneOf,
        };
        let node = self.node(NodeKind::Apply(operator, sides.into()), position)?;
        if written == Comparison::NotEqual { self.negation(node) } else { Ok(node) }
    }

    fn membership(&mut self, member: Node<'t>) -> Parsed<Node<'t>> {
        let is_negated = self.eat_negation();
        let (position, word) = (member.position, self.advance());
        let closing = match self.token.text {
            "{" => "}",
            "[" => "]",
            _ => {
                let hint = "write the set out, as in `X in {1, 2}`, or give its members as facts";
                return Err(self.unsupported(word.position, "`in` with a computed set", hint));
            }
        };
        self.advance();
        let mut operands = vec![member];
        while !self.token.is(closing) && (operands.len() == 1 || self.eat(",")) {
            operands.push(self.nested(Self::term)?);
        }
        self.expect(closing, Expected::Closing("`,` or the end of the set"))?;
        let node = self.node(NodeKind::Apply(Operator::OneOf, operands), position)?;
        if is_negated { self.negation(node) } else { Ok(node) }
    }

    /// Parses from the `(` after a function's name on.
    pub fn call(&mut self, name: Token<'t>) -> Parsed<Node<'t>> {
        if let Some(operation) = aggregation(name.text).filter(|_| !self.is_gringo) {
            return self.vadalog_aggregate(operation, name);
        } else if self.is_gringo || !is_built_in(name.text) {
            return Err(self.refuse_function(name));
        }
        self.advance();
        let operands = self.arguments()?;
        self.expect(")", Expected::AfterArgument)?;
        self.built_in(name.text, operands, name.position)
    }

    fn vadalog_aggregate(&mut self, operation: Aggregation, name: Token<'t>) -> Parsed<Node<'t>> {
        const EXPECTED: Expected = Expected::InAggregate("an aggregate such as `msum(X, <C>)`");
        self.advance();
        let has_value = operation != Aggregation::Count || !["<", ")"].contains(&self.token.text);
        let mut operands = if has_value { vec![self.term()?] } else { Vec::new() };
        if if has_value { self.eat(",") } else { self.token.is("<") } {
            self.expect("<", EXPECTED)?;
            loop {
                let contributor = self.expect_kind(TokenKind::Variable, EXPECTED)?;
                operands
                    .push(self.node(NodeKind::Variable(contributor.text), contributor.position)?);
                if !self.eat(",") {
                    break;
                }
            }
            self.expect(">", EXPECTED)?;
        }
        self.expect(")", EXPECTED)?;
        self.node(
            NodeKind::VadalogAggregate(AggregateCall { operation, has_value }, operands),
            name.position,
        )
    }
}

fn may_be_truth(node: &Node<'_>) -> bool {
    match node.kind {
        NodeKind::Apply(operator, _) => operator == Operator::If || operator.result().is_none(),
        _ => false,
    }
}
