//! The statements in force: theories and asserted facts. This folder compares a change with them,
//! and passes only the difference to the program and the model.
//!
//! - [`asserted`] holds the facts that clients assert.
//! - [`sources`] holds the theories by name, and [`source`] compares two versions of one theory.
//! - [`priorities`] keeps the priorities up to date, and [`labels`] resolves their labels.
//! - [`on_demand`] decides which rules are left unevaluated.
//! - [`restrictions`] enforces `input` and `sealed`.
//! - [`editor`] applies one added or removed statement.

mod asserted;
mod editor;
mod labels;
mod on_demand;
mod priorities;
mod restrictions;
mod source;
mod sources;

use asserted::AssertedFacts;
pub use asserted::AssertionOutcome;
pub use editor::StatementEditor;
pub use labels::resolve_label;
pub use on_demand::{OnDemand, OnDemandCause, OnDemandRules};
use priorities::Priorities;
use restrictions::RestrictionState;
pub use restrictions::Restrictions;
pub use source::Source;
pub use sources::{SourceId, Sources};

use crate::engine::interface::Change;
use crate::engine::model::AtomId;
use crate::engine::program::PriorityEdge;
use crate::theory::Theory;

/// Everything that users have stated, from which the rest of the engine's state is derived.
#[derive(Default)]
pub struct Statements {
    sources: Sources,
    asserted: AssertedFacts,
    priorities: Priorities,
    on_demand: OnDemandRules,
    restrictions: RestrictionState,
}

impl Statements {
    pub fn sources(&self) -> &Sources {
        &self.sources
    }

    /// The theories that this change has put or deleted, each with its former version if it had
    /// one. A deleted theory is empty.
    pub fn replaced_theories(&self) -> impl Iterator<Item = (&Theory, Option<&Theory>)> {
        let versions = self.sources.replaced();
        versions.map(|(id, old)| (self.sources.get(id).theory(), old.map(Source::theory)))
    }

    pub fn on_demand(&self) -> &OnDemandRules {
        &self.on_demand
    }

    pub fn restrictions(&self) -> &Restrictions {
        self.restrictions.current()
    }

    /// Whether the current change restricts a predicate further than before.
    pub fn has_new_restrictions(&self) -> bool {
        self.restrictions.has_grown()
    }

    pub fn is_asserted(&self, atom: AtomId) -> bool {
        self.asserted.contains(atom)
    }

    /// How an asserted fact spells its numbers.
    pub fn asserted_spellings(&self, atom: AtomId) -> Option<&[u8]> {
        self.asserted.spellings(atom)
    }

    /// Returns a source's resolved priorities in order. An entry is `None` while a label names no
    /// rule.
    pub fn edges(&self, source: SourceId) -> &[Option<PriorityEdge>] {
        self.priorities.edges(source)
    }

    pub fn edit(
        &mut self,
        Change { mut assert, retract, put, delete, materialize, .. }: Change,
        editor: &mut StatementEditor<'_>,
    ) -> AssertionOutcome {
        let assertions = self.asserted.update(&assert, &retract, editor);
        drop(retract);
        // One fact of each run is kept, to be checked once this change's restrictions are known.
        assert.dedup_by(|one, other| one.predicate == other.predicate);
        assert.shrink_to_fit();
        self.sources.replace(put, delete, editor);
        self.on_demand.update(&self.sources, materialize, editor);
        self.priorities.update(&self.sources, editor);
        self.restrictions.update(&self.sources, &self.priorities, editor.errors());
        editor.errors().extend(self.restrictions().check_assertions(assert.iter()));
        assertions
    }

    pub fn has_asserted(&self) -> bool {
        !self.asserted.is_empty()
    }

    /// Commits the last edit or rolls it back.
    pub fn end(&mut self, is_kept: bool) {
        self.asserted.end(is_kept);
        self.sources.end(is_kept);
        self.priorities.end(is_kept);
        self.on_demand.end(is_kept);
        self.restrictions.end(is_kept);
    }
}
