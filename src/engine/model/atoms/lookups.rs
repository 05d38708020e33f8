//! Looks up many atoms at once.
//!
//! A lookup in a large table is a chain of cache misses. Taking one step of every chain in a short
//! loop lets the misses overlap. Such prefetching never changes a result.

use std::hint::black_box;

use super::{Flags, Model};
use crate::engine::collections::Id;
use crate::engine::model::{AtomId, Relation, Row, Table, Value};
use crate::engine::tuning::{CACHED_ROWS, MIN_PREFETCH};

/// For each of some rows of values, its hash and the row of the table that probably holds it.
#[derive(Default)]
pub struct Lookups {
    hashes: Vec<u32>,
    rows: Vec<Option<Row>>,
}

impl Lookups {
    /// A relation without columns has no table, and all its lookups are empty.
    #[inline]
    pub fn get(&self, index: usize) -> (u32, Option<Row>) {
        (self.hashes.get(index).copied().unwrap_or(0), self.rows.get(index).copied().flatten())
    }
}

impl Model {
    /// Begins the lookups of atoms of one relation, and prefetches for counting or creating them.
    /// `values` holds their rows one after another.
    pub fn look_up(&self, relation: Relation, values: &[Value], lookups: &mut Lookups) {
        let Lookups { hashes, rows } = lookups;
        hashes.clear();
        rows.clear();
        let Some(table) = self.catalog.table(relation) else { return };
        hashes.extend(values.chunks_exact(table.width()).map(|row| table.hash(row)));
        table.likely_rows(hashes, rows);
        if self.large_table(relation, hashes.len()).is_none() {
            return;
        }
        let (mut known, mut sum) = (0, 0);
        for (values, tag) in rows.iter().flatten().map(|&row| table.row(row)) {
            let ends = tag.map_or(0, |it| self.level(it.atom) as i64 ^ self.rank(it.atom));
            (known, sum) = (known + 1, sum ^ ends ^ values[0].key() as i64);
        }
        black_box(sum);
        // A new atom is also inserted into the indexes, and looked up in the opposite table.
        if known * 2 <= hashes.len() {
            table.prefetch_indexes(values.chunks(table.width()));
            if let Some(opposites) = self.large_table(relation.opposite(), hashes.len()) {
                opposites.prefetch(hashes);
            }
        }
    }

    /// Returns the atom of a row, if the row spells these values alike and is not split.
    #[inline(always)]
    pub fn atom_in(&self, relation: Relation, row: Row, values: &[Value]) -> Option<AtomId> {
        let (held, tag) = self.catalog.table(relation)?.row(row);
        let is_same = held.iter().zip(values).all(|(held, value)| held == value);
        tag.filter(|it| is_same && !it.is_split).map(|it| it.atom)
    }

    /// Prefetches the opposites of these atoms of one relation, for conflict resolution.
    pub fn prefetch_opposites(&self, relation: Relation, atoms: &[AtomId]) {
        let Some(table) = self.large_table(relation.opposite(), atoms.len()) else { return };
        let opposed = atoms.iter().filter(|&&it| self.states[it].is(Flags::OPPOSED));
        let hashes = Vec::from_iter(opposed.map(|&it| table.hash(self.values(it))));
        black_box(table.prefetch(&hashes).into_iter().fold(0, |sum, it| sum ^ self.rank(it)));
    }

    /// Prefetches for removing these atoms, none of which may be a variant.
    pub(super) fn prefetch_removals(&self, atoms: &[AtomId]) {
        for alike in atoms.chunk_by(|&one, &other| self.relation(one) == self.relation(other)) {
            if let Some(table) = self.large_table(self.relation(alike[0]), alike.len()) {
                let row = |&atom: &AtomId| Row::from_index(self.states[atom].place as usize);
                table.prefetch_removals(&Vec::from_iter(alike.iter().map(row)));
            }
        }
    }

    /// Returns a relation's table, if prefetching this many lookups in it is worthwhile.
    fn large_table(&self, relation: Relation, lookups: usize) -> Option<&Table> {
        let table = (lookups >= MIN_PREFETCH).then(|| self.catalog.table(relation))??;
        (table.end() >= CACHED_ROWS).then_some(table)
    }
}
