//! `true`, `false` and `null` are ordinary symbols, so `B != true` or `X != null` would always hold.
//! That is refused where the other side is surely a condition, and otherwise warned of.

use hashbrown::HashSet;

use super::lexer::Token;
use super::tree::{Clause, Condition, Node, Shape, WrittenAtom};
use crate::syntax::report::{Read, Report};
use crate::theory::{Comparison, Operator, Position};

fn is_condition(node: &Node<'_>) -> bool {
    matches!(node.shape, Shape::Apply(operator, _) if operator.result().is_none() && operator != Operator::If)
}

fn is_spelled_as_truth(node: &Node<'_>) -> bool {
    let text = match &node.shape {
        Shape::Name(name) => name,
        Shape::String(text) => text.as_str(),
        _ => "",
    };
    ["true", "false"].iter().any(|word| text.eq_ignore_ascii_case(word))
}

/// Visits the operands of each comparison and condition in the body.
fn for_each_comparison(clause: &Clause<'_>, visit: &mut dyn FnMut(&[Node<'_>])) {
    for condition in &clause.body {
        let roots = match condition {
            Condition::Compare(_, sides) => &sides[..],
            Condition::Test(node) => std::slice::from_ref(node),
            _ => continue,
        };
        visit(roots);
        for root in roots {
            root.walk(&mut |node| {
                visit(if is_condition(node) { node.shape.children() } else { &[] })
            });
        }
    }
}

/// The ways in which a file spells truth values.
#[derive(Default)]
pub(super) struct Truths {
    has_sign: bool,
    first_word: Option<Position>,
}

impl Truths {
    pub fn note(&mut self, constant: Token<'_>) {
        match constant.text {
            "#T" | "#F" => self.has_sign = true,
            "true" | "false" => _ = self.first_word.get_or_insert(constant.position),
            _ => {}
        }
    }

    pub fn warn_if_mixed(&self, report: &mut Report) {
        if let Some(at) = self.first_word.filter(|_| self.has_sign) {
            let message = "this is an ordinary symbol, which the file's `#T` and `#F` never equal";
            report.warn(at, "plain-word", message, "write `#T` or `#F`, or put it in quotes");
        }
    }
}

pub(super) fn warn_of_plain_words(clause: &Clause<'_>, report: &mut Report) {
    let is_false = |it: &&WrittenAtom<'_>| it.predicate == "false" && it.tuples[0].is_empty();
    if let Some(head) = clause.heads.iter().find(is_false) {
        let message = "`false` is an ordinary atom, so this rule forbids nothing";
        report.warn(head.position, "plain-word", message, "a constraint is `#F :- body.`");
    }
    for_each_comparison(clause, &mut |sides| {
        if let Some(word) = sides.iter().find(|it| matches!(it.shape, Shape::Name("null"))) {
            let message = "`null` is an ordinary symbol, which no null or empty cell equals";
            let hint = "write `is_null(X)` or `is_not_null(X)`, or put it in quotes";
            report.warn(word.position, "plain-word", message, hint);
        }
    });
}

pub(super) fn check_truth_values(clause: &Clause<'_>, report: &mut Report) -> Read<()> {
    let mut truths = HashSet::new();
    for condition in &clause.body {
        if let Condition::Compare(Comparison::Equal, [left, right]) = condition {
            for (side, other) in [(left, right), (right, left)] {
                if let (Shape::Variable(name), true) = (&side.shape, is_condition(other)) {
                    truths.insert(*name);
                }
            }
        }
    }
    let is_truth = |node: &Node<'_>| {
        is_condition(node) || matches!(node.shape, Shape::Variable(name) if truths.contains(name))
    };
    let mut fault = None;
    for_each_comparison(clause, &mut |sides| {
        let word = sides.iter().find(|it| is_spelled_as_truth(it));
        fault = fault.or(word.filter(|_| sides.iter().any(is_truth)).map(|it| it.position));
    });
    let message = "a condition is `#T` or `#F`, so it never equals this symbol";
    let hint = "write `#T` for true and `#F` for false";
    fault.map_or(Ok(()), |at| Err(report.refuse(at, "operand", message, hint)))
}
