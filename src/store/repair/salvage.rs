//! Reads what still decodes from a redb file in which some page has a wrong checksum.
//!
//! redb does not say which page that is. A theory's text has a digest of its own, and each asserted
//! fact is also stored as a conclusion, so damage to either is found by comparison.

use std::collections::BTreeMap;
use std::sync::Arc;

use redb::{ReadTransaction, ReadableTable, TableHandle, WriteTransaction};

use crate::store::encoding::block;
use crate::store::file::catch_corruption;
use crate::store::tables::state::format_of;
use crate::store::tables::{self, Definition, packed, texts};
use crate::store::{
    Delta, Digest, FactList, Lifetime, Result, RuleEntries, SourceEdit, StoreError, StoreState,
    StoredSource, VerdictChange,
};
use crate::theory::Verdict;

/// What a file with a wrong checksum has lost, besides its history.
#[derive(Default)]
pub(crate) struct PageDamage {
    /// The tables of which some part could not be read.
    pub incomplete_tables: Vec<String>,
    /// The theories whose text is damaged. The new database does not have them.
    pub lost_theories: Vec<String>,
    /// The stored conclusions that differ from those of the saved facts and theories.
    pub disagreements: Vec<VerdictChange>,
    /// The number of facts with a start or an expiry. Those times have no second copy to check.
    pub unverified_lifetimes: usize,
}

/// Copies the primary data and the stored conclusions into empty tables, and starts a new history.
pub(super) fn copy(source: &ReadTransaction, target: &WriteTransaction) -> Result<PageDamage> {
    let old = catch_corruption(|| StoreState::load(&source.open_table(tables::META)?))?;
    let mut salvage = Salvage { source, damage: PageDamage::default() };
    salvage.literals()?.for_each_edit(|table, edits| {
        packed::merge((table, &mut target.open_table(table.definition())?), edits).map(drop)
    })?;
    let mut totals = StoreState::default();
    for edit in salvage.sources() {
        edit.apply(target, old.head.revision, &mut totals)?;
    }
    target.open_table(tables::REPLACED)?.retain(|_, _| false)?;
    let mut head = old.head;
    head.noop_receipts = 0;
    StoreState::begin(&mut target.open_table(tables::META)?, head, totals.files_in_error)?;
    Ok(salvage.damage)
}

struct Salvage<'a> {
    source: &'a ReadTransaction,
    damage: PageDamage,
}

impl Salvage<'_> {
    /// Returns the asserted facts, their lifetimes and the conclusions, as edits of empty tables.
    fn literals(&mut self) -> Result<Delta> {
        let verdict = |key: &[u8], value: &[u8]| {
            VerdictChange::read(key, value).map(|change| (change.literal, change.after))
        };
        let mut delta = Delta::default();
        let facts = Vec::from_iter(self.packed(tables::ASSERTED, verdict).into_keys());
        delta.assert(FactList::new(&facts), &Vec::from_iter(0..facts.len()));
        for (literal, after) in self.packed(tables::CONCLUSIONS, verdict) {
            delta.record(&literal, Verdict::Unproved, after);
        }
        // Format 1 has no lifetimes.
        if catch_corruption(|| format_of(&self.source.open_table(tables::META)?))? == 1 {
            return Ok(delta);
        }
        for (fact, lifetime) in self.packed(tables::LIFETIMES, Lifetime::read_entry) {
            delta.reschedule(&fact, lifetime);
            self.damage.unverified_lifetimes += 1;
        }
        Ok(delta)
    }

    fn sources(&mut self) -> Vec<SourceEdit> {
        let mut sources = BTreeMap::new();
        self.scan(tables::SOURCES, |name, record| {
            sources.insert(name.to_vec(), StoredSource::read(name, record)?);
            Ok(())
        });
        let mut edits = Vec::new();
        for source in sources.into_values() {
            match catch_corruption(|| self.text(&source)) {
                Ok(text) => edits.push(SourceEdit::Put(
                    source,
                    Some((Arc::new(text), RuleEntries::unindexed())),
                )),
                Err(_) => self.damage.lost_theories.push(source.name),
            }
        }
        edits
    }

    fn text(&self, source: &StoredSource) -> Result<String> {
        let (name, table) = (&source.name, self.source.open_table(tables::TEXTS)?);
        let bytes = texts::join(&table, name, &texts::chunk_list(&table, name)?, |_| Ok(None))?;
        let is_intact = source.version.is_none() || source.holds(Digest::of(&bytes));
        let text = String::from_utf8(bytes).ok().filter(|_| is_intact);
        text.ok_or_else(|| StoreError::malformed("text"))
    }

    /// Decodes the entries of a packed table, and skips those that do not decode.
    fn packed<K: Ord, V>(
        &mut self,
        table: Definition,
        decode: impl Fn(&[u8], &[u8]) -> Result<(K, V)>,
    ) -> BTreeMap<K, V> {
        let mut entries = BTreeMap::new();
        self.scan(table, |_, block| {
            let mut outcome = Ok(());
            block::for_each(block, |key, value| {
                match decode(key, value) {
                    Ok((key, value)) => drop(entries.insert(key, value)),
                    Err(error) => outcome = Err(error),
                }
                Ok(())
            })?;
            outcome
        });
        entries
    }

    /// Visits a table from its start. If a page cannot be read, it goes on from the table's end.
    fn scan(&mut self, definition: Definition, mut visit: impl FnMut(&[u8], &[u8]) -> Result<()>) {
        let mut is_complete = true;
        let mut pass = |is_backwards: bool| {
            catch_corruption(|| {
                let table = self.source.open_table(definition)?;
                let mut entries = table.iter()?;
                while let Some(entry) =
                    if is_backwards { entries.next_back() } else { entries.next() }
                {
                    let (key, value) = entry?;
                    is_complete &= visit(key.value(), value.value()).is_ok();
                }
                Ok(())
            })
        };
        let has_gap = pass(false).is_err() && pass(true).is_err();
        if has_gap || !is_complete {
            self.damage.incomplete_tables.push(definition.name().to_owned());
        }
    }
}
