//! Lowers facts, by evaluating their arithmetic and expanding their ranges and pools.

use smallvec::{SmallVec, smallvec};

use super::program::{ProgramBuilder, text_weight, weight};
use crate::syntax::datalog::ast::{Node, NodeKind, ParsedAtom};
use crate::syntax::report::{Excerpt, Parsed};
use crate::theory::{Fact, Literal, Number, Origin, Position, Sort, Symbol, Term};

/// Every value of a term. Nearly always there is just one.
type Values = SmallVec<[Term; 1]>;

impl ProgramBuilder<'_> {
    pub fn facts(&mut self, atom: &ParsedAtom<'_>) -> Parsed<()> {
        let ParsedAtom { predicate, tuples, position } = atom;
        let origin = Origin { position: *position, claimant: None };
        let overhead = text_weight(predicate);
        self.spend(overhead * (tuples.len() as u64 - 1), *position)?;
        for tuple in tuples {
            let columns = self.columns(tuple, overhead, *position)?;
            for_each_combination(&columns, |arguments| {
                let predicate = Symbol::new(predicate);
                let literal = Literal { predicate, arguments, ..Literal::default() };
                self.theory.facts.push(Fact { literal, origin });
            });
        }
        Ok(())
    }

    /// The values of each node. All their combinations are charged to the expansion budget.
    fn columns(
        &mut self,
        nodes: &[Node<'_>],
        overhead: u64,
        position: Position,
    ) -> Parsed<SmallVec<[Values; 4]>> {
        let columns: SmallVec<[Values; 4]> =
            nodes.iter().map(|node| self.values(node)).collect::<Parsed<_>>()?;
        let count = columns.iter().fold(1_u64, |count, all| count.saturating_mul(all.len() as u64));
        if count > 1 {
            let widest: u64 = columns.iter().filter_map(|all| all.iter().map(weight).max()).sum();
            self.spend(count.saturating_mul(overhead + widest), position)?;
        }
        Ok(columns)
    }

    pub fn values(&mut self, node: &Node<'_>) -> Parsed<Values> {
        if let Some(value) = self.constant(node)? {
            return Ok(smallvec![value]);
        }
        let mut values = Values::new();
        match &node.kind {
            NodeKind::Pool(choices) => {
                for choice in choices {
                    values.append(&mut self.values(choice)?);
                }
            }
            NodeKind::Range(bounds) => {
                for bounds in self.operands(bounds, |_| Sort::Number, node.position)? {
                    let [Term::Number(Number::Integer(first)), Term::Number(Number::Integer(last))] =
                        bounds[..]
                    else {
                        continue;
                    };
                    if first <= last {
                        self.spend(first.abs_diff(last), node.position)?;
                        values.extend((first..=last).map(Term::integer));
                    }
                }
            }
            NodeKind::Apply(operator, operands) => {
                for operands in self.operands(operands, |at| operator.operand(at), node.position)? {
                    match operator.apply(operands) {
                        Ok(value) => values.push(value),
                        Err(cause) => self.parser.report.warn(
                            node.position,
                            "no-value",
                            format!("this expression has no value: {cause}"),
                            "whatever needs the value is left out",
                        ),
                    }
                }
            }
            NodeKind::VadalogAggregate(..) => {
                return Err(self.refuse_misplaced_aggregate(node.position));
            }
            kind => {
                let name = if let NodeKind::Variable(name) = kind { name } else { "_" };
                let message = format!("{} is a variable, which a fact cannot hold", Excerpt(name));
                let hint = "write a value; a name that starts with a capital goes in quotes";
                return Err(self.refuse(node.position, "variable-in-fact", message, hint));
            }
        }
        Ok(values)
    }

    /// All combinations of the nodes' values. Each value must have the sort for its index.
    fn operands(
        &mut self,
        nodes: &[Node<'_>],
        sort: impl Fn(usize) -> Sort,
        position: Position,
    ) -> Parsed<Vec<Vec<Term>>> {
        let columns = self.columns(nodes, 0, position)?;
        for (index, (values, node)) in columns.iter().zip(nodes).enumerate() {
            values
                .iter()
                .try_for_each(|value| self.check_operand(value, sort(index), node.position))?;
        }
        let mut combinations = Vec::new();
        for_each_combination(&columns, |terms| combinations.push(terms));
        Ok(combinations)
    }
}

/// Visits the Cartesian product of the columns, with the last column varying fastest.
fn for_each_combination(columns: &[Values], mut visit: impl FnMut(Vec<Term>)) {
    if columns.iter().any(Values::is_empty) {
        return;
    }
    let mut digits: SmallVec<[usize; 4]> = smallvec![0; columns.len()];
    loop {
        visit(columns.iter().zip(&digits).map(|(values, &digit)| values[digit].clone()).collect());
        let mut places = (0..columns.len()).rev();
        let Some(place) = places.find(|&at| digits[at] + 1 < columns[at].len()) else { return };
        digits[place] += 1;
        digits[place + 1..].fill(0);
    }
}
