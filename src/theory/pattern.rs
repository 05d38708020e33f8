//! Patterns, which select literals in queries and watches.

use super::{Literal, Symbol, Term, Window};

/// One argument of a [`Pattern`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum PatternTerm {
    Given(Term),
    /// Anything, but the same wherever this name (without its `?`) stands.
    Variable(Symbol),
    Wildcard,
}

/// A literal with holes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Pattern {
    pub predicate: Symbol,
    pub arguments: Vec<PatternTerm>,
    pub negated: bool,
    /// Start and end, as [`Window::bound_to_term`] gives them. `None` takes any window, or none.
    pub window: Option<[PatternTerm; 2]>,
}

impl Pattern {
    pub fn matches(&self, literal: &Literal) -> bool {
        if self.predicate != literal.predicate
            || self.negated != literal.negated
            || self.arguments.len() != literal.arguments.len()
        {
            return false;
        }
        let bounds = match (&self.window, literal.window) {
            (None, _) => None,
            (Some(_), None) => return false,
            (Some(_), Some(window)) => Some([window.start, window.end].map(Window::bound_to_term)),
        };
        let holes = self.arguments.iter().chain(self.window.iter().flatten());
        let pairs = holes.zip(literal.arguments.iter().chain(bounds.iter().flatten()));
        let mut values = hashbrown::HashMap::new();
        pairs.into_iter().all(|(hole, term)| match hole {
            PatternTerm::Given(given) => given == term,
            PatternTerm::Variable(name) => *values.entry(name).or_insert(term) == term,
            PatternTerm::Wildcard => true,
        })
    }
}
