//! Pulls into the cache what a batch of instances is about to touch.
//!
//! Adding one instance is a chain of dependent cache misses. Short loops that take one link of each
//! chain at a time let the processor wait for dozens at once. Nothing here has any other effect.

use std::hint::black_box;

use super::{Grounder, Relation, Value};
use crate::engine::solve::NodeId;
use crate::engine::tuning::WORTH_WARMING;

impl Grounder {
    /// `premises` will each get a use, and `atoms` will be looked up.
    pub(super) fn warm_up<'a>(
        &self,
        premises: &[NodeId],
        atoms: impl ExactSizeIterator<Item = (Relation, &'a [Value])>,
    ) {
        if atoms.len() < WORTH_WARMING {
            return;
        }
        let lookups: Vec<_> = atoms
            .filter_map(|(relation, values)| {
                let table = self.catalog.table(relation)?;
                Some((table, table.hash(values)))
            })
            .collect();
        black_box(lookups.iter().fold(0, |sum, (table, hash)| sum ^ table.touch_lookup(*hash)));
        let rows: Vec<_> = lookups
            .iter()
            .filter_map(|&(table, hash)| Some((table, table.likely_row(hash)?)))
            .collect();
        let known: Vec<_> = rows.iter().filter_map(|(table, row)| table.touch_row(*row)).collect();
        self.graph.warm_up(premises, &known);
    }
}
