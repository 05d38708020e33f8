//! Lowers gringo's aggregates, which range over a set of tuples.
//!
//! Each element becomes a case of an `or`, and each case ends by binding the same variables to its
//! tuple. As in gringo, an element whose arithmetic has no value is skipped, and equal tuples count
//! once.

use super::program::ProgramBuilder;
use super::scope::ClauseScope;
use crate::syntax::datalog::ast::{
    AggregateElement, BodyElement, Clause, GringoAggregate, Node, NodeKind, ParsedAtom,
};
use crate::syntax::datalog::checks::Schedule;
use crate::syntax::report::Parsed;
use crate::syntax::spl::MAX_PREMISES;
use crate::theory::{
    self, Aggregate, Aggregation, Comparison, Expression, Null, Operator, Order, Position, Premise,
    Symbol, Term, Variable,
};

impl ProgramBuilder<'_> {
    /// Tells the scope which variables are global, before any element is read.
    pub fn prepare_for_aggregates(
        &mut self,
        clause: &Clause<'_>,
        scope: &mut ClauseScope,
    ) -> Parsed<()> {
        if !clause.body.iter().any(|condition| matches!(condition, BodyElement::Aggregate(_))) {
            return Ok(());
        }
        let mut nodes: Vec<_> = clause.heads.iter().flat_map(arguments).collect();
        let mut length = clause.body.len();
        for condition in &clause.body {
            match condition {
                BodyElement::Holds(atom) | BodyElement::Absent(atom) => {
                    nodes.extend(arguments(atom))
                }
                BodyElement::Compare(_, sides) => nodes.extend(sides),
                BodyElement::Test(node) => nodes.push(node),
                BodyElement::Aggregate(GringoAggregate { guards, elements, .. }) => {
                    nodes.extend(guards.iter().map(|guard| &guard.1));
                    length += elements.len() * widest_tuple(elements).max(1);
                }
            }
        }
        // Short tuples are padded, so this comes before any is built.
        if length > MAX_PREMISES {
            return Err(self.refuse_length(clause.position));
        }
        for node in nodes {
            node.walk(&mut |node| {
                if let NodeKind::Variable(name) = node.kind {
                    scope.globals.insert(Symbol::new(name));
                }
            });
        }
        Ok(())
    }

    /// Adds the aggregate and its guards to a body.
    pub fn aggregate(
        &mut self,
        written: &GringoAggregate<'_>,
        scope: &mut ClauseScope,
        body: &mut Vec<Premise>,
    ) -> Parsed<()> {
        let GringoAggregate { operation, elements, guards, is_negated, position } = written;
        let (result, width) = (scope.add(*position), widest_tuple(elements));
        // Tuples of different lengths must stay distinct, so an extra component holds the length.
        let is_ragged = elements.iter().any(|element| element.tuple.len() != width);
        let places: Vec<_> =
            (0..width + usize::from(is_ragged)).map(|_| scope.add(*position)).collect();
        let mut cases = Vec::new();
        for element in elements {
            let case =
                scope.in_element(|scope| self.element(element, *operation, &places, scope))?;
            cases.extend(case);
        }
        let mut group = Vec::new();
        for premise in cases.iter().flatten() {
            premise.for_each_variable(&mut |variable| group.push(variable));
        }
        group.retain(|&variable| scope.is_global(variable));
        group.sort_unstable();
        group.dedup();
        let (value, initial) = match (operation, places.first()) {
            (Aggregation::Minimum, weight) => (weight, Some(Term::Null(Null::SUPREMUM))),
            (Aggregation::Maximum, weight) => (weight, Some(Term::Null(Null::INFIMUM))),
            (Aggregation::Sum, weight) => (weight, None),
            _ => (None, None),
        };
        body.push(if cases.is_empty() {
            Premise::Bind(result, Expression::Constant(initial.unwrap_or(Term::integer(0))))
        } else {
            Premise::Aggregate(Box::new(Aggregate {
                result,
                operation: *operation,
                value: value
                    .map_or(Expression::Constant(Term::integer(1)), |it| Expression::Variable(*it)),
                body: [Premise::Or(cases.into())].into(),
                group: group.into(),
                group_is_given: true,
                tuple: Some(places.into_iter().map(Expression::Variable).collect()),
                initial,
                needs_rows: false,
                order: Order::Gringo,
            }))
        });

        let mut tests = Vec::new();
        for (comparison, node) in guards {
            let mut bound = self.expression(node, scope)?;
            // A bound without a value must drop the instance, even if the other guard decides.
            if *is_negated && matches!(bound, Expression::Apply(..)) {
                let temporary = scope.add(*position);
                let value = std::mem::replace(&mut bound, Expression::Variable(temporary));
                body.push(equation(temporary, value));
            }
            let comparison = if *is_negated { comparison.opposite() } else { *comparison };
            let sides = [Expression::Variable(result), bound];
            tests.push(Premise::Compare(comparison, Order::Gringo, sides.into()));
        }
        match (is_negated, tests.len()) {
            (false, _) => body.append(&mut tests),
            (true, 0) => {
                let feature = "`not` before an aggregate without a comparison";
                return Err(self.parser.unsupported(*position, feature, "compare it with a term"));
            }
            // Inside an `or`, an equation cannot be mistaken for an assignment.
            (true, _) => body.push(Premise::Or(tests.into_iter().map(|it| [it].into()).collect())),
        }
        Ok(())
    }

    /// Lowers one element, or returns `None` if the element cannot contribute a value.
    fn element(
        &mut self,
        element: &AggregateElement<'_>,
        operation: Aggregation,
        places: &[Variable],
        scope: &mut ClauseScope,
    ) -> Parsed<Option<Box<[Premise]>>> {
        let mut case = Vec::new();
        for condition in &element.conditions {
            self.premises(condition, scope, &mut case)?;
        }
        for (index, &place) in places.iter().enumerate() {
            let value = match element.tuple.get(index) {
                Some(node) => self.expression(node, scope)?,
                None => Expression::Constant(Term::integer(element.tuple.len() as i64)),
            };
            case.push(equation(place, value));
        }
        if element.tuple.is_empty() && operation != Aggregation::Count {
            return Ok(None);
        }
        // gringo's sum skips a weight that is no number.
        if operation == Aggregation::Sum {
            let (operator, operands) =
                (Operator::IsNumber, [Expression::Variable(places[0])].into());
            case.push(Premise::Test(
                theory::Condition { operator, operands, negated: false }.into(),
            ));
        }
        Ok(Some(case.into()))
    }

    /// Orders the premises of each element, now that the rule's own are in order.
    pub fn schedule_elements(
        &mut self,
        body: &mut [Premise],
        scope: &mut ClauseScope,
        position: Position,
    ) -> Parsed<()> {
        for premise in &mut *body {
            let Premise::Aggregate(aggregate) = premise else { continue };
            let [Premise::Or(cases)] = &mut *aggregate.body else { continue };
            for case in &mut *cases {
                let (pending, names) = (std::mem::take(case).into(), scope.names.clone());
                let schedule = Schedule::new(pending, names, &aggregate.group, true);
                if schedule.is_too_long() {
                    return Err(self.refuse_length(position));
                }
                self.check_safety(&schedule, [], scope)?;
                (*case, scope.names) = (schedule.body.into(), schedule.names);
            }
            if let [only] = &mut **cases {
                aggregate.body = std::mem::take(only);
            }
        }
        let mut length = 0;
        body.iter().for_each(|premise| premise.walk(&mut |_| length += 1));
        if length > MAX_PREMISES { Err(self.refuse_length(position)) } else { Ok(()) }
    }
}

fn arguments<'a, 't>(atom: &'a ParsedAtom<'t>) -> impl Iterator<Item = &'a Node<'t>> {
    atom.tuples.iter().flatten()
}

fn widest_tuple(elements: &[AggregateElement<'_>]) -> usize {
    elements.iter().map(|element| element.tuple.len()).max().unwrap_or(0)
}

fn equation(variable: Variable, value: Expression) -> Premise {
    Premise::Compare(
        Comparison::Equal,
        Order::Gringo,
        [Expression::Variable(variable), value].into(),
    )
}
