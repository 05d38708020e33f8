//! What writes change in the store, gathered in memory before any of it is written.

use super::block::{Block, Entries};
use super::changes::{Encoder, REMOVAL, VerdictChange};
use super::derived::Derived;
use super::sorter::Sorter;
use super::sources::SourceEdit;
use super::tables::Packed;
use super::{Head, Result};
use crate::theory::{Literal, Symbol, Verdict};

/// The most that one literal may take in the store. However it is spelled, it then fits a reply.
pub(crate) const MAX_LITERAL_BYTES: usize = 128 << 10;

/// What one commit makes durable.
pub(crate) struct Batch {
    pub head: Head,
    /// In the order of their revisions.
    pub deltas: Vec<Delta>,
    pub sources: Vec<SourceEdit>,
}

/// What one write does to facts and conclusions.
#[derive(Default)]
pub(crate) struct Delta {
    /// The revision that the changes are logged under.
    pub revision: u64,
    pub(super) changes: Block,
    /// Conclusions that keep their verdict; they are not logged.
    pub(super) respelled: Block,
    pub(super) asserted: Block,
    pub(super) retracted: Block,
    verdicts_changed: u64,
    oversized: Option<Symbol>,
    encoder: Encoder,
}

impl Delta {
    /// Notes a change of verdict, or with equal verdicts a new spelling. Each of the two kinds must
    /// come in the order of literals.
    pub fn record(&mut self, literal: &Literal, before: Verdict, after: Verdict) {
        let (key, value) = self.encoder.encode(literal, before, after);
        if key.len() + value.len() > MAX_LITERAL_BYTES {
            self.oversized.get_or_insert_with(|| literal.predicate.clone());
        }
        if before == after {
            self.respelled.push(key, value);
        } else {
            self.changes.push(key, value);
            self.verdicts_changed += 1;
        }
    }

    /// Asserts the facts at these places in the list.
    pub fn assert(&mut self, facts: FactList, places: &[usize]) {
        facts.drain(places, |key, value| self.asserted.push(key, value));
    }

    /// Retracts the facts at these places in the list.
    pub fn retract(&mut self, facts: FactList, places: &[usize]) {
        facts.drain(places, |key, _| self.retracted.push(key, REMOVAL));
    }

    pub fn verdicts_changed(&self) -> u64 {
        self.verdicts_changed
    }

    pub fn first_change(&self) -> Result<Option<VerdictChange>> {
        let changes = Entries::new(self.changes.bytes())?;
        changes.current().map(|(key, value)| VerdictChange::read(key, value)).transpose()
    }

    /// The predicate of a literal above [`MAX_LITERAL_BYTES`], if one was recorded.
    pub fn oversized(&self) -> Option<&Symbol> {
        self.oversized.as_ref()
    }

    pub fn is_empty(&self) -> bool {
        self.blocks().into_iter().all(Block::is_empty)
    }

    /// In the order in which they take effect.
    pub(super) fn blocks(&self) -> [&Block; 4] {
        [&self.retracted, &self.asserted, &self.changes, &self.respelled]
    }

    /// Visits the edits that this makes in each table, in order.
    pub(super) fn for_each_edit(
        &self,
        mut visit: impl FnMut(Packed, &Block) -> Result<()>,
    ) -> Result<()> {
        visit(Packed::Asserted, &self.retracted)?;
        visit(Packed::Asserted, &self.asserted)?;
        for edits in [&self.changes, &self.respelled] {
            let derived = Derived::of_during(edits, || visit(Packed::Conclusions, edits))?;
            visit(Packed::ByArgument, &derived.by_argument)?;
            visit(Packed::Predicates, &derived.counts)?;
        }
        Ok(())
    }
}

/// The stored form of some facts, which outlives handing them to the engine.
pub(crate) struct FactList(Sorter);

impl FactList {
    pub fn new(facts: &[Literal]) -> Self {
        let (mut sorter, mut encoder) = (Sorter::default(), Encoder::default());
        for fact in facts {
            let (key, value) = encoder.encode(fact, Verdict::Unproved, Verdict::Definite);
            sorter.push(&[key], value);
        }
        Self(sorter)
    }

    /// Visits the facts at these places, in the order of their keys.
    fn drain(mut self, places: &[usize], visit: impl FnMut(&[u8], &[u8])) {
        self.0.select(places);
        self.0.drain(visit);
    }
}
