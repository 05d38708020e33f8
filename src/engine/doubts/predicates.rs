//! Summarises where a model may have doubts, so that most questions need not look for any.

use super::ties::{Tie, for_each_tie};
use crate::engine::model::{AtomId, Level};
use crate::engine::name_filter::NameFilter;
use crate::engine::read::EngineView;
use crate::theory::Signature;

/// A superset of the predicates that have doubts of their own. The store keeps one with each
/// revision. A predicate stays in the set after its last doubt has gone, which costs only time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct DoubtfulPredicates {
    /// The predicates with a tie, and the heads of the rules that have dropped an instance.
    pub tied_or_dropped: NameFilter,
    pub undecided: NameFilter,
}

pub(super) fn signature_of(view: EngineView<'_>, atom: AtomId) -> Signature {
    let predicate = view.model().catalog().predicate(view.model().relation(atom));
    Signature { name: predicate.name().clone(), arity: predicate.arity() }
}

impl DoubtfulPredicates {
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    /// Adds the doubts of these atoms. An `allow` is ignored, because removing one touches no atom.
    pub(in crate::engine) fn add_atoms(
        &mut self,
        view: EngineView<'_>,
        atoms: impl Iterator<Item = AtomId>,
    ) {
        let mut atoms = atoms.inspect(|&atom| {
            if view.model().level(atom) == Level::Undecided {
                self.undecided.insert(&signature_of(view, atom).name);
            }
        });
        let add = |tie: Tie| self.tied_or_dropped.insert(&signature_of(view, tie[0].1).name);
        for_each_tie(view, &mut atoms, |_| false, add);
        // Without conflicts, the search for ties stops at once.
        atoms.for_each(drop);
    }
}
