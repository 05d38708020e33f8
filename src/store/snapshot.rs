//! One whole revision, for reading.

use std::path::Path;
use std::sync::Arc;

use redb::{ReadTransaction, ReadableDatabase};

use super::bytes::Reader;
use super::changes::{Value, VerdictChange};
use super::overlay::{Cursor, Overlay};
use super::tables::{self, Definition, Packed, ReadOnlyTable};
use super::{Counts, Result, State, Store, key};
use crate::theory::{Literal, Signature, Verdict};

/// The database as one commit left it. It never waits for the writer, but while it lives the pages
/// that later commits free are not reused.
pub(crate) struct Snapshot {
    pub state: State,
    /// Kept open, since checks are the hottest path.
    conclusions: ReadOnlyTable,
    transaction: ReadTransaction,
    overlay: Overlay,
    /// Where spools go.
    pub(super) directory: Arc<Path>,
}

impl Store {
    pub fn snapshot(&self) -> Result<Snapshot> {
        let transaction = self.database.begin_read()?;
        Ok(Snapshot {
            state: self.state,
            conclusions: transaction.open_table(tables::CONCLUSIONS)?,
            transaction,
            overlay: self.journal.overlay.clone(),
            directory: self.directory.clone(),
        })
    }
}

impl Snapshot {
    pub(super) fn table(&self, definition: Definition) -> Result<ReadOnlyTable> {
        Ok(self.transaction.open_table(definition)?)
    }

    /// Starts at the first key that is not below `key`.
    pub(super) fn scan(&self, table: Packed, key: &[u8]) -> Result<Cursor> {
        self.overlay.scan((table, &self.table(table.definition())?), key)
    }

    /// Starts at the first key above `key`.
    pub(super) fn scan_after(&self, table: Packed, key: &[u8]) -> Result<Cursor> {
        self.scan(table, &[key, &[0]].concat())
    }

    pub fn revision(&self) -> u64 {
        self.state.head.revision
    }

    /// The verdict on exactly this literal, window included.
    pub fn verdict(&self, literal: &Literal) -> Result<Verdict> {
        let mut bytes = Vec::with_capacity(64);
        key::put_literal(&mut bytes, literal);
        self.overlay.get((Packed::Conclusions, &self.conclusions), &bytes, |value| {
            value.map_or(Ok(Verdict::Unproved), |value| Ok(Value::read(value)?.after))
        })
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
