//! All statements together.

use super::asserted::{Asserted, Assertions};
use super::editor::Editor;
use super::priorities::Priorities;
use super::sources::{SourceId, Sources};
use crate::engine::interface::Change;
use crate::engine::model::AtomId;
use crate::engine::program::Edge;

#[derive(Default)]
pub struct Statements {
    sources: Sources,
    asserted: Asserted,
    priorities: Priorities,
}

impl Statements {
    pub fn sources(&self) -> &Sources {
        &self.sources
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
    pub fn edges(&self, source: SourceId) -> &[Option<Edge>] {
        self.priorities.edges(source)
    }

    pub fn edit(
        &mut self,
        Change { assert, retract, put, delete, .. }: Change,
        editor: &mut Editor<'_>,
    ) -> Assertions {
        let assertions = self.asserted.update(&assert, &retract, editor);
        drop((assert, retract));
        self.sources.replace(put, delete, editor);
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
    }
}
