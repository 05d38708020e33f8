//! A premise between parsing and the checks that need the whole rule.

use std::collections::BTreeMap;

use crate::theory::{Aggregate, Atom, Expression, Position, Premise, RuleKind, Variable};

pub(crate) struct ParsedPremise {
    /// The premise, whose nested bodies stay empty until [`ParsedPremise::finish`].
    pub premise: Premise,
    /// The cases of an `or`, or the one body of an aggregate or of `(unless (and …))`.
    pub parts: Vec<Vec<ParsedPremise>>,
    /// The variables that such a body shares with the rest of the rule.
    pub shared: Vec<Variable>,
    pub position: Position,
    /// Whether this is a `(not L)`, which is provisionally stored as [`Premise::Unless`].
    pub is_not: bool,
}

impl ParsedPremise {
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
        let mut rename = |old: &mut Variable| *old = *new_names.get(old).unwrap_or(old);
        self.walk_mut(&mut |written| written.premise.rename_variables(&mut rename));
    }

    /// Builds the final premise, with its nested bodies, for a rule of this kind.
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
            premise @ (Premise::Holds(_)
            | Premise::Unless(_)
            | Premise::UnlessOrDenied(_)
            | Premise::Bind(..)
            | Premise::Compare(..)
            | Premise::Test(_)
            | Premise::Clock(_)) => premise,
        }
    }
}

pub(crate) fn has_wildcard(atom: &Atom) -> bool {
    atom.columns.iter().any(|column| matches!(column, Expression::Wildcard))
}
