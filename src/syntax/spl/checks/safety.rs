//! Checks that a rule's variables are bound, regardless of the order of its premises.

use super::coverage::{Cases, Coverage};
use super::parsed_premise::ParsedPremise;
use super::scope::RuleScope;
use crate::syntax::report::{Parsed, Report};
use crate::theory::{Atom, Dataflow, Expression, Position, Premise, Variable};

/// Records the variables that a premise binds.
fn add_bound_variables(written: &ParsedPremise, coverage: &mut Coverage) {
    match written.premise.dataflow() {
        Dataflow::Match(atom) => {
            for column in &atom.columns {
                if let Expression::Variable(variable) = column {
                    coverage.add(*variable);
                }
            }
        }
        Dataflow::Assignment(target, _) => coverage.add(target),
        Dataflow::Aggregate(aggregate) => {
            coverage.add(aggregate.result);
            let inside = Coverage::default().with(&written.parts[0], add_bound_variables);
            written.shared.iter().for_each(|&shared| coverage.raise(shared, inside.of(shared)));
        }
        // `Coverage::with` combines the cases of an `or`.
        Dataflow::Or(_) | Dataflow::Absence(_) | Dataflow::Filter(_) | Dataflow::UnlessAll(_) => {}
    }
}

pub(crate) struct SafetyChecker<'r> {
    pub scope: &'r RuleScope,
    pub report: &'r mut Report,
}

impl SafetyChecker<'_> {
    /// Turns each `(not L)` with a variable that gets no value elsewhere into the premise `~L`.
    pub fn resolve_negations(&mut self, body: &mut [ParsedPremise]) -> Parsed<()> {
        // All negations are classified before any of them binds a variable, so their order cannot
        // matter.
        let mut are_denials = Vec::new();
        self.classify_negations(body, &Coverage::default(), &mut are_denials)?;
        let mut are_denials = are_denials.into_iter();
        for written in body {
            written.walk_mut(&mut |written| {
                if let (true, Premise::Unless(atom)) = (written.is_not, &written.premise)
                    && are_denials.next() == Some(true)
                {
                    written.premise =
                        Premise::Holds(Atom { negated: !atom.negated, ..atom.clone() });
                    written.is_not = false;
                }
            });
        }
        Ok(())
    }

    fn classify_negations(
        &mut self,
        body: &[ParsedPremise],
        outside: &Coverage,
        are_denials: &mut Vec<bool>,
    ) -> Parsed<()> {
        let given = outside.with(body, add_bound_variables);
        for (index, written) in body.iter().enumerate() {
            if written.is_not {
                let columns = written.premise.expressions();
                let is_denial = given.first_below(Cases::Some, columns).is_some();
                if let (false, Some(unclear)) = (is_denial, given.first_below(Cases::All, columns))
                {
                    let hint = "write `unless` for absence, or `~` for a proved opposite";
                    return self.refuse(unclear, &given, "`not`", written.position, hint);
                }
                are_denials.push(is_denial);
            } else if !written.parts.is_empty() {
                let around = outside.beside(body, index, add_bound_variables);
                for part in &written.parts {
                    self.classify_negations(part, &around, are_denials)?;
                }
            }
        }
        Ok(())
    }

    /// Refuses a head, an `unless` or an aggregated value with a variable that gets no value.
    pub fn check(&mut self, body: &[ParsedPremise], head: Option<(&Atom, Position)>) -> Parsed<()> {
        let in_body = self.check_body(body, &Coverage::default());
        let Some((head, position)) = head else { return in_body };
        let given = Coverage::default().with(body, add_bound_variables);
        let hint = "use it in a premise that must hold, or give it a value with `bind`";
        in_body.and(self.require(&head.columns, &given, "the head", position, hint))
    }

    fn check_body(&mut self, body: &[ParsedPremise], outside: &Coverage) -> Parsed<()> {
        let given = outside.with(body, add_bound_variables);
        let mut checked = Ok(());
        for (index, written) in body.iter().enumerate() {
            let ParsedPremise { premise, parts, shared, position, .. } = written;
            checked = checked.and(match premise.dataflow() {
                Dataflow::Absence(atom) => {
                    let hint = "write `_` to mean \"for no value\"";
                    self.require(&atom.columns, &given, "`unless`", *position, hint)
                }
                Dataflow::UnlessAll(_) => {
                    let shared: Vec<_> = shared.iter().copied().map(Expression::Variable).collect();
                    let hint = "it also stands outside: give it a value there, or rename it here";
                    self.require(&shared, &given, "`unless`", *position, hint)
                }
                Dataflow::Aggregate(_) => {
                    let inside = given.with(&parts[0], add_bound_variables);
                    let hint = "use it in a premise of the aggregate's body";
                    self.require(premise.expressions(), &inside, "the aggregate", *position, hint)
                }
                // The left-to-right check covers the operands of these premises.
                Dataflow::Match(_)
                | Dataflow::Assignment(..)
                | Dataflow::Filter(_)
                | Dataflow::Or(_) => Ok(()),
            });
            if !parts.is_empty() {
                let around = outside.beside(body, index, add_bound_variables);
                parts.iter().for_each(|part| checked = checked.and(self.check_body(part, &around)));
            }
        }
        checked
    }

    fn require(
        &mut self,
        expressions: &[Expression],
        given: &Coverage,
        place: &str,
        position: Position,
        hint: &str,
    ) -> Parsed<()> {
        let unbound = given.first_below(Cases::All, expressions);
        unbound.map_or(Ok(()), |unbound| self.refuse(unbound, given, place, position, hint))
    }

    fn refuse(
        &mut self,
        variable: Variable,
        given: &Coverage,
        place: &str,
        position: Position,
        hint: &str,
    ) -> Parsed<()> {
        let problem = match given.of(variable) {
            Cases::None => "gets no value from a premise",
            _ => "gets a value in only some cases of an `or`",
        };
        let message = format!("`{}` in {place} {problem}", self.scope.name(variable));
        let position = self.scope.first_use(variable).map_or(position, |first| first.max(position));
        Err(self.report.refuse(position, "unsafe-variable", message, hint))
    }
}
