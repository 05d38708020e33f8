//! Reads one revision of the database.
//!
//! This file has the methods of [`Snapshot`] for literals, sources and copies, and [`history`] has
//! those for earlier revisions, whose values [`rewind`] restores. [`matches`] answers patterns,
//! [`facts`] lists the asserted facts, [`rules`] finds the theories that a question needs, and
//! [`verify`] checks the tables.

mod facts;
mod history;
mod matches;
mod rewind;
mod rules;
mod verify;

use std::io::{BufReader, Write};
use std::ops::Bound;
use std::path::Path;
use std::sync::Arc;

use redb::{ReadTransaction, TableHandle};

use crate::engine::{Engine, NextValue};
use crate::store::backup::BackupWriter;
use crate::store::backup::spool::Spool;
use crate::store::draft::directory_of;
use crate::store::encoding::bytes::Reader;
use crate::store::encoding::changes::{VerdictChange, VerdictEntry};
use crate::store::encoding::key;
use crate::store::history::receipts;
use crate::store::tables::replaced::{self, ReplacedSource};
use crate::store::tables::{self, Definition, PackedTable, ReadOnlyTable, packed, texts};
use crate::store::wal::memtable::Memtable;
use crate::store::wal::overlay::Overlay;
use crate::store::{
    ConclusionCounts, Delta, Digest, Lifetime, LogPosition, Receipt, Result, SpoolSpace,
    SpooledChanges, StoreError, StoreState, StoredSource,
};
use crate::theory::{Literal, Pattern, Signature, Term, Verdict};
use matches::{Matches, ScanTables};
use rewind::{Rewind, Scan};

/// The tables as one checkpoint left them. All snapshots until the next checkpoint share them.
pub(super) struct CheckpointedTables {
    transaction: ReadTransaction,
    /// The packed tables stay open, because most reads need nothing else.
    packed: Vec<ReadOnlyTable>,
}

impl CheckpointedTables {
    pub fn new(transaction: ReadTransaction) -> Result<Self> {
        let packed = PackedTable::ALL.into_iter().map(|it| transaction.open_table(it.definition()));
        Ok(Self { packed: packed.collect::<Result<_, _>>()?, transaction })
    }
}

/// The database as one commit left it. A lookup has up to three layers:
///
/// 1. The redb tables give the value at the last checkpoint.
/// 2. The overlay applies the commits since that checkpoint.
/// 3. For a revision before that checkpoint, undo entries restore the earlier value.
///
/// A snapshot never waits for the writer. While it lives, redb does not reuse the pages that later
/// commits free.
pub(crate) struct Snapshot {
    pub state: StoreState,
    checkpointed: Arc<CheckpointedTables>,
    /// The memtable at the latest revision, even in a view of an earlier one.
    memtable: Memtable,
    overlay: Overlay,
    latest: u64,
    latest_theories_version: u64,
    /// Set if this is a view of an earlier revision.
    rewind: Option<Rewind>,
    /// The database file. Spools go beside it.
    path: Arc<Path>,
}

impl Snapshot {
    pub(super) fn new(
        state: StoreState,
        checkpointed: Arc<CheckpointedTables>,
        memtable: Memtable,
        path: Arc<Path>,
    ) -> Self {
        let (overlay, latest) = (memtable.overlay.clone(), state.head.revision);
        let latest_theories_version = state.head.theories_version();
        Self {
            state,
            checkpointed,
            memtable,
            overlay,
            latest,
            latest_theories_version,
            rewind: None,
            path,
        }
    }

    fn packed(&self, table: PackedTable) -> (PackedTable, &ReadOnlyTable) {
        (table, &self.checkpointed.packed[table as usize])
    }

    fn is_past(&self) -> bool {
        self.rewind.is_some()
    }

    pub(super) fn table(&self, definition: Definition) -> Result<ReadOnlyTable> {
        Ok(self.checkpointed.transaction.open_table(definition)?)
    }

    /// Starts at the first key that is not below `key`.
    fn scan(&self, table: PackedTable, key: &[u8]) -> Result<Scan> {
        self.scan_within(table, key, &[])
    }

    /// Like [`Self::scan`], for a reader that stops at the first key that does not start with
    /// `prefix`.
    fn scan_within(&self, table: PackedTable, key: &[u8], prefix: &[u8]) -> Result<Scan> {
        let present = self.overlay.scan(self.packed(table), key, prefix)?;
        match &self.rewind {
            None => Ok(Scan::of_present(present)),
            Some(rewind) => rewind.scan((table, present), key, prefix),
        }
    }

    /// Starts at the first key above `key`.
    fn scan_after(&self, table: PackedTable, key: &[u8]) -> Result<Scan> {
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
            value.map_or(Ok(Verdict::Unproved), |value| Ok(VerdictEntry::read(value)?.after))
        };
        if let Some(rewind) = &self.rewind
            && let Some(then) = rewind.get(PackedTable::Conclusions, &bytes)?
        {
            return read(Some(&then[..]).filter(|value| !value.is_empty()));
        }
        self.overlay.get(self.packed(PackedTable::Conclusions), &bytes, read)
    }

    /// The literal as it is spelled in its assertion, if there is one.
    pub fn asserted(&self, literal: &Literal) -> Result<Option<Literal>> {
        let mut bytes = Vec::with_capacity(64);
        key::put_literal(&mut bytes, literal);
        let scan = self.scan_within(PackedTable::Asserted, &bytes, &bytes)?;
        let entry = scan.current().filter(|(key, _)| *key == bytes);
        entry.map(|(key, value)| Ok(VerdictChange::read(key, value)?.literal)).transpose()
    }

    pub fn counts(&self, signature: &Signature) -> Result<ConclusionCounts> {
        let mut bytes = Vec::new();
        key::put_signature(&mut bytes, &signature.name, signature.arity);
        let scan = self.scan_within(PackedTable::Predicates, &bytes, &bytes)?;
        let entry = scan.current().filter(|(key, _)| *key == bytes);
        entry.map_or(Ok(ConclusionCounts::default()), |(_, value)| ConclusionCounts::read(value))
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

    /// Returns the receipt for the request with this id, if the history holds one.
    pub fn receipt(&self, id: &str) -> Result<Option<Receipt>> {
        let table = self.packed(PackedTable::Receipts);
        self.overlay.get(table, &receipts::key(id), |value| value.map(Receipt::read).transpose())
    }

    /// Visits the facts that will start or expire, in order. One with a start is not yet asserted.
    pub fn visit_lifetimes(&self, mut visit: impl FnMut(Literal, Lifetime)) -> Result<()> {
        let mut scan = self.scan(PackedTable::Lifetimes, &[])?;
        while let Some((key, value)) = scan.current() {
            let (fact, lifetime) = Lifetime::read_entry(key, value)?;
            visit(fact, lifetime);
            scan.advance()?;
        }
        Ok(())
    }

    /// Visits the asserted facts in order, at most `count` at a time.
    pub fn visit_asserted_facts(
        &self,
        count: usize,
        mut visit: impl FnMut(Vec<Literal>) -> Result<()>,
    ) -> Result<()> {
        let mut scan = self.scan(PackedTable::Asserted, &[])?;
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

    /// Visits the predicates that have conclusions, in order, until `visit` returns `false`.
    /// `visit` also gets a bookmark, which can be passed as `after` to resume after that predicate.
    pub fn visit_predicates(
        &self,
        after: &[u8],
        mut visit: impl FnMut(Signature, ConclusionCounts, &[u8]) -> bool,
    ) -> Result<()> {
        let mut scan = self.scan_after(PackedTable::Predicates, after)?;
        while let Some((key, value)) = scan.current()
            && visit(
                key::read_signature(&mut Reader::new(key, "key"))?,
                ConclusionCounts::read(value)?,
                key,
            )
        {
            scan.advance()?;
        }
        Ok(())
    }

    /// The conclusions that match `pattern`, or all. `after` is an earlier [`Matches::bookmark`] for
    /// the same pattern, from any revision.
    pub fn matches<'a>(
        &'a self,
        pattern: Option<&'a Pattern>,
        after: &[u8],
    ) -> Result<Matches<'a>> {
        Matches::new(self, pattern, after)
    }

    /// See [`Matches::next_value`].
    pub fn next_value(
        &self,
        pattern: &Pattern,
        column: usize,
        after: Option<&Term>,
    ) -> Result<NextValue> {
        Matches::next_value(self, pattern, column, after)
    }

    pub fn source(&self, name: &str) -> Result<Option<StoredSource>> {
        let record = match self.former(name)? {
            Some(former) => Some(former.record).filter(|record| !record.is_empty()),
            None => self
                .table(tables::SOURCES)?
                .get_owned(name.as_bytes())?
                .map(|it| it.value().to_vec()),
        };
        let source =
            record.map(|record| StoredSource::read(name.as_bytes(), &record)).transpose()?;
        if !self.is_past() {
            return Ok(source);
        }
        Ok(source
            .filter(|it| it.version.is_some())
            .map(|it| StoredSource { errors: Vec::new(), ..it }))
    }

    /// Returns the sources whose names sort after `after`. Errors change without a revision, so a
    /// view of the past has only the versions that were in force, without errors.
    pub fn sources(&self, after: &[u8]) -> Result<Box<dyn Iterator<Item = Result<StoredSource>>>> {
        let range = (Bound::Excluded(after), Bound::Unbounded);
        let present = self.table(tables::SOURCES)?.range_owned(range)?.map(|entry| {
            let (name, record) = entry?;
            StoredSource::read(name.value(), record.value())
        });
        if !self.is_past() {
            return Ok(Box::new(present));
        }
        let mut names = replaced::names(&self.table(tables::REPLACED)?)?;
        names.retain(|name| name.as_bytes() > after);
        for source in present {
            names.insert(source?.name);
        }
        let sources: Vec<_> =
            names.iter().filter_map(|name| self.source(name).transpose()).collect();
        Ok(Box::new(sources.into_iter()))
    }

    /// The text of the source's version in force, or else of the last one, if there was any.
    pub fn text(&self, source: &StoredSource) -> Result<String> {
        let (name, table) = (&source.name, self.table(tables::TEXTS)?);
        let chunks = match self.former(name)? {
            Some(former) => former.chunks,
            None => texts::chunk_list(&table, name)?,
        };
        let find_replaced = |digest| replaced::chunk(&self.table(tables::REPLACED)?, name, digest);
        let bytes = texts::join(&table, name, &chunks, find_replaced)?;
        let intact = |text: &String| source.version.is_none() || source.holds(Digest::of(text));
        String::from_utf8(bytes).ok().filter(intact).ok_or_else(|| StoreError::malformed("text"))
    }

    fn former(&self, name: &str) -> Result<Option<ReplacedSource>> {
        match self.is_past() {
            true => ReplacedSource::at(&self.table(tables::REPLACED)?, name, self.revision()),
            false => Ok(None),
        }
    }

    /// Returns the changes that turn the stored conclusions into the engine's.
    pub fn difference(&self, engine: &Engine) -> Result<Delta> {
        verify::difference(self.scan(PackedTable::Conclusions, &[])?, engine)
    }

    /// Checks that the index and the counts follow from the conclusions, and that the change log decodes.
    pub fn check_tables(&self) -> Result<()> {
        verify::check_derived(|table| self.scan(table, &[]))?;
        let mut position = LogPosition::after(0);
        while let Some(part) = self.log_part(position)? {
            position = part.next;
        }
        Ok(())
    }

    /// Visits the entries for a copy of a table. The copy has no trace of a removed key, and its
    /// `journal` table holds the memtable.
    fn for_each_entry(
        &self,
        table: Definition,
        mut visit: impl FnMut(&[u8], &[u8]) -> Result<()>,
    ) -> Result<()> {
        if table.name() == tables::JOURNAL.name() {
            let entry = self.memtable.as_one_entry(&self.state);
            return entry.map_or(Ok(()), |entry| visit(&self.revision().to_be_bytes(), &entry));
        }
        packed::for_each_copied_entry(&self.checkpointed.transaction, table, visit)
    }

    /// Writes a backup, which leaves out the history.
    pub fn write_backup(&self, out: impl Write) -> Result<()> {
        self.write_tables(out, |table| !tables::is_history(table))
    }

    /// Writes a backup with the history, for another node of a cluster.
    pub fn write_replica(&self, out: impl Write) -> Result<()> {
        self.write_tables(out, |_| true)
    }

    fn write_tables(&self, out: impl Write, is_wanted: fn(Definition) -> bool) -> Result<()> {
        let mut backup = BackupWriter::new(out)?;
        for (number, table) in (0..).zip(tables::ALL).filter(|it| is_wanted(it.1)) {
            self.for_each_entry(table, |key, value| backup.put_entry(number, key, value))?;
        }
        backup.finish()
    }

    /// Stores what `fill` writes in a temporary copy, ready to be read from its start.
    pub fn spool(
        &self,
        space: &SpoolSpace,
        fill: impl FnOnce(&mut dyn Write) -> Result<()>,
    ) -> Result<BufReader<Spool>> {
        Spool::fill(space, directory_of(&self.path), fill)
    }

    /// Copies each conclusion that matches any pattern, once. No patterns means all conclusions.
    pub fn spool_conclusions(
        &self,
        space: &SpoolSpace,
        patterns: &[Pattern],
    ) -> Result<SpooledChanges> {
        let (mut index, mut matches) = (0, self.matches(patterns.first(), &[])?);
        SpooledChanges::fill(space, directory_of(&self.path), || {
            loop {
                match matches.next_match()? {
                    Some((literal, _))
                        if patterns[..index].iter().any(|it| it.matches(&literal)) => {}
                    None if index + 1 < patterns.len() => {
                        index += 1;
                        matches = self.matches(patterns.get(index), &[])?;
                    }
                    found => return Ok(found),
                }
            }
        })
    }
}

impl ScanTables for Snapshot {
    fn open_scan(&self, table: PackedTable, key: &[u8], prefix: &[u8]) -> Result<Scan> {
        self.scan_within(table, key, prefix)
    }
}
