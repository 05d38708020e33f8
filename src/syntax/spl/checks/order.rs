//! Checks a rule from left to right, because an expression may use only variables that are already
//! bound.

use super::coverage::{Cases, Coverage};
use super::parsed_premise::ParsedPremise;
use super::scope::RuleScope;
use crate::syntax::report::{Parsed, Report};
use crate::theory::{Atom, Dataflow, DisabledReason, Expression, Position, Premise, Variable};

enum OrderError {
    Disabled(DisabledReason),
    /// Neither an earlier premise nor the aggregate's body binds this variable of the group.
    OpenGroup(Variable),
    /// Whether an empty group counts would differ from case to case.
    GroupGivenInSomeCases(Variable),
}

/// Sets `group_is_given` on each aggregate, and reports the first problem that keeps the rule from
/// firing.
pub(crate) fn check_order(
    body: &mut [ParsedPremise],
    head: Option<(&Atom, Position)>,
    scope: &RuleScope,
    report: &mut Report,
) -> Parsed<Option<DisabledReason>> {
    let mut flow = OrderChecker { scope, known: Coverage::default() };
    let checked = flow.conjunction(body).and_then(|()| match head {
        Some((atom, position)) => flow.atom(atom, false).map_err(|problem| (problem, position)),
        None => Ok(()),
    });
    let Err((problem, position)) = checked else { return Ok(None) };
    let (variable, code, cause, hint) = match problem {
        OrderError::Disabled(DisabledReason::UsedBeforeBound(variable)) => (
            variable,
            "used-before-bound",
            "is used before it has a value",
            "arithmetic reads left to right: put the premise or `bind` that gives it first",
        ),
        OrderError::Disabled(DisabledReason::ComputesWithTime(variable)) => (
            variable,
            "REQ-006",
            "is a time, not a number",
            "compare times, or relate windows with `before`, `within` and the like",
        ),
        OrderError::OpenGroup(variable) => (
            variable,
            "unsafe-variable",
            "is in the aggregate's group, but gets no value from its body or from the left",
            "put the premise that gives it first, or rename it here if it is local",
        ),
        OrderError::GroupGivenInSomeCases(variable) => (
            variable,
            "unsafe-variable",
            "is in the aggregate's group, and has a value in only some cases of an `or`",
            "give it a value in every case, or move the aggregate into the cases",
        ),
    };
    let message = format!("`{}` {cause}", scope.name(variable));
    let OrderError::Disabled(disabled) = problem else {
        return Err(report.refuse(position, code, message, hint));
    };
    let mut has_cases = false;
    for written in &*body {
        written.walk(&mut |inner| has_cases |= matches!(inner.premise, Premise::Or(_)));
    }
    // Disabling the whole rule would also disable its valid cases, so this is an error.
    if has_cases {
        return Err(report.refuse(position, code, message + " in a case of this rule", hint));
    }
    report.warn(position, code, message + ", so this rule never fires", hint);
    Ok(Some(disabled))
}

#[derive(Clone)]
struct OrderChecker<'r> {
    scope: &'r RuleScope,
    known: Coverage,
}

impl OrderChecker<'_> {
    fn conjunction(&mut self, body: &mut [ParsedPremise]) -> Result<(), (OrderError, Position)> {
        for ParsedPremise { premise, parts, shared, position, .. } in body {
            let mut insides = Vec::new();
            for part in parts {
                let mut inside = self.clone();
                inside.conjunction(part)?;
                insides.push(inside.known);
            }
            self.premise(premise, shared, insides).map_err(|problem| (problem, *position))?;
        }
        Ok(())
    }

    /// Checks one premise. `insides` has the variables that are bound at the end of each nested
    /// body.
    fn premise(
        &mut self,
        premise: &mut Premise,
        shared: &[Variable],
        mut insides: Vec<Coverage>,
    ) -> Result<(), OrderError> {
        match premise.dataflow() {
            Dataflow::Match(atom) => self.atom(atom, true)?,
            Dataflow::Absence(atom) => self.atom(atom, false)?,
            Dataflow::Assignment(target, value) => {
                self.expression(value)?;
                self.known.add(target);
            }
            Dataflow::Filter(operands) => operands.iter().try_for_each(|it| self.expression(it))?,
            Dataflow::Or(_) => self.known.add_either(&insides),
            Dataflow::UnlessAll(_) => {}
            Dataflow::Aggregate(aggregate) => {
                let inside = Self { scope: self.scope, known: insides.remove(0) };
                inside.expression(&aggregate.value)?;
                if let Some(&open) = shared.iter().find(|&&it| inside.known.of(it) < Cases::All) {
                    return Err(OrderError::OpenGroup(open));
                }
                let least_known = shared.iter().map(|&it| (self.known.of(it), it)).min();
                let group_is_given = match least_known {
                    Some((Cases::None, _)) => false,
                    Some((Cases::Some, it)) => return Err(OrderError::GroupGivenInSomeCases(it)),
                    _ => true,
                };
                shared.iter().chain([&aggregate.result]).for_each(|&it| self.known.add(it));
                if let Premise::Aggregate(aggregate) = premise {
                    aggregate.group_is_given = group_is_given;
                }
            }
        }
        Ok(())
    }

    fn atom(&mut self, atom: &Atom, gives_values: bool) -> Result<(), OrderError> {
        for column in &atom.columns {
            match column {
                Expression::Variable(variable) if gives_values => self.known.add(*variable),
                Expression::Variable(_) => {}
                _ => self.expression(column)?,
            }
        }
        Ok(())
    }

    fn expression(&self, expression: &Expression) -> Result<(), OrderError> {
        let early = || self.known.first_below(Cases::All, std::slice::from_ref(expression));
        let disabled = self.time_in_arithmetic(expression).map(DisabledReason::ComputesWithTime);
        disabled
            .or_else(|| early().map(DisabledReason::UsedBeforeBound))
            .map(OrderError::Disabled)
            .map_or(Ok(()), Err)
    }

    fn time_in_arithmetic(&self, expression: &Expression) -> Option<Variable> {
        let Expression::Apply(operator, operands) = expression else { return None };
        operands.iter().find_map(|operand| match operand {
            Expression::Variable(variable) if operator.is_arithmetic() => {
                self.scope.is_time(operand).then_some(*variable)
            }
            _ => self.time_in_arithmetic(operand),
        })
    }
}
