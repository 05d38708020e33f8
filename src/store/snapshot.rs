//! One whole revision, for reading.

use std::path::Path;
use std::sync::Arc;

use redb::{Database, ReadTransaction, ReadableDatabase};

use super::bytes::Reader;
use super::changes::{Value, VerdictChange};
use super::packed::{self, Scan};
use super::tables::{self, Definition, ReadOnlyTable};
use super::{Counts, Result, State, key};
use crate::theory::{Literal, Signature, Verdict};

/// The database as one commit left it. It never waits for the writer, but while it lives the pages
/// that later commits free are not reused.
pub(crate) struct Snapshot {
    pub state: State,
    /// Kept open, since checks are the hottest path.
    conclusions: ReadOnlyTable,
    transaction: ReadTransaction,
    /// Where spools go.
    pub(super) directory: Arc<Path>,
}

impl Snapshot {
    pub(super) fn new(database: &Database, state: State, directory: Arc<Path>) -> Result<Self> {
        let transaction = database.begin_read()?;
        let conclusions = transaction.open_table(tables::CONCLUSIONS)?;
        Ok(Self { state, conclusions, transaction, directory })
    }

    pub(super) fn table(&self, definition: Definition) -> Result<ReadOnlyTable> {
        Ok(self.transaction.open_table(definition)?)
    }

    pub(super) fn scan(&self, definition: Definition) -> Result<Scan> {
        Scan::new(&self.table(definition)?, &[])
    }

    pub fn revision(&self) -> u64 {
        self.state.head.revision
    }

    /// The verdict on exactly this literal, window included.
    pub fn verdict(&self, literal: &Literal) -> Result<Verdict> {
        let mut bytes = Vec::with_capacity(64);
        key::put_literal(&mut bytes, literal);
        let value = packed::get(&self.conclusions, &bytes, |value| Ok(Value::read(value)?.after))?;
        Ok(value.unwrap_or(Verdict::Unproved))
    }

    pub fn asserted_facts(&self) -> Result<Vec<Literal>> {
        let (mut scan, mut facts) = (self.scan(tables::ASSERTED)?, Vec::new());
        while let Some((key, value)) = scan.current() {
            facts.push(VerdictChange::read(key, value)?.literal);
            scan.advance()?;
        }
        Ok(facts)
    }

    /// Visits the predicates that have conclusions, in order, until `visit` returns `false`. It gets
    /// a bookmark for each, which as `after` resumes behind that predicate.
    pub fn visit_predicates(
        &self,
        after: &[u8],
        mut visit: impl FnMut(Signature, Counts, &[u8]) -> bool,
    ) -> Result<()> {
        let mut scan = Scan::after(&self.table(tables::PREDICATES)?, after)?;
        while let Some((key, value)) = scan.current()
            && visit(key::read_signature(&mut Reader::new(key, "key"))?, Counts::read(value)?, key)
        {
            scan.advance()?;
        }
        Ok(())
    }
}
