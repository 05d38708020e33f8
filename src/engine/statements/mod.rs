//! The statements in force: theories and asserted facts. This folder compares a change with them,
//! and passes only the difference to the program and the model.
//!
//! - [`asserted`] holds the facts that clients assert.
//! - [`sources`] holds the theories by name, and [`source`] compares two versions of one theory.
//! - [`priorities`] keeps the priorities up to date, and [`labels`] resolves their labels.
//! - [`on_demand`] decides which rules are left unevaluated.
//! - [`editor`] applies one added or removed statement.

mod asserted;
mod editor;
mod labels;
mod on_demand;
mod priorities;
mod source;
mod sources;

use asserted::AssertedFacts;
pub use asserted::AssertionOutcome;
pub use editor::StatementEditor;
pub use labels::resolve_label;
pub use on_demand::{OnDemand, OnDemandRules};
use priorities::Priorities;
pub use source::Source;
pub use sources::{SourceId, Sources};

use crate::engine::interface::Change;
use crate::engine::model::AtomId;
use crate::engine::program::PriorityEdge;

/// Everything that users have stated, from which the rest of the engine's state is derived.
#[derive(Default)]
pub struct Statements {
    sources: Sources,
    asserted: AssertedFacts,
    priorities: Priorities,
    on_demand: OnDemandRules,
}

impl Statements {
    pub fn sources(&self) -> &Sources {
        &self.sources
    }

    pub fn on_demand(&self) -> &OnDemandRules {
        &self.on_demand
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
        Change { assert, retract, put, delete, materialize, .. }: Change,
        editor: &mut StatementEditor<'_>,
    ) -> AssertionOutcome {
        let assertions = self.asserted.update(&assert, &retract, editor);
        drop((assert, retract));
        self.sources.replace(put, delete, editor);
        self.on_demand.update(&self.sources, materialize, editor);
        self.priorities.update(&self.sources, editor);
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
    }
}
