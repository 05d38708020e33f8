//! Lowers Vadalog's aggregates, which range over the matches of their own rule's body.
//!
//! The premises that do not use an aggregate's result produce the rows, and each aggregate gets a
//! copy of those premises. The group consists of the head variables that they bind. If there are
//! contributors, an inner aggregate first finds the greatest value of each.

use hashbrown::HashMap;

use super::program::ProgramBuilder;
use super::scope::{ClauseScope, VadalogAggregate};
use crate::syntax::datalog::checks::Schedule;
use crate::syntax::report::Parsed;
use crate::syntax::spl::MAX_PREMISES;
use crate::theory::{
    Aggregate, Aggregation, Atom, Comparison, Expression, Order, Position, Premise, Term, Variable,
};

impl ProgramBuilder<'_> {
    /// Schedules a body that has aggregates. The variables of `heads` determine the group.
    pub fn schedule_vadalog_aggregates(
        &mut self,
        body: Vec<Premise>,
        heads: &[Atom],
        scope: &mut ClauseScope,
        position: Position,
    ) -> Parsed<Schedule> {
        let aggregates = std::mem::take(&mut scope.aggregates);
        let aggregates: Vec<_> =
            aggregates.into_iter().flat_map(|it| with_guard(it, scope)).collect();
        if (aggregates.len() + 1).saturating_mul(body.len() + 2) > MAX_PREMISES {
            return Err(self.refuse_length(position));
        }
        let results = results(&aggregates, &body);
        let (mut after, rows): (Vec<_>, Vec<_>) =
            body.into_iter().partition(|premise| mentions(premise, &results));
        let mut rows = Schedule::new(rows, std::mem::take(&mut scope.names), &[], false);
        after.append(&mut rows.take_pending_but_local_absences(&after));
        rows.admit_local_variables();
        let operands = aggregates
            .iter()
            .flat_map(|aggregate| aggregate.value.iter().chain(&aggregate.contributors));
        self.check_safety(&rows, operands, scope)?;

        let mut group = Vec::new();
        let columns = heads.iter().flat_map(|head| &head.columns);
        columns.for_each(|column| column.for_each_variable(&mut |it| group.push(it)));
        group.retain(|&variable| rows.has_value(variable));
        group.sort_unstable();
        group.dedup();
        let mut given: Vec<_> = (0..rows.names.len() as u32).map(Variable).collect();
        given.retain(|&variable| rows.has_value(variable));
        let outside: Vec<_> = given.iter().copied().filter(|it| !group.contains(it)).collect();
        // The rule itself joins the rows only if a later premise uses a row variable outside the
        // group.
        let joins_rows = after.iter().any(|premise| mentions(premise, &outside));
        let mut front = if joins_rows { rows.body.clone() } else { Vec::new() };
        scope.names = rows.names;
        for aggregate in &aggregates {
            let is_given = !front.is_empty();
            let aggregate = lower(aggregate, &rows.body, &group, scope);
            front.push(Premise::Aggregate(
                Aggregate { group_is_given: is_given, ..aggregate }.into(),
            ));
        }
        given.extend(aggregates.iter().map(|aggregate| aggregate.result));
        let mut schedule = Schedule::new(after, std::mem::take(&mut scope.names), &given, false);
        schedule.body.splice(..0, front);
        Ok(schedule)
    }
}

fn is_per_contributor(aggregate: &VadalogAggregate) -> bool {
    !aggregate.contributors.is_empty()
        && !matches!(aggregate.operation, Aggregation::Count | Aggregation::Maximum)
}

/// Adds a maximum over the whole group before an aggregate with contributors. A contributor with an
/// invalid value would otherwise be skipped silently. The maximum fails on that value, so the group
/// has no result.
fn with_guard(
    aggregate: VadalogAggregate,
    scope: &mut ClauseScope,
) -> impl Iterator<Item = VadalogAggregate> + use<> {
    let guard = is_per_contributor(&aggregate).then(|| VadalogAggregate {
        result: scope.add(aggregate.position),
        operation: Aggregation::Maximum,
        value: aggregate.value.clone(),
        contributors: Vec::new(),
        position: aggregate.position,
    });
    guard.into_iter().chain([aggregate])
}

/// The results of the aggregates, and the variables that are equated with an expression over them.
fn results(aggregates: &[VadalogAggregate], body: &[Premise]) -> Vec<Variable> {
    let aggregates: Vec<_> = aggregates.iter().map(|aggregate| aggregate.result).collect();
    let mut results = aggregates.clone();
    for premise in body.iter().filter(|premise| mentions(premise, &aggregates)) {
        if let Premise::Compare(Comparison::Equal, _, sides) = premise {
            results.extend(sides.iter().filter_map(as_variable));
        }
    }
    results
}

fn as_variable(expression: &Expression) -> Option<Variable> {
    match expression {
        Expression::Variable(variable) => Some(*variable),
        _ => None,
    }
}

fn mentions(premise: &Premise, variables: &[Variable]) -> bool {
    let mut is_there = false;
    premise.for_each_variable(&mut |variable| is_there |= variables.contains(&variable));
    is_there
}

fn lower(
    aggregate: &VadalogAggregate,
    rows: &[Premise],
    group: &[Variable],
    scope: &mut ClauseScope,
) -> Aggregate {
    let mut copies: HashMap<_, _> = group.iter().map(|&variable| (variable, variable)).collect();
    let mut rename = |variable: &mut Variable| {
        *variable = *copies.entry(*variable).or_insert_with(|| scope.copy(*variable));
    };
    let mut body: Box<[Premise]> = rows.into();
    body.iter_mut().for_each(|premise| premise.rename_variables(&mut rename));
    let value = aggregate.value.clone().filter(|_| aggregate.operation != Aggregation::Count);
    let mut value = value.unwrap_or(Expression::Constant(Term::integer(1)));
    let mut contributors: Box<[Expression]> = aggregate.contributors.as_slice().into();
    for expression in contributors.iter_mut().chain([&mut value]) {
        expression.rename_variables(&mut rename);
    }
    let over = |result, operation, value, body, group: &[Variable], tuple| Aggregate {
        result,
        operation,
        value,
        body,
        group: group.into(),
        group_is_given: false,
        tuple,
        initial: None,
        needs_rows: false,
        order: Order::Natural,
    };
    if is_per_contributor(aggregate) {
        let mut finer: Vec<_> = contributors.iter().filter_map(as_variable).collect();
        finer.extend(group);
        finer.sort_unstable();
        finer.dedup();
        let greatest = scope.add(aggregate.position);
        let inner = over(greatest, Aggregation::Maximum, value, body, &finer, None);
        (value, body) = (Expression::Variable(greatest), [Premise::Aggregate(inner.into())].into());
    }
    let tuple = (!contributors.is_empty()).then_some(contributors);
    over(aggregate.result, aggregate.operation, value, body, group, tuple)
}
