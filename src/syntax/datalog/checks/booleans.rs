//! Finds `true`, `false` and `null` where `#T`, `#F` or `is_null` was meant.
//!
//! Those words are ordinary symbols, so `B != true` or `X != null` would always hold. Such a
//! comparison is an error if the other side is certainly a condition, and otherwise a warning.

use hashbrown::HashSet;

use crate::syntax::datalog::ast::{BodyElement, Clause, Node, NodeKind, ParsedAtom};
use crate::syntax::datalog::lexer::Token;
use crate::syntax::report::{Parsed, Report};
use crate::theory::{Comparison, Operator, Position};

fn is_condition(node: &Node<'_>) -> bool {
    matches!(node.kind, NodeKind::Apply(operator, _) if operator.result().is_none() && operator != Operator::If)
}

fn is_spelled_as_truth(node: &Node<'_>) -> bool {
    let text = match &node.kind {
        NodeKind::Name(name) => name,
        NodeKind::String(text) => text.as_str(),
        _ => "",
    };
    ["true", "false"].iter().any(|word| text.eq_ignore_ascii_case(word))
}

/// Visits the operands of each comparison and condition in the body.
fn for_each_comparison(clause: &Clause<'_>, visit: &mut dyn FnMut(&[Node<'_>])) {
    for condition in &clause.body {
        let roots = match condition {
            BodyElement::Compare(_, sides) => &sides[..],
            BodyElement::Test(node) => std::slice::from_ref(node),
            _ => continue,
        };
        visit(roots);
        for root in roots {
            root.walk(&mut |node| {
                visit(if is_condition(node) { node.kind.children() } else { &[] })
            });
        }
    }
}

/// The ways in which a file spells truth values.
#[derive(Default)]
pub(crate) struct BooleanSpellings {
    has_sign: bool,
    first_word: Option<Position>,
}

impl BooleanSpellings {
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

pub(crate) fn warn_of_plain_words(clause: &Clause<'_>, report: &mut Report) {
    let is_false = |it: &&ParsedAtom<'_>| it.predicate == "false" && it.tuples[0].is_empty();
    if let Some(head) = clause.heads.iter().find(is_false) {
        let message = "`false` is an ordinary atom, so this rule forbids nothing";
        report.warn(head.position, "plain-word", message, "a constraint is `#F :- body.`");
    }
    for_each_comparison(clause, &mut |sides| {
        if let Some(word) = sides.iter().find(|it| matches!(it.kind, NodeKind::Name("null"))) {
            let message = "`null` is an ordinary symbol, which no null or empty cell equals";
            let hint = "write `is_null(X)` or `is_not_null(X)`, or put it in quotes";
            report.warn(word.position, "plain-word", message, hint);
        }
    });
}

pub(crate) fn check_truth_values(clause: &Clause<'_>, report: &mut Report) -> Parsed<()> {
    let mut boolean_variables = HashSet::new();
    for condition in &clause.body {
        if let BodyElement::Compare(Comparison::Equal, [left, right]) = condition {
            for (side, other) in [(left, right), (right, left)] {
                if let (NodeKind::Variable(name), true) = (&side.kind, is_condition(other)) {
                    boolean_variables.insert(*name);
                }
            }
        }
    }
    let is_truth = |node: &Node<'_>| {
        is_condition(node)
            || matches!(node.kind, NodeKind::Variable(name) if boolean_variables.contains(name))
    };
    let mut problem = None;
    for_each_comparison(clause, &mut |sides| {
        let word = sides.iter().find(|it| is_spelled_as_truth(it));
        problem = problem.or(word.filter(|_| sides.iter().any(is_truth)).map(|it| it.position));
    });
    let message = "a condition is `#T` or `#F`, so it never equals this symbol";
    let hint = "write `#T` for true and `#F` for false";
    problem.map_or(Ok(()), |at| Err(report.refuse(at, "operand", message, hint)))
}
