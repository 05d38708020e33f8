//! One whole revision, for reading.

use std::path::Path;
use std::sync::Arc;

use redb::ReadTransaction;

use super::bytes::Reader;
use super::changes::{Value, VerdictChange};
use super::journal::Journal;
use super::overlay::Overlay;
use super::rewind::{Rewind, Scan};
use super::tables::{self, Definition, Packed, ReadOnlyTable};
use super::{Counts, Head, Lifetime, Receipt, Result, State, key, receipts};
use crate::theory::{Literal, Signature, Verdict};

/// The tables as a redb commit left them, which all snapshots until the next one share.
pub(super) struct Folded {
    transaction: ReadTransaction,
    /// Kept open, since most reads need nothing else.
    packed: Vec<ReadOnlyTable>,
}

impl Folded {
    pub fn new(transaction: ReadTransaction) -> Result<Self> {
        let packed = Packed::ALL.into_iter().map(|it| transaction.open_table(it.definition()));
        Ok(Self { packed: packed.collect::<Result<_, _>>()?, transaction })
    }
}

/// The database as one commit left it. It never waits for the writer, but while it lives the pages
/// that later commits free are not reused.
pub(crate) struct Snapshot {
    pub state: State,
    folded: Arc<Folded>,
    /// As of the latest revision, also in a view of an earlier one.
    pub(super) journal: Journal,
    overlay: Overlay,
    latest: u64,
    /// Set if this is a view of an earlier revision.
    rewind: Option<Rewind>,
    /// Where spools go.
    pub(super) directory: Arc<Path>,
}

impl Snapshot {
    pub(super) fn new(
        state: State,
        folded: Arc<Folded>,
        journal: Journal,
        directory: Arc<Path>,
    ) -> Self {
        let (overlay, latest) = (journal.overlay.clone(), state.head.revision);
        Self { state, folded, journal, overlay, latest, rewind: None, directory }
    }

    /// The view of a readable revision, at which the writer stood at `head`.
    pub(super) fn rewound(&self, head: Head) -> Result<Self> {
        let (mut state, latest) = (self.state, self.latest);
        state.head = head;
        let mut view =
            Self::new(state, self.folded.clone(), self.journal.clone(), self.directory.clone());
        view.latest = latest;
        if head.revision < latest {
            let is_blank = head.revision <= state.blank_until;
            view.overlay = self.journal.overlay_at(head.revision);
            view.rewind =
                Some(Rewind::new(head.revision, latest, self.table(tables::UNDO)?, is_blank));
        }
        Ok(view)
    }

    fn packed(&self, table: Packed) -> (Packed, &ReadOnlyTable) {
        (table, &self.folded.packed[table as usize])
    }

    pub(super) fn is_past(&self) -> bool {
        self.rewind.is_some()
    }

    pub(super) fn table(&self, definition: Definition) -> Result<ReadOnlyTable> {
        Ok(self.folded.transaction.open_table(definition)?)
    }

    /// Starts at the first key that is not below `key`.
    pub(super) fn scan(&self, table: Packed, key: &[u8]) -> Result<Scan> {
        self.scan_within(table, key, &[])
    }

    /// The same for a reader that stops at the first key that does not start with `prefix`.
    pub(super) fn scan_within(&self, table: Packed, key: &[u8], prefix: &[u8]) -> Result<Scan> {
        let present = self.overlay.scan(self.packed(table), key, prefix)?;
        match &self.rewind {
            None => Ok(Scan::of_present(present)),
            Some(rewind) => rewind.scan((table, present), key, prefix),
        }
    }

    /// Starts at the first key above `key`.
    pub(super) fn scan_after(&self, table: Packed, key: &[u8]) -> Result<Scan> {
        self.scan(table, &[key, &[0]].concat())
    }

    pub fn revision(&self) -> u64 {
        self.state.head.revision
    }

    /// The verdict on exactly this literal, window included.
    pub fn verdict(&self, literal: &Literal) -> Result<Verdict> {
        let mut bytes = Vec::with_capacity(64);
        key::put_literal(&mut bytes, literal);
        let read = |value: Option<&[u8]>| {
            value.map_or(Ok(Verdict::Unproved), |value| Ok(Value::read(value)?.after))
        };
        if let Some(rewind) = &self.rewind
            && let Some(then) = rewind.get(Packed::Conclusions, &bytes)?
        {
            return read(Some(&then[..]).filter(|value| !value.is_empty()));
        }
        self.overlay.get(self.packed(Packed::Conclusions), &bytes, read)
    }

    /// The literal as it is spelled in its assertion, if there is one.
    pub fn asserted(&self, literal: &Literal) -> Result<Option<Literal>> {
        let mut bytes = Vec::with_capacity(64);
        key::put_literal(&mut bytes, literal);
        let scan = self.scan_within(Packed::Asserted, &bytes, &bytes)?;
        let entry = scan.current().filter(|(key, _)| *key == bytes);
        entry.map(|(key, value)| Ok(VerdictChange::read(key, value)?.literal)).transpose()
    }

    pub fn counts(&self, signature: &Signature) -> Result<Counts> {
        let mut bytes = Vec::new();
        key::put_signature(&mut bytes, &signature.name, signature.arity);
        let scan = self.scan_within(Packed::Predicates, &bytes, &bytes)?;
        let entry = scan.current().filter(|(key, _)| *key == bytes);
        entry.map_or(Ok(Counts::default()), |(_, value)| Counts::read(value))
    }

    /// The predicates that have conclusions.
    pub fn concluded_predicates(&self) -> Result<Vec<Signature>> {
        let mut signatures = Vec::new();
        self.visit_predicates(&[], |signature, _, _| {
            signatures.push(signature);
            true
        })?;
        Ok(signatures)
    }

    /// What the request with this id was answered, if the history holds that.
    pub fn receipt(&self, id: &str) -> Result<Option<Receipt>> {
        let table = self.packed(Packed::Receipts);
        self.overlay.get(table, &receipts::key(id), |value| value.map(Receipt::read).transpose())
    }

    /// Visits the facts that will start or expire, in order. One with a start is not yet asserted.
    pub fn visit_lifetimes(&self, mut visit: impl FnMut(Literal, Lifetime)) -> Result<()> {
        let mut scan = self.scan(Packed::Lifetimes, &[])?;
        while let Some((key, value)) = scan.current() {
            let (fact, lifetime) = Lifetime::read_entry(key, value)?;
            visit(fact, lifetime);
            scan.advance()?;
        }
        Ok(())
    }

    /// Hands over the asserted facts in order, at most `count` at a time.
    pub fn visit_asserted_facts(
        &self,
        count: usize,
        mut visit: impl FnMut(Vec<Literal>) -> Result<()>,
    ) -> Result<()> {
        let mut scan = self.scan(Packed::Asserted, &[])?;
        while scan.current().is_some() {
            let mut facts = Vec::new();
            while let Some((key, value)) = scan.current().filter(|_| facts.len() < count) {
                facts.push(VerdictChange::read(key, value)?.literal);
                scan.advance()?;
            }
            visit(facts)?;
        }
        Ok(())
    }

    /// Visits the predicates that have conclusions, in order, until `visit` returns `false`. It gets
    /// a bookmark for each, which as `after` resumes behind that predicate.
    pub fn visit_predicates(
        &self,
        after: &[u8],
        mut visit: impl FnMut(Signature, Counts, &[u8]) -> bool,
    ) -> Result<()> {
        let mut scan = self.scan_after(Packed::Predicates, after)?;
        while let Some((key, value)) = scan.current()
            && visit(key::read_signature(&mut Reader::new(key, "key"))?, Counts::read(value)?, key)
        {
            scan.advance()?;
        }
        Ok(())
    }
}
