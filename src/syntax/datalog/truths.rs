//! Refuses a condition that is compared with `true` or `false`. Those are ordinary symbols, which no
//! condition equals, so `B != true` would always hold.

use hashbrown::HashSet;

use super::parser::Parser;
use super::tree::{Clause, Condition, Node, Shape};
use crate::syntax::report::Read;
use crate::theory::{Comparison, Operator};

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

impl Parser<'_> {
    pub fn check_truth_values(&mut self, clause: &Clause<'_>) -> Read<()> {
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
            is_condition(node)
                || matches!(node.shape, Shape::Variable(name) if truths.contains(name))
        };
        let mut fault = None;
        let mut compare = |sides: &[Node<'_>]| {
            let word = sides.iter().find(|it| is_spelled_as_truth(it));
            fault = fault.or(word.filter(|_| sides.iter().any(is_truth)).map(|it| it.position));
        };
        for condition in &clause.body {
            let roots = match condition {
                Condition::Compare(_, sides) => &sides[..],
                Condition::Test(node) => std::slice::from_ref(node),
                _ => continue,
            };
            compare(roots);
            for root in roots {
                root.walk(&mut |node| {
                    compare(if is_condition(node) { node.shape.children() } else { &[] })
                });
            }
        }
        let message = "a condition is `#T` or `#F`, so it never equals this symbol";
        let hint = "write `#T` for true and `#F` for false";
        fault.map_or(Ok(()), |at| Err(self.report.refuse(at, "operand", message, hint)))
    }
}
