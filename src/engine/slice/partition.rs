//! Partitions the instances of a rule by the values of one premise, so that a slice needs to hold
//! only some of them.

use std::collections::BTreeSet;

use super::bindings::PartialBindings;
use crate::engine::read::Instance;
use crate::theory::{Atom, Expression, Literal, Pattern, PatternTerm, Rule, Term, Variable};

/// The premise that partitions a rule's instances. Its leading arguments are an instance's *key*.
pub(crate) struct PartitionPremise {
    /// The store lists the matches of this pattern so that those with the same key are adjacent.
    pub pattern: Pattern,
    /// The premise's leading arguments that are constants or variables.
    key: Vec<Expression>,
}

impl PartitionPremise {
    pub(super) fn of(atom: &Atom) -> Option<Self> {
        let is_variable = |it: &Expression| matches!(it, Expression::Variable(_));
        let is_plain = |it: &&Expression| is_variable(it) || matches!(it, Expression::Constant(_));
        let columns = atom.columns[..atom.arity()].iter();
        let key = Vec::from_iter(columns.take_while(is_plain).cloned());
        let first_variable = key.iter().position(is_variable)?;
        // A later constant would make the store use the index on that argument, where the matches
        // of a shorter key are not adjacent.
        let given = if key.len() == atom.arity() { key.len() } else { first_variable };
        let argument = |column| match &atom.columns[column] {
            Expression::Constant(term) if column < given => PatternTerm::Given(term.clone()),
            _ => PatternTerm::Wildcard,
        };
        let (predicate, arguments) = (atom.predicate.clone(), (0..atom.arity()).map(argument));
        let pattern = Pattern {
            predicate,
            arguments: arguments.collect(),
            negated: atom.negated,
            window: None,
        };
        Some(Self { pattern, key })
    }

    pub fn key_of(&self, mut literal: Literal) -> Vec<Term> {
        literal.arguments.truncate(self.key.len());
        literal.arguments
    }
}

/// The instances that have one of these keys.
pub(crate) struct InstancePartition<'a> {
    pub partition_premise: &'a PartitionPremise,
    pub keys: BTreeSet<Vec<Term>>,
}

impl InstancePartition<'_> {
    /// Returns the initial bindings for each key.
    pub(super) fn starts(&self, rule: &Rule) -> impl Iterator<Item = PartialBindings> {
        let known = |key: &Vec<Term>| -> Vec<(Variable, Term)> {
            let pair = |(column, value): (&Expression, &Term)| match column {
                Expression::Variable(variable) => Some((*variable, value.clone())),
                _ => None,
            };
            self.partition_premise.key.iter().zip(key).filter_map(pair).collect()
        };
        self.keys.iter().map(move |key| PartialBindings::unknown(rule).with(known(key).into_iter()))
    }

    /// Whether an instance belongs to this partition. A slice may also yield some instances of
    /// other partitions, which the caller must skip.
    pub(super) fn holds(&self, instance: &Instance<'_>) -> bool {
        let value = |column: &Expression| match column {
            Expression::Variable(variable) => instance.values[variable.index()].clone(),
            Expression::Constant(term) => Some(term.clone()),
            _ => None,
        };
        let key: Option<Vec<_>> = self.partition_premise.key.iter().map(value).collect();
        key.is_some_and(|key| self.keys.contains(&key))
    }
}
