//! Reads memory ahead, so that the processor waits for many cache misses at once. Nothing here
//! changes a result.

use std::hint::black_box;

use super::{Flags, Model};
use crate::engine::collections::Id;
use crate::engine::model::{AtomId, Relation, Row, Table, Value};
use crate::engine::tuning::{CACHED_ROWS, WORTH_WARMING};

impl Model {
    /// Prefetches for interning atoms with these hashes. `values` holds their rows one after
    /// another.
    pub fn warm_up(&self, relations: &[Relation], mut hashes: &[u32], mut values: &[Value]) {
        for alike in relations.chunk_by(PartialEq::eq) {
            let (relation, width) = (alike[0], self.catalog.predicate(alike[0]).width());
            let hashes = hashes.split_off(..alike.len()).unwrap_or_default();
            let values = values.split_off(..alike.len() * width).unwrap_or_default();
            let Some(table) = self.large_table(relation, hashes.len()) else { continue };
            let (known, ends) = (table.warm_up(hashes), |it| self.level(it) as i64 ^ self.rank(it));
            black_box(known.iter().fold(0, |sum, &atom| sum ^ ends(atom)));
            // A new atom is also inserted into the indexes, and looked up in the opposite table.
            if known.len() * 2 <= hashes.len() {
                table.warm_up_indexes(values.chunks(width));
                if let Some(opposites) = self.large_table(relation.opposite(), hashes.len()) {
                    opposites.warm_up(hashes);
                }
            }
        }
    }

    /// Prefetches the opposites of these atoms of one relation, for conflict resolution.
    pub fn warm_up_opposites(&self, relation: Relation, atoms: &[AtomId]) {
        let Some(table) = self.large_table(relation.opposite(), atoms.len()) else { return };
        let opposed = atoms.iter().filter(|&&it| self.states[it].is(Flags::OPPOSED));
        let hashes = Vec::from_iter(opposed.map(|&it| table.hash(self.values(it))));
        black_box(table.warm_up(&hashes).into_iter().fold(0, |sum, it| sum ^ self.rank(it)));
    }

    /// Prefetches for removing these atoms, none of which may be a variant.
    pub(super) fn warm_up_removals(&self, atoms: &[AtomId]) {
        for alike in atoms.chunk_by(|&one, &other| self.relation(one) == self.relation(other)) {
            if let Some(table) = self.large_table(self.relation(alike[0]), alike.len()) {
                let row = |&atom: &AtomId| Row::from_index(self.states[atom].place as usize);
                table.warm_up_removals(&Vec::from_iter(alike.iter().map(row)));
            }
        }
    }

    /// Returns a relation's table, if prefetching this many lookups in it is worthwhile.
    fn large_table(&self, relation: Relation, lookups: usize) -> Option<&Table> {
        let table = (lookups >= WORTH_WARMING).then(|| self.catalog.table(relation))??;
        (table.end() >= CACHED_ROWS).then_some(table)
    }
}
