//! Rules, in the form in which every parser passes them to the engine.
//!
//! The parsers resolve everything that depends on the source language or on the order of premises.
//! The result is declarative: unless the rule has a [`DisabledReason`], some order of its premises
//! binds each variable before it is used.

use super::{Atom, Position, Premise, Symbol, Variable};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum RuleKind {
    Strict,
    Defeasible,
    Defeater,
    /// A `never`, which has no head.
    Constraint,
}

/// Why a rule can never fire.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum DisabledReason {
    UsedBeforeBound(Variable),
    ComputesWithTime(Variable),
}

/// A rule or a constraint. Each [`Variable`] in it is an index into `variables`.
#[derive(Clone, Debug)]
pub(crate) struct Rule {
    /// `None` for an unlabelled rule, which no priority can name.
    pub label: Option<Symbol>,
    pub kind: RuleKind,
    pub body: Box<[Premise]>,
    /// `None` exactly for a constraint.
    pub head: Option<Atom>,
    /// Each variable's name as written, such as `?x` or `X`.
    pub variables: Box<[Symbol]>,
    pub disabled: Option<DisabledReason>,
    pub origin: Origin,
}

impl Rule {
    /// Everything except the rule's origin. Two versions of a source share a rule if this is equal.
    pub fn content(&self) -> impl PartialEq + std::hash::Hash {
        (&self.label, self.kind, &self.body, &self.head, &self.variables, self.disabled)
    }

    pub fn has_aggregate(&self) -> bool {
        let mut has = false;
        for premise in &self.body {
            premise.walk(&mut |it| has |= matches!(it, Premise::Aggregate(_)));
        }
        has
    }

    /// The label, or `@line:column` for an unlabelled rule.
    pub fn name(&self) -> String {
        let Position { line, column } = self.origin.position;
        self.label.as_ref().map_or_else(|| format!("@{line}:{column}"), |label| label.to_string())
    }
}

/// Where a statement appears in its source.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Origin {
    pub position: Position,
    /// The enclosing `claims` block's claimant, as an index into the theory's `claimants`.
    pub claimant: Option<u32>,
}
