//! What one write changes in the store, collected in memory before any of it is written.

use super::encoding::block::{Block, Entries};
use super::encoding::changes::{ChangeEncoder, VerdictChange, VerdictEntry};
use super::encoding::sorter::Sorter;
use super::history::receipts;
use super::tables::PackedTable;
use super::tables::derived::DerivedEdits;
use super::tables::index;
use super::{Lifetime, Receipt, Result, RevisionRecord};
use crate::theory::{Literal, Symbol, Verdict};

/// The largest stored size of one literal. A literal of this size fits in a reply in any spelling.
pub(crate) const MAX_LITERAL_BYTES: usize = 128 << 10;

/// The bytes that an undo entry needs for its revision and its length.
const UNDO_FRAMING_BYTES: usize = 4;

/// What one write does to facts and conclusions.
#[derive(Default)]
pub(crate) struct Delta {
    /// The revision that the changes are logged under.
    pub revision: u64,
    /// `None` if the write makes no new revision.
    pub record: Option<RevisionRecord>,
    pub(super) changes: Block,
    /// Conclusions that keep their verdict and change their spelling. The change log omits them.
    pub(super) respelled: Block,
    pub(super) asserted: Block,
    pub(super) retracted: Block,
    pub(super) lifetimes: Block,
    pub(super) receipts: Block,
    /// An estimate of the size of the undo entries for the conclusions and their index.
    undo_bytes: usize,
    verdicts_changed: u64,
    oversized: Option<Symbol>,
    encoder: ChangeEncoder,
}

impl Delta {
    /// Records a change of verdict or, if the verdicts are equal, a new spelling. Calls of each of
    /// the two kinds must come in the order of their literals.
    pub fn record(&mut self, literal: &Literal, before: Verdict, after: Verdict) {
        let (key, value) = self.encoder.encode(literal, before, after);
        if key.len() + value.len() > MAX_LITERAL_BYTES {
            self.oversized.get_or_insert_with(|| literal.predicate.clone());
        }
        let bytes_before = self.changes.bytes().len();
        if before == after {
            self.respelled.push(key, value);
        } else {
            self.changes.push(key, value);
            self.verdicts_changed += 1;
        }
        let entry_bytes = self.changes.bytes().len() - bytes_before + UNDO_FRAMING_BYTES;
        self.undo_bytes +=
            entry_bytes + index::estimated_bytes(key, literal.arguments.len(), entry_bytes);
    }

    /// Asserts the facts at these indexes of the list.
    pub fn assert(&mut self, facts: FactList, indexes: &[usize]) {
        facts.drain(indexes, |key, value| self.asserted.push(key, value));
    }

    /// Retracts the facts at these indexes of the list.
    pub fn retract(&mut self, facts: FactList, indexes: &[usize]) {
        let mut removal = Vec::new();
        facts.drain(indexes, |key, value| {
            removal.clear();
            VerdictEntry {
                before: Verdict::Definite,
                after: Verdict::Unproved,
                spelling: &value[1..],
            }
            .put(&mut removal);
            self.retracted.push(key, &removal);
        });
    }

    /// Sets a fact's start and expiry. Calls must come in the order of their facts.
    pub fn reschedule(&mut self, fact: &Literal, lifetime: Lifetime) {
        let (key, value) = lifetime.entry(fact);
        if key.len() + value.len() > MAX_LITERAL_BYTES && lifetime.starts_at.is_some() {
            self.oversized.get_or_insert_with(|| fact.predicate.clone());
        }
        self.lifetimes.push(&key, &value);
    }

    /// Stores the receipt for the request that caused this delta.
    pub fn acknowledge(&mut self, id: &str, receipt: &Receipt) {
        self.receipts.push(&receipts::key(id), &receipt.value());
    }

    /// Whether reads of earlier revisions need undo entries for this delta.
    pub(super) fn needs_undo(&self) -> bool {
        self.record.is_some() || !self.respelled.is_empty()
    }

    pub(super) fn changes_literals(&self) -> bool {
        [&self.retracted, &self.asserted, &self.changes, &self.respelled, &self.lifetimes]
            .into_iter()
            .any(|block| !block.is_empty())
    }

    /// Returns the blocks of retracted, asserted and rescheduled facts.
    pub(super) fn facts(&self) -> [&[u8]; 3] {
        [&self.retracted, &self.asserted, &self.lifetimes].map(Block::bytes)
    }

    /// Estimates the bytes that the revision adds to the history, apart from the change log.
    pub(super) fn weight(&self, with_undo: bool) -> u64 {
        let Some(record) = &self.record else { return 0 };
        let facts: usize = self.facts().iter().map(|block| block.len()).sum();
        let undo = if with_undo { facts + self.undo_bytes } else { 0 };
        (record.bytes(0).len() + self.receipts.bytes().len() + facts + undo) as u64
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

    /// Returns the blocks in the order in which they take effect.
    pub(super) fn blocks(&self) -> [&Block; 6] {
        [
            &self.retracted,
            &self.asserted,
            &self.changes,
            &self.respelled,
            &self.lifetimes,
            &self.receipts,
        ]
    }

    /// Visits the edits that this delta makes in each table, in order.
    pub(super) fn for_each_edit(
        &self,
        mut visit: impl FnMut(PackedTable, &Block) -> Result<()>,
    ) -> Result<()> {
        let mut visit =
            |table, edits: &Block| if edits.is_empty() { Ok(()) } else { visit(table, edits) };
        visit(PackedTable::Lifetimes, &self.lifetimes)?;
        visit(PackedTable::Receipts, &self.receipts)?;
        let mut facts = [&self.retracted, &self.asserted].into_iter();
        for edits in [&self.changes, &self.respelled] {
            // Sorting the index takes longer than writing the conclusions, so the facts fill that time.
            let derived = DerivedEdits::concurrently_with(edits, || {
                facts.try_for_each(|edits| visit(PackedTable::Asserted, edits))?;
                visit(PackedTable::Conclusions, edits)
            })?;
            visit(PackedTable::ByArgument, &derived.by_argument)?;
            visit(PackedTable::Predicates, &derived.counts)?;
        }
        Ok(())
    }
}

/// Encoded facts. The writer keeps this list when it moves the facts themselves into the engine.
pub(crate) struct FactList(Sorter, usize);

impl FactList {
    pub fn new(facts: &[Literal]) -> Self {
        let mut list = Self(Sorter::default(), 0);
        list.extend(facts);
        list
    }

    /// Appends facts, and returns their indexes.
    pub fn extend(&mut self, facts: &[Literal]) -> std::ops::Range<usize> {
        let (Self(sorter, length), mut encoder) = (self, ChangeEncoder::default());
        for fact in facts {
            let (key, value) = encoder.encode(fact, Verdict::Unproved, Verdict::Definite);
            sorter.push(&[key], value);
        }
        *length += facts.len();
        *length - facts.len()..*length
    }

    /// Visits the facts at these indexes, in the order of their keys.
    fn drain(mut self, indexes: &[usize], visit: impl FnMut(&[u8], &[u8])) {
        self.0.select(indexes);
        self.0.drain(visit);
    }
}
