//! Lets an explanation run on an engine that holds only a slice of the rules and facts.

use crate::theory::{Atom, Premise, Term};

/// What an explanation has to ask the builder of a slice.
#[derive(Clone, Copy)]
pub(in crate::engine) struct SliceScope<'a> {
    /// Whether any rule with variables concludes an atom. The answer affects the order of premises,
    /// which must be the order in which the slice was built.
    pub is_derived: &'a dyn Fn(&Atom) -> bool,
    /// Whether the explanation may run a search. If not, the node is marked as cut.
    pub allows: &'a dyn Fn(ExtraSearch) -> bool,
}

/// A search for literals that no verdict depends on, such as those of the premises after a failed
/// one. A slice lacks these literals unless it was built for the search.
#[derive(Clone, PartialEq, Hash)]
pub(in crate::engine) struct ExtraSearch {
    /// The premises, in the order in which the search tries them.
    pub premises: Vec<Premise>,
    /// The initial value of each variable of the rule.
    pub values: Vec<Option<Term>>,
}

impl Eq for ExtraSearch {}
