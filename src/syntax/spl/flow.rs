//! Reads a rule from left to right, as its expressions do: which variables have a value where.

use super::coverage::{Cases, Coverage};
use super::report::{Read, Report};
use super::scope::Scope;
use super::written::WrittenPremise;
use crate::theory::{Atom, Expression, Inert, Position, Premise, Variable};

enum Fault {
    Inert(Inert),
    /// Neither the left nor the aggregate's body gives this variable of its group a value.
    OpenGroup(Variable),
    /// Whether an empty group counts would differ from case to case.
    GroupGivenInSomeCases(Variable),
}

/// Settles whose groups are given, and warns of the first thing that keeps the rule from firing.
pub(super) fn follow(
    body: &mut [WrittenPremise],
    head: Option<(&Atom, Position)>,
    scope: &Scope,
    report: &mut Report,
) -> Read<Option<Inert>> {
    let mut flow = Flow { scope, known: Coverage::default() };
    let followed = flow.conjunction(body).and_then(|()| match head {
        Some((atom, position)) => flow.atom(atom, false).map_err(|fault| (fault, position)),
        None => Ok(()),
    });
    let Err((fault, position)) = followed else { return Ok(None) };
    let (variable, code, cause, hint) = match fault {
        Fault::Inert(Inert::UsedBeforeBound(variable)) => (
            variable,
            "used-before-bound",
            "is used before it has a value",
            "arithmetic reads left to right: put the premise or `bind` that gives it first",
        ),
        Fault::Inert(Inert::ComputesWithTime(variable)) => (
            variable,
            "REQ-006",
            "is a time, not a number",
            "compare times, or relate windows with `before`, `within` and the like",
        ),
        Fault::OpenGroup(variable) => (
            variable,
            "unsafe-variable",
            "is in the aggregate's group, but gets no value from its body or from the left",
            "put the premise that gives it first, or rename it here if it is local",
        ),
        Fault::GroupGivenInSomeCases(variable) => (
            variable,
            "unsafe-variable",
            "is in the aggregate's group, and has a value in only some cases of an `or`",
            "give it a value in every case, or move the aggregate into the cases",
        ),
    };
    let message = format!("`{}` {cause}", scope.name(variable));
    let Fault::Inert(inert) = fault else {
        return Err(report.refuse(position, code, message, hint));
    };
    let mut has_cases = false;
    for written in &*body {
        written.walk(&mut |inner| has_cases |= matches!(inner.premise, Premise::Or(_)));
    }
    // Switching the whole rule off would also silence the cases that are sound.
    if has_cases {
        return Err(report.refuse(position, code, message + " in a case of this rule", hint));
    }
    report.warn(position, code, message + ", so this rule never fires", hint);
    Ok(Some(inert))
}

#[derive(Clone)]
struct Flow<'r> {
    scope: &'r Scope,
    known: Coverage,
}

impl Flow<'_> {
    fn conjunction(&mut self, body: &mut [WrittenPremise]) -> Result<(), (Fault, Position)> {
        for WrittenPremise { premise, parts, shared, position, .. } in body {
            let mut insides = Vec::new();
            for part in parts {
                let mut inside = self.clone();
                inside.conjunction(part)?;
                insides.push(inside.known);
            }
            self.premise(premise, shared, insides).map_err(|fault| (fault, *position))?;
        }
        Ok(())
    }

    /// `insides` is what is known at the end of each of the premise's parts.
    fn premise(
        &mut self,
        premise: &mut Premise,
        shared: &[Variable],
        mut insides: Vec<Coverage>,
    ) -> Result<(), Fault> {
        match premise {
            Premise::Holds(atom) => self.atom(atom, true)?,
            Premise::Unless(atom) | Premise::UnlessOrDenied(atom) => self.atom(atom, false)?,
            Premise::Bind(target, value) => {
                self.expression(value)?;
                self.known.add(*target);
            }
            Premise::Or(_) => self.known.add_either(&insides),
            Premise::Aggregate(aggregate) => {
                let inside = Self { scope: self.scope, known: insides.remove(0) };
                inside.expression(&aggregate.value)?;
                if let Some(&open) = shared.iter().find(|&&it| inside.known.of(it) < Cases::All) {
                    return Err(Fault::OpenGroup(open));
                }
                let least_known = shared.iter().map(|&it| (self.known.of(it), it)).min();
                aggregate.group_is_given = match least_known {
                    Some((Cases::None, _)) => false,
                    Some((Cases::Some, it)) => return Err(Fault::GroupGivenInSomeCases(it)),
                    _ => true,
                };
                shared.iter().chain([&aggregate.result]).for_each(|&it| self.known.add(it));
            }
            _ => premise.expressions().iter().try_for_each(|it| self.expression(it))?,
        }
        Ok(())
    }

    fn atom(&mut self, atom: &Atom, gives_values: bool) -> Result<(), Fault> {
        for column in &atom.columns {
            match column {
                Expression::Variable(variable) if gives_values => self.known.add(*variable),
                Expression::Variable(_) => {}
                _ => self.expression(column)?,
            }
        }
        Ok(())
    }

    fn expression(&self, expression: &Expression) -> Result<(), Fault> {
        let early = || self.known.first_below(Cases::All, std::slice::from_ref(expression));
        let inert = self.time_in_arithmetic(expression).map(Inert::ComputesWithTime);
        inert.or_else(|| early().map(Inert::UsedBeforeBound)).map(Fault::Inert).map_or(Ok(()), Err)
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
