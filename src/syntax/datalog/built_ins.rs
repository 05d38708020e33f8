//! Vadalog's functions and conditions, in terms of our own.

use std::ops::RangeInclusive;

use rust_decimal::Decimal;

use super::parser::Parser;
use super::tree::{Node, Shape};
use crate::syntax::report::{Excerpt, Read};
use crate::theory::{Kind, Number, Operator, Position};

#[derive(Clone, Copy)]
enum Meaning {
    Plain(Operator),
    /// The operator with just so many operands, though it could take others.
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

fn meaning(name: &str) -> Option<Meaning> {
    use Meaning::{Exactly, Plain};
    Some(match name {
        "if" => Plain(Operator::If),
        "concat" => Plain(Operator::Concat),
        "as_string" => Exactly(1, Operator::Concat),
        "substring" => Plain(Operator::Substring),
        "string_length" => Plain(Operator::Length),
        "to_lower" => Plain(Operator::Lower),
        "to_upper" => Plain(Operator::Upper),
        "math:abs" => Plain(Operator::Absolute),
        "math:min" => Plain(Operator::Minimum),
        "math:max" => Plain(Operator::Maximum),
        "math:round" => Plain(Operator::RoundHalfUp),
        "math:bround" => Plain(Operator::Round),
        "math:floor" => Plain(Operator::Floor),
        "math:ceil" => Plain(Operator::Ceiling),
        "math:pow" => Plain(Operator::Power),
        "math:mod" => Plain(Operator::TruncatingRemainder),
        "math:sqrt" => Meaning::SquareRoot,
        "contains" => Plain(Operator::Includes),
        "starts_with" => Plain(Operator::StartsWith),
        "ends_with" => Plain(Operator::EndsWith),
        "rlike" => Plain(Operator::Matches),
        "between" => Plain(Operator::Between),
        "_between" => Plain(Operator::BetweenFrom),
        "between_" => Plain(Operator::BetweenTo),
        "_between_" => Plain(Operator::BetweenBoth),
        "is_null" => Plain(Operator::IsNull),
        "is_not_null" => Meaning::IsNotNull,
        "is_empty" => Meaning::IsEmpty,
        "and" => Meaning::All,
        "or" => Meaning::Any,
        "nand" => Meaning::NotAll,
        "nor" => Meaning::NotAny,
        "iff" | "xnor" => Meaning::Same,
        "xor" => Meaning::Different,
        "implies" => Meaning::Implies,
        _ => return None,
    })
}

impl Meaning {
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
    meaning(name).is_some()
}

/// Whether an atom of this name and arity could be a built-in condition.
pub(super) fn is_condition(name: &str, arity: usize) -> bool {
    meaning(name).is_some_and(|meaning| {
        let gives_truth = match meaning {
            Meaning::Plain(operator) => operator.result().is_none() || operator == Operator::If,
            Meaning::Exactly(..) | Meaning::SquareRoot => false,
            _ => true,
        };
        gives_truth && meaning.arity().contains(&arity)
    })
}

/// If an atom that nothing gives was likely meant as a built-in, how that is written.
pub(crate) fn built_in_meant(predicate: &str, arity: usize) -> Option<String> {
    let mut name = String::new();
    for letter in predicate.chars() {
        name.extend(letter.is_ascii_uppercase().then_some('_'));
        name.push(letter.to_ascii_lowercase());
    }
    let Some(meaning) = meaning(&name) else {
        return match (&*name, arity) {
            ("true" | "false", 0) => Some("a condition is a comparison or a call".into()),
            ("contains_any", 2) => Some("join several `contains` with `||`".into()),
            _ => None,
        };
    };
    Some(if !is_condition(&name, *meaning.arity().start()) {
        format!("the function `{name}` gives a value, as in `Y = {name}(…)`")
    } else if !meaning.arity().contains(&arity) {
        format!("the condition `{name}` takes {}", counts(meaning.arity()))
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
    ) -> Read<Node<'t>> {
        let Some(meaning) = meaning(name).filter(|it| it.arity().contains(&operands.len())) else {
            let message = format!("{} cannot take {} arguments", Excerpt(name), operands.len());
            let hint = format!("it takes {}", counts(meaning(name).map_or(0..=0, Meaning::arity)));
            return Err(self.report.refuse(at, "arity", message, hint));
        };
        let positive = match meaning {
            Meaning::Plain(operator) | Meaning::Exactly(_, operator) => {
                self.node(Shape::Apply(operator, operands), at)
            }
            Meaning::SquareRoot => {
                operands.push(self.node(Shape::Number(Number::Decimal(Decimal::new(5, 1))), at)?);
                self.node(Shape::Apply(Operator::Power, operands), at)
            }
            Meaning::IsEmpty => {
                operands.push(self.node(Shape::String(Default::default()), at)?);
                self.node(Shape::Apply(Operator::OneOf, operands), at)
            }
            Meaning::IsNotNull => self.node(Shape::Apply(Operator::IsNull, operands), at),
            Meaning::All | Meaning::NotAll => self.connect(operands, Self::both),
            Meaning::Any | Meaning::NotAny => self.connect(operands, Self::either),
            Meaning::Implies => self.connect(operands, |parser, left, right| {
                let left = parser.negation(left)?;
                parser.either(left, right)
            }),
            Meaning::Same | Meaning::Different => {
                let sides = operands.into_iter().map(|it| self.truth(it)).collect::<Read<_>>()?;
                self.node(Shape::Apply(Operator::OneOf, sides), at)
            }
        }?;
        match meaning {
            Meaning::IsNotNull | Meaning::NotAll | Meaning::NotAny | Meaning::Different => {
                self.negation(positive)
            }
            _ => Ok(positive),
        }
    }

    fn connect(
        &mut self,
        mut operands: Vec<Node<'t>>,
        join: impl Fn(&mut Self, Node<'t>, Node<'t>) -> Read<Node<'t>>,
    ) -> Read<Node<'t>> {
        let first = operands.remove(0);
        operands.into_iter().try_fold(first, |left, right| join(self, left, right))
    }

    /// The node as a condition, which has no value unless it is `#T` or `#F`.
    pub fn truth(&mut self, node: Node<'t>) -> Read<Node<'t>> {
        match node.shape {
            Shape::Apply(operator, _) if operator.result().is_none() => Ok(node),
            _ => {
                let at = node.position;
                self.node(Shape::Apply(Operator::IsTrue, vec![node]), at)
            }
        }
    }

    pub fn negation(&mut self, condition: Node<'t>) -> Read<Node<'t>> {
        let at = condition.position;
        self.node(Shape::Apply(Operator::IsFalse, vec![condition]), at)
    }

    /// `if` looks at the right side only where the left leaves the answer open.
    pub fn both(&mut self, left: Node<'t>, right: Node<'t>) -> Read<Node<'t>> {
        let at = left.position;
        let operands = vec![left, self.truth(right)?, self.node(Shape::Name("#F"), at)?];
        self.node(Shape::Apply(Operator::If, operands), at)
    }

    pub fn either(&mut self, left: Node<'t>, right: Node<'t>) -> Read<Node<'t>> {
        let at = left.position;
        let operands = vec![left, self.node(Shape::Name("#T"), at)?, self.truth(right)?];
        self.node(Shape::Apply(Operator::If, operands), at)
    }
}

/// What Vadalog's `+` means between these two. Where the text shows the kind, the engine gets plain
/// addition, which it can solve for an operand.
pub(super) fn plus(operands: [&Node<'_>; 2]) -> Operator {
    let gives_number = |node: &Node<'_>| match node.shape {
        // A bare name is most likely a mistyped variable, which addition refuses.
        Shape::Number(_) | Shape::Name(_) => Some(true),
        Shape::String(_) => Some(false),
        Shape::Apply(operator, _) => Some(operator.result()?.kind()? == Kind::Number),
        _ => None,
    };
    match operands.map(gives_number) {
        [Some(false), _] | [_, Some(false)] => Operator::Concat,
        [None, None] => Operator::AddOrJoin,
        _ => Operator::Add,
    }
}
