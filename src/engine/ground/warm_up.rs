//! Arranges large batches of work around the cache.
//!
//! Adding one instance is a chain of dependent cache misses. Short loops that take one link of each
//! chain at a time let the processor wait for dozens at once. Nothing here changes a verdict.

use std::hint::black_box;

use rayon::prelude::*;

use super::{Grounder, Relation, Value};
use crate::engine::solve::NodeId;
use crate::engine::tuning::{WORTH_CLUSTERING, WORTH_WARMING};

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

    /// Clustering scatters the nodes and rows of a wave.
    pub(super) fn warm_up_publishing(&self, atoms: impl ExactSizeIterator<Item = NodeId> + Clone) {
        if atoms.len() >= WORTH_WARMING {
            black_box(atoms.clone().fold(0, |sum, atom| sum ^ self.graph.nodes[atom].row));
            let rows = atoms.filter_map(|atom| self.catalog.values(atom, &self.graph).last());
            black_box(rows.fold(0, |sum, value| sum ^ value.key()));
        }
    }

    /// Orders new literals by the column that they are joined on, so that neighbours probe the same
    /// rows of a large table.
    pub(super) fn cluster(&self, wave: &mut [NodeId]) {
        let relation_of = |&atom: &NodeId| Relation::of(atom, &self.graph);
        let Some(relation) = wave.get(WORTH_CLUSTERING).map(relation_of) else { return };
        let Some(column) = self.join_column(relation) else { return };
        let key = |atom: &NodeId| match relation_of(atom) == relation {
            true => self.catalog.values(*atom, &self.graph)[column].key() as u32,
            false => 0,
        };
        let mut keyed: Vec<_> = wave.par_iter().map(|atom| (key(atom), *atom)).collect();
        radsort::sort_by_key(&mut keyed, |&(key, _)| key);
        wave.iter_mut().zip(keyed).for_each(|(atom, (_, sorted))| *atom = sorted);
    }

    /// A column that the relation's first rule shares with a premise on a large table.
    fn join_column(&self, relation: Relation) -> Option<usize> {
        let trigger = self.catalog.table(relation)?.triggers.first()?;
        let template = self.rules[trigger.rule].template()?;
        let is_large =
            |it| self.catalog.table(it).is_some_and(|it| it.published > WORTH_CLUSTERING);
        let mut others = template.joined().filter(|&(item, _)| item != trigger.item);
        let (_, other) = others.find(|(_, atom)| is_large(atom.relation))?;
        let own = &template.items[trigger.item as usize].joined()?.columns;
        own.iter().position(|register| other.columns.contains(register))
    }
}
