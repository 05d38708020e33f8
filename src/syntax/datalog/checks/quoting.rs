//! gringo distinguishes the string `"a"` from the name `a`, but both are the same symbol in
//! Ceteris. This module makes sure that the difference never silently changes the meaning of a
//! file.

use hashbrown::HashMap;

use crate::syntax::report::{Excerpt, Parsed, Report};
use crate::theory::{
    Aggregation, Comparison, Expression, Order, Position, Premise, Rule, Symbol, Term, compare,
};

/// For each symbol of a file, whether it is quoted and the line of its first occurrence.
#[derive(Default)]
pub(crate) struct SymbolQuoting(HashMap<Symbol, (bool, u32)>);

impl SymbolQuoting {
    pub fn note(
        &mut self,
        symbol: &Symbol,
        is_quoted: bool,
        position: Position,
        report: &mut Report,
    ) -> Parsed<()> {
        let (was_quoted, line) =
            *self.0.entry(symbol.clone()).or_insert((is_quoted, position.line));
        if was_quoted == is_quoted {
            return Ok(());
        }
        let message = format!(
            "{} is both a name and a string, here and on line {line}; gringo tells them apart",
            Excerpt(symbol)
        );
        let hint = "they are one symbol here, so spell it one way or rename one of them";
        Err(report.refuse(position, "name-and-string", message, hint))
    }

    /// Gives comparisons an order that sorts this file's symbols as gringo does: names, then strings.
    pub fn choose_order(self, rules: &mut [Rule], report: &mut Report) {
        let mut comparisons = rules.iter_mut().flat_map(orders_of_symbols).peekable();
        let Some(&(position, _)) = comparisons.peek() else { return };
        let mut symbols: Vec<_> = (self.0.into_iter())
            .map(|(symbol, (is_quoted, _))| (is_quoted, Term::Symbol(symbol)))
            .collect();
        symbols.sort_unstable();
        let fits = |&order: &Order| {
            symbols.is_sorted_by(|(_, left), (_, right)| {
                compare(Comparison::Less, order, left, right) == Ok(true)
            })
        };
        match [Order::Gringo, Order::GringoStrings].into_iter().find(fits) {
            Some(fitting) => comparisons.for_each(|(_, order)| *order = fitting),
            None => report.warn(
                position,
                "string-order",
                "if this rule compares symbols, a string such as \"abc\" sorts as the name abc",
                "gringo puts all strings after all names; quote every symbol of the file, or none",
            ),
        }
    }
}

/// The orders of those comparisons and aggregates in a rule that may have to compare two symbols.
fn orders_of_symbols(rule: &mut Rule) -> impl Iterator<Item = (Position, &mut Order)> {
    let (position, mut orders) = (rule.origin.position, Vec::new());
    collect_orders(&mut rule.body, &mut orders);
    orders.into_iter().map(move |order| (position, order))
}

fn collect_orders<'a>(body: &'a mut [Premise], orders: &mut Vec<&'a mut Order>) {
    let is_number = |side: &Expression| {
        matches!(side, Expression::Apply(..) | Expression::Constant(Term::Number(_)))
    };
    for premise in body {
        match premise {
            Premise::Compare(Comparison::Equal | Comparison::NotEqual, ..) => {}
            Premise::Compare(_, order, sides) if !sides.iter().any(is_number) => orders.push(order),
            Premise::Or(cases) => cases.iter_mut().for_each(|case| collect_orders(case, orders)),
            Premise::Aggregate(aggregate) => {
                if matches!(aggregate.operation, Aggregation::Minimum | Aggregation::Maximum) {
                    orders.push(&mut aggregate.order);
                }
                collect_orders(&mut aggregate.body, orders);
            }
            Premise::UnlessAll(body) => collect_orders(body, orders),
            Premise::Compare(..)
            | Premise::Holds(_)
            | Premise::Unless(_)
            | Premise::UnlessOrDenied(_)
            | Premise::Bind(..)
            | Premise::Test(_)
            | Premise::Clock(_) => {}
        }
    }
}
