//! Translates Vadalog's built-in functions and conditions into Ceteris's operators.

use std::ops::RangeInclusive;

use rust_decimal::Decimal;

use super::statements::Parser;
use crate::syntax::datalog::ast::{Node, NodeKind};
use crate::syntax::report::{Excerpt, Parsed};
use crate::theory::{Number, Operator, Position, TermKind};

#[derive(Clone, Copy)]
enum BuiltIn {
    Plain(Operator),
    /// The operator, restricted to exactly this many operands.
    Exactly(usize, Operator),
    SquareRoot,
    IsEmpty,
    IsNotNull,
    All,
    Any,
    NotAll,
    NotAny,
    Same,
    Different,
    Implies,
}

fn lookup(name: &str) -> Option<BuiltIn> {
    use BuiltIn::{Exactly, Plain};
    Some(match name {
        "if" => Plain(Operator::If),
        "concat" => Plain(Operator::Concat),
        "as_string" => Exactly(1, Operator::Concat),
        "substring" => Plain(Operator::Substring),
        "string_length" => Plain(Operator::Length),
        "to_lower" => Plain(Operator::Lower),
        "to_upper" => Plain(Operator::Upper),
        "replace" => Plain(Operator::Replace),
        "index_of" => Plain(Operator::IndexOf),
        "concat_ws" => Plain(Operator::Join),
        "strip" => Plain(Operator::Trim),
        "math:abs" => Plain(Operator::Absolute),
        "math:min" => Plain(Operator::Minimum),
        "math:max" => Plain(Operator::Maximum),
        "math:round" => Plain(Operator::RoundHalfUp),
        "math:bround" => Plain(Operator::Round),
        "math:floor" => Plain(Operator::Floor),
        "math:ceil" => Plain(Operator::Ceiling),
        "math:pow" => Plain(Operator::Power),
        "math:mod" => Plain(Operator::TruncatingRemainder),
        "math:sqrt" => BuiltIn::SquareRoot,
        "contains" => Plain(Operator::Includes),
        "starts_with" => Plain(Operator::StartsWith),
        "ends_with" => Plain(Operator::EndsWith),
        "rlike" => Plain(Operator::Matches),
        "between" => Plain(Operator::Between),
        "_between" => Plain(Operator::BetweenFrom),
        "between_" => Plain(Operator::BetweenTo),
        "_between_" => Plain(Operator::BetweenBoth),
        "is_null" => Plain(Operator::IsNull),
        "is_not_null" => BuiltIn::IsNotNull,
        "is_empty" => BuiltIn::IsEmpty,
        "and" => BuiltIn::All,
        "or" => BuiltIn::Any,
        "nand" => BuiltIn::NotAll,
        "nor" => BuiltIn::NotAny,
        "iff" | "xnor" => BuiltIn::Same,
        "xor" => BuiltIn::Different,
        "implies" => BuiltIn::Implies,
        _ => return None,
    })
}

impl BuiltIn {
    fn arity(self) -> RangeInclusive<usize> {
        match self {
            Self::Plain(operator) => operator.arity(),
            Self::Exactly(count, _) => count..=count,
            Self::SquareRoot | Self::IsEmpty | Self::IsNotNull => 1..=1,
            Self::All | Self::Any => 2..=usize::MAX,
            _ => 2..=2,
        }
    }
}

pub(super) fn is_built_in(name: &str) -> bool {
    lookup(name).is_some()
}

/// Whether an atom of this name and arity could be a built-in condition.
pub(super) fn is_condition(name: &str, arity: usize) -> bool {
    lookup(name).is_some_and(|function| {
        let gives_truth = match function {
            BuiltIn::Plain(operator) => operator.result().is_none() || operator == Operator::If,
            BuiltIn::Exactly(..) | BuiltIn::SquareRoot => false,
            _ => true,
        };
        gives_truth && function.arity().contains(&arity)
    })
}

/// A hint on the correct usage, if an atom without facts or rules was probably meant as a built-in.
pub(crate) fn built_in_meant(predicate: &str, arity: usize) -> Option<String> {
    let mut name = String::new();
    for letter in predicate.chars() {
        name.extend(letter.is_ascii_uppercase().then_some('_'));
        name.push(letter.to_ascii_lowercase());
    }
    let Some(function) = lookup(&name) else {
        return match (&*name, arity) {
            ("true" | "false", 0) => Some("a condition is a comparison or a call".into()),
            ("contains_any", 2) => Some("join several `contains` with `||`".into()),
            _ => None,
        };
    };
    Some(if !is_condition(&name, *function.arity().start()) {
        format!("the function `{name}` gives a value, as in `Y = {name}(…)`")
    } else if !function.arity().contains(&arity) {
        format!("the condition `{name}` takes {}", counts(function.arity()))
    } else if name != predicate {
        format!("the condition is spelled `{name}`")
    } else {
        "as a condition, it needs other atoms to give each of its variables a value".into()
    })
}

fn counts(arity: RangeInclusive<usize>) -> String {
    match arity.into_inner() {
        (least, usize::MAX) => format!("at least {least}"),
        (least, most) if least == most => least.to_string(),
        (least, most) => format!("{least} or {most}"),
    }
}

impl<'t> Parser<'t> {
    pub fn built_in(
        &mut self,
        name: &str,
        mut operands: Vec<Node<'t>>,
        at: Position,
    ) -> Parsed<Node<'t>> {
        let Some(function) = lookup(name).filter(|it| it.arity().contains(&operands.len())) else {
            let message = format!("{} cannot take {} arguments", Excerpt(name), operands.len());
            let hint = format!("it takes {}", counts(lookup(name).map_or(0..=0, BuiltIn::arity)));
            return Err(self.report.refuse(at, "arity", message, hint));
        };
        let positive = match function {
            BuiltIn::Plain(operator) | BuiltIn::Exactly(_, operator) => {
                self.node(NodeKind::Apply(operator, operands), at)
            }
            BuiltIn::SquareRoot => {
                operands
                    .push(self.node(NodeKind::Number(Number::Decimal(Decimal::new(5, 1))), at)?);
                self.node(NodeKind::Apply(Operator::Power, operands), at)
            }
            BuiltIn::IsEmpty => {
                operands.push(self.node(NodeKind::String(Default::default()), at)?);
                self.node(NodeKind::Apply(Operator::OneOf, operands), at)
            }
            BuiltIn::IsNotNull => self.node(NodeKind::Apply(Operator::IsNull, operands), at),
            BuiltIn::All | BuiltIn::NotAll => self.connect(operands, Self::both),
            BuiltIn::Any | BuiltIn::NotAny => self.connect(operands, Self::either),
            BuiltIn::Implies => self.connect(operands, |parser, left, right| {
                let left = parser.negation(left)?;
                parser.either(left, right)
            }),
            BuiltIn::Same | BuiltIn::Different => {
                let sides = operands.into_iter().map(|it| self.truth(it)).collect::<Parsed<_>>()?;
                self.node(NodeKind::Apply(Operator::OneOf, sides), at)
            }
        }?;
        match function {
            BuiltIn::IsNotNull | BuiltIn::NotAll | BuiltIn::NotAny | BuiltIn::Different => {
                self.negation(positive)
            }
            _ => Ok(positive),
        }
    }

    fn connect(
        &mut self,
        mut operands: Vec<Node<'t>>,
        join: impl Fn(&mut Self, Node<'t>, Node<'t>) -> Parsed<Node<'t>>,
    ) -> Parsed<Node<'t>> {
        let first = operands.remove(0);
        operands.into_iter().try_fold(first, |left, right| join(self, left, right))
    }

    /// Wraps a node as a condition, which has no value unless the node is `#T` or `#F`.
    pub fn truth(&mut self, node: Node<'t>) -> Parsed<Node<'t>> {
        match node.kind {
            NodeKind::Apply(operator, _) if operator.result().is_none() => Ok(node),
            _ => {
                let at = node.position;
                self.node(NodeKind::Apply(Operator::IsTrue, vec![node]), at)
            }
        }
    }

    pub fn negation(&mut self, condition: Node<'t>) -> Parsed<Node<'t>> {
        let at = condition.position;
        self.node(NodeKind::Apply(Operator::IsFalse, vec![condition]), at)
    }

    /// Builds `left && right` as an `if`, which evaluates the right side only when it is needed.
    pub fn both(&mut self, left: Node<'t>, right: Node<'t>) -> Parsed<Node<'t>> {
        let at = left.position;
        let operands = vec![left, self.truth(right)?, self.node(NodeKind::Name("#F"), at)?];
        self.node(NodeKind::Apply(Operator::If, operands), at)
    }

    pub fn either(&mut self, left: Node<'t>, right: Node<'t>) -> Parsed<Node<'t>> {
        let at = left.position;
        let operands = vec![left, self.node(NodeKind::Name("#T"), at)?, self.truth(right)?];
        self.node(NodeKind::Apply(Operator::If, operands), at)
    }
}

/// Chooses the operator for Vadalog's `+`. If the text shows that the operands are numbers, the
/// result is plain addition, which the engine can solve for an operand.
pub(super) fn plus(operands: [&Node<'_>; 2]) -> Operator {
    let gives_number = |node: &Node<'_>| match node.kind {
        // A bare name is most likely a mistyped variable, which addition refuses.
        NodeKind::Number(_) | NodeKind::Name(_) => Some(true),
        NodeKind::String(_) => Some(false),
        NodeKind::Apply(operator, _) => Some(operator.result()?.kind()? == TermKind::Number),
        _ => None,
    };
    match operands.map(gives_number) {
        [Some(false), _] | [_, Some(false)] => Operator::Concat,
        [None, None] => Operator::AddOrJoin,
        _ => Operator::Add,
    }
}
