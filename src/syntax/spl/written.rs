//! A premise as written, before its rule as a whole has settled what it means.

use std::collections::BTreeMap;

use crate::theory::{Aggregate, Atom, Expression, Position, Premise, RuleKind, Variable};

pub(super) struct WrittenPremise {
    /// Still without the premises inside it.
    pub premise: Premise,
    /// The cases of an `or`, or the one body of an aggregate or of `(unless (and …))`.
    pub parts: Vec<Vec<WrittenPremise>>,
    /// The variables that such a body shares with the rest of the rule.
    pub shared: Vec<Variable>,
    pub position: Position,
    /// Whether this is a `(not L)`, which stands as [`Premise::Unless`] for now.
    pub is_not: bool,
}

impl WrittenPremise {
    pub fn new(premise: Premise, position: Position) -> Self {
        Self { premise, parts: Vec::new(), shared: Vec::new(), position, is_not: false }
    }

    /// Visits this premise and all inside it, left to right.
    pub fn walk(&self, visit: &mut impl FnMut(&Self)) {
        visit(self);
        self.parts.iter().flatten().for_each(|inner| inner.walk(visit));
    }

    pub fn walk_mut(&mut self, visit: &mut impl FnMut(&mut Self)) {
        visit(self);
        self.parts.iter_mut().flatten().for_each(|inner| inner.walk_mut(visit));
    }

    pub fn rename(&mut self, new_names: &BTreeMap<Variable, Variable>) {
        let rename = |old: &mut Variable| *old = *new_names.get(old).unwrap_or(old);
        self.walk_mut(&mut |written| {
            let expressions = match &mut written.premise {
                Premise::Holds(atom) | Premise::Unless(atom) | Premise::UnlessOrDenied(atom) => {
                    &mut atom.columns[..]
                }
                Premise::Compare(.., sides) => &mut sides[..],
                Premise::Test(condition) => &mut condition.operands[..],
                Premise::Clock(deadline) => std::slice::from_mut(&mut deadline.value),
                Premise::Bind(target, value) => {
                    rename(target);
                    std::slice::from_mut(value)
                }
                Premise::Aggregate(aggregate) => {
                    rename(&mut aggregate.result);
                    std::slice::from_mut(&mut aggregate.value)
                }
                Premise::Or(_) | Premise::UnlessAll(_) => &mut [],
            };
            expressions.iter_mut().for_each(|expression| rename_in(expression, &rename));
        });
    }

    /// The whole premise, in a rule of this kind.
    pub fn finish(self, kind: RuleKind) -> Premise {
        let mut parts = (self.parts.into_iter())
            .map(|part| part.into_iter().map(|inner| inner.finish(kind)).collect());
        match self.premise {
            Premise::Unless(atom)
                if self.is_not && kind == RuleKind::Strict && !has_wildcard(&atom) =>
            {
                Premise::UnlessOrDenied(atom)
            }
            Premise::Or(_) => Premise::Or(parts.collect()),
            Premise::UnlessAll(_) => Premise::UnlessAll(parts.next().unwrap_or_default()),
            Premise::Aggregate(aggregate) => {
                let (body, group) = (parts.next().unwrap_or_default(), self.shared.into());
                Premise::Aggregate(Box::new(Aggregate { body, group, ..*aggregate }))
            }
            premise => premise,
        }
    }
}

fn rename_in(expression: &mut Expression, rename: &impl Fn(&mut Variable)) {
    match expression {
        Expression::Variable(variable) => rename(variable),
        Expression::Apply(_, operands) => operands.iter_mut().for_each(|it| rename_in(it, rename)),
        _ => {}
    }
}

pub(super) fn has_wildcard(atom: &Atom) -> bool {
    atom.columns.iter().any(|column| matches!(column, Expression::Wildcard))
}
