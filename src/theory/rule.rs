//! Rule templates, as every reader hands them to the engine.
//!
//! Readers settle whatever depends on the language or on the order of premises. What is left is
//! declarative: unless the rule is [`DisabledReason`], some order of its premises gives each variable a value
//! before it is used.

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
    pub inert: Option<DisabledReason>,
    pub origin: Origin,
}

impl Rule {
    /// Everything but where the rule stands: two versions of a source share a rule if this is equal.
    pub fn content(&self) -> impl PartialEq + std::hash::Hash {
        (&self.label, self.kind, &self.body, &self.head, &self.variables, self.inert)
    }

    /// The label, or `@line:column` for an unlabelled rule.
    pub fn name(&self) -> String {
        let Position { line, column } = self.origin.position;
        self.label.as_ref().map_or_else(|| format!("@{line}:{column}"), |label| label.to_string())
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Origin {
    pub position: Position,
    /// Who claims it, as an index into its theory's `claimants`.
    pub claimant: Option<u32>,
}
