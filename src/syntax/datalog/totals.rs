//! Lowers Vadalog's aggregates, which range over the matches of their rule's own body.
//!
//! The premises that need no total are the *rows*, and each aggregate gets a copy of them. The
//! group is what the rows give to the head. With contributors, an inner aggregate first finds each
//! one's greatest value.

use hashbrown::HashMap;

use super::reader::Reader;
use super::safety::Schedule;
use super::scope::{Scope, Total};
use crate::syntax::report::Read;
use crate::syntax::spl::MOST_PREMISES;
use crate::theory::{
    Aggregate, Aggregation, Atom, Comparison, Expression, Order, Position, Premise, Term, Variable,
};

impl Reader<'_> {
    /// Schedules a body that has totals. The variables of `heads` decide the group.
    pub fn schedule_totals(
        &mut self,
        body: Vec<Premise>,
        heads: &[Atom],
        scope: &mut Scope,
        position: Position,
    ) -> Read<Schedule> {
        let totals = std::mem::take(&mut scope.totals);
        let totals: Vec<_> = totals.into_iter().flat_map(|it| with_guard(it, scope)).collect();
        if (totals.len() + 1).saturating_mul(body.len() + 2) > MOST_PREMISES {
            return Err(self.refuse_length(position));
        }
        let results = results(&totals, &body);
        let (mut after, rows): (Vec<_>, Vec<_>) =
            body.into_iter().partition(|premise| mentions(premise, &results));
        let mut rows = Schedule::new(rows, std::mem::take(&mut scope.names), &[], false);
        after.append(&mut rows.take_pending_but_local_absences(&after));
        rows.admit_local_variables();
        let operands =
            totals.iter().flat_map(|total| total.value.iter().chain(&total.contributors));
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
        // Only a later premise that reaches into the rows makes the rule itself join them.
        let joins_rows = after.iter().any(|premise| mentions(premise, &outside));
        let mut front = if joins_rows { rows.body.clone() } else { Vec::new() };
        scope.names = rows.names;
        for total in &totals {
            let is_given = !front.is_empty();
            let aggregate = lower(total, &rows.body, &group, scope);
            front.push(Premise::Aggregate(
                Aggregate { group_is_given: is_given, ..aggregate }.into(),
            ));
        }
        given.extend(totals.iter().map(|total| total.result));
        let mut schedule = Schedule::new(after, std::mem::take(&mut scope.names), &given, false);
        schedule.body.splice(..0, front);
        Ok(schedule)
    }
}

fn is_per_contributor(total: &Total) -> bool {
    !total.contributors.is_empty()
        && !matches!(total.operation, Aggregation::Count | Aggregation::Maximum)
}

/// A contributor without a greatest value would just be missing from its total. The greatest value
/// of the whole group is then missing too, so asking for that first leaves the group without a total.
fn with_guard(total: Total, scope: &mut Scope) -> impl Iterator<Item = Total> + use<> {
    let guard = is_per_contributor(&total).then(|| Total {
        result: scope.add(total.position),
        operation: Aggregation::Maximum,
        value: total.value.clone(),
        contributors: Vec::new(),
        position: total.position,
    });
    guard.into_iter().chain([total])
}

/// The totals, and the variables that are set to something made of one.
fn results(totals: &[Total], body: &[Premise]) -> Vec<Variable> {
    let totals: Vec<_> = totals.iter().map(|total| total.result).collect();
    let mut results = totals.clone();
    for premise in body.iter().filter(|premise| mentions(premise, &totals)) {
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

fn lower(total: &Total, rows: &[Premise], group: &[Variable], scope: &mut Scope) -> Aggregate {
    let mut copies: HashMap<_, _> = group.iter().map(|&variable| (variable, variable)).collect();
    let mut rename = |variable: &mut Variable| {
        *variable = *copies.entry(*variable).or_insert_with(|| scope.copy(*variable));
    };
    let mut body: Box<[Premise]> = rows.into();
    body.iter_mut().for_each(|premise| rename_premise(premise, &mut rename));
    let value = total.value.clone().filter(|_| total.operation != Aggregation::Count);
    let mut value = value.unwrap_or(Expression::Constant(Term::integer(1)));
    let mut contributors: Box<[Expression]> = total.contributors.as_slice().into();
    for expression in contributors.iter_mut().chain([&mut value]) {
        rename_expression(expression, &mut rename);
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
    if is_per_contributor(total) {
        let mut finer: Vec<_> = contributors.iter().filter_map(as_variable).collect();
        finer.extend(group);
        finer.sort_unstable();
        finer.dedup();
        let greatest = scope.add(total.position);
        let inner = over(greatest, Aggregation::Maximum, value, body, &finer, None);
        (value, body) = (Expression::Variable(greatest), [Premise::Aggregate(inner.into())].into());
    }
    let tuple = (!contributors.is_empty()).then_some(contributors);
    over(total.result, total.operation, value, body, group, tuple)
}

fn rename_premise(premise: &mut Premise, rename: &mut impl FnMut(&mut Variable)) {
    let expressions = match premise {
        Premise::Holds(atom) | Premise::Unless(atom) => &mut atom.columns[..],
        Premise::Bind(target, value) => {
            rename(target);
            std::slice::from_mut(value)
        }
        Premise::Compare(.., sides) => &mut sides[..],
        Premise::Test(condition) => &mut condition.operands[..],
        // Vadalog has no other premises.
        _ => &mut [],
    };
    expressions.iter_mut().for_each(|expression| rename_expression(expression, rename));
}

fn rename_expression(expression: &mut Expression, rename: &mut impl FnMut(&mut Variable)) {
    match expression {
        Expression::Variable(variable) => rename(variable),
        Expression::Apply(_, operands) => {
            operands.iter_mut().for_each(|operand| rename_expression(operand, rename));
        }
        _ => {}
    }
}
