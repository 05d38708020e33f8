//! What writes change in the store, gathered in memory before any of it is written.

use super::block::{Block, Entries};
use super::changes::{Encoder, Value, VerdictChange};
use super::derived::{Derived, INDEXED_ARGUMENTS};
use super::sorter::Sorter;
use super::tables::Packed;
use super::{Lifetime, Receipt, Record, Result, receipts};
use crate::theory::{Literal, Symbol, Verdict};

/// The most that one literal may take in the store. However it is spelled, it then fits a reply.
pub(crate) const MAX_LITERAL_BYTES: usize = 128 << 10;

/// For the revision and the length in an undo entry.
const UNDO_FRAMING_BYTES: usize = 4;

/// What one write does to facts and conclusions.
#[derive(Default)]
pub(crate) struct Delta {
    /// The revision that the changes are logged under.
    pub revision: u64,
    /// `None` if this makes no new revision.
    pub record: Option<Record>,
    pub(super) changes: Block,
    /// Conclusions that keep their verdict; they are not logged.
    pub(super) respelled: Block,
    pub(super) asserted: Block,
    pub(super) retracted: Block,
    pub(super) lifetimes: Block,
    pub(super) receipts: Block,
    /// About what the undo entries for the conclusions and their index take.
    undo_bytes: usize,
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
        let bytes_before = self.changes.bytes().len();
        if before == after {
            self.respelled.push(key, value);
        } else {
            self.changes.push(key, value);
            self.verdicts_changed += 1;
        }
        let entry_bytes = self.changes.bytes().len() - bytes_before + UNDO_FRAMING_BYTES;
        self.undo_bytes += entry_bytes * literal.arguments.len().clamp(1, INDEXED_ARGUMENTS);
    }

    /// Asserts the facts at these places in the list.
    pub fn assert(&mut self, facts: FactList, places: &[usize]) {
        facts.drain(places, |key, value| self.asserted.push(key, value));
    }

    /// Retracts the facts at these places in the list.
    pub fn retract(&mut self, facts: FactList, places: &[usize]) {
        let mut removal = Vec::new();
        facts.drain(places, |key, value| {
            removal.clear();
            Value { before: Verdict::Definite, after: Verdict::Unproved, spelling: &value[1..] }
                .put(&mut removal);
            self.retracted.push(key, &removal);
        });
    }

    /// Gives a fact other times. Facts must come in their order.
    pub fn reschedule(&mut self, fact: &Literal, lifetime: Lifetime) {
        let (key, value) = lifetime.entry(fact);
        if key.len() + value.len() > MAX_LITERAL_BYTES && lifetime.starts_at.is_some() {
            self.oversized.get_or_insert_with(|| fact.predicate.clone());
        }
        self.lifetimes.push(&key, &value);
    }

    /// Keeps the receipt for the one request that this delta is of.
    pub fn acknowledge(&mut self, id: &str, receipt: &Receipt) {
        self.receipts.push(&receipts::key(id), &receipt.value());
    }

    /// Whether the past would otherwise be read wrongly.
    pub(super) fn needs_undo(&self) -> bool {
        self.record.is_some() || !self.respelled.is_empty()
    }

    pub(super) fn changes_literals(&self) -> bool {
        [&self.retracted, &self.asserted, &self.changes, &self.respelled, &self.lifetimes]
            .into_iter()
            .any(|block| !block.is_empty())
    }

    /// The facts that it writes, in the order of their roles.
    pub(super) fn facts(&self) -> [&[u8]; 3] {
        [&self.retracted, &self.asserted, &self.lifetimes].map(Block::bytes)
    }

    /// About what the revision adds to the history beside the log.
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

    /// In the order in which they take effect.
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

    /// Visits the edits that this makes in each table, in order.
    pub(super) fn for_each_edit(
        &self,
        mut visit: impl FnMut(Packed, &Block) -> Result<()>,
    ) -> Result<()> {
        let mut visit =
            |table, edits: &Block| if edits.is_empty() { Ok(()) } else { visit(table, edits) };
        visit(Packed::Lifetimes, &self.lifetimes)?;
        visit(Packed::Receipts, &self.receipts)?;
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
pub(crate) struct FactList(Sorter, usize);

impl FactList {
    pub fn new(facts: &[Literal]) -> Self {
        let mut list = Self(Sorter::default(), 0);
        list.extend(facts);
        list
    }

    /// Returns the places of the new facts.
    pub fn extend(&mut self, facts: &[Literal]) -> std::ops::Range<usize> {
        let (Self(sorter, length), mut encoder) = (self, Encoder::default());
        for fact in facts {
            let (key, value) = encoder.encode(fact, Verdict::Unproved, Verdict::Definite);
            sorter.push(&[key], value);
        }
        *length += facts.len();
        *length - facts.len()..*length
    }

    /// Visits the facts at these places, in the order of their keys.
    fn drain(mut self, places: &[usize], visit: impl FnMut(&[u8], &[u8])) {
        self.0.select(places);
        self.0.drain(visit);
    }
}
