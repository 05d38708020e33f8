//! Orders a large wave so that neighbours probe the same rows. Nothing here changes a verdict.

use std::hint::black_box;

use crate::engine::collections::Id;
use crate::engine::model::{AtomId, Model, Relation};
use crate::engine::program::Program;
use crate::engine::tuning::{BATCH, WORTH_CLUSTERING};

/// Sorts by relation, and then by the column that the relation is joined on.
pub fn cluster(wave: &mut [AtomId], program: &Program, model: &Model) {
    if wave.len() < WORTH_CLUSTERING {
        return;
    }
    let (mut last, mut is_joined) = (None, false);
    let mut key = |atom: AtomId| {
        let relation = model.relation(atom);
        let known = last.filter(|&(of, _)| of == relation);
        let (_, column) = *last
            .insert(known.unwrap_or_else(|| (relation, join_column(relation, program, model))));
        is_joined |= column.is_some();
        let value = column.map_or(0, |column| model.values(atom)[column].key() as u32);
        (relation.index() as u32) << 26 | value & ((1 << 26) - 1)
    };
    let mut keyed: Vec<_> = wave.iter().map(|&atom| (key(atom), atom)).collect();
    if is_joined {
        radsort::sort_by_key(&mut keyed, |&(key, _)| key);
        wave.iter_mut().zip(keyed).for_each(|(atom, (_, sorted))| *atom = sorted);
    }
}

/// A column that a clause in the relation's own stratum shares with a premise on a large table.
fn join_column(relation: Relation, program: &Program, model: &Model) -> Option<usize> {
    let trigger = program.uses().triggers(relation)?.general().find(|it| {
        program.stratum(program.clause(it.clause).head()) == program.stratum(relation)
    })?;
    let clause = program.clause(trigger.clause);
    let (template, own) = (clause.template()?, clause.links()[trigger.link as usize]);
    let is_large =
        |relation| model.catalog().table(relation).is_some_and(|it| it.end() > WORTH_CLUSTERING);
    let other = clause.links().iter().find(|it| it.place != own.place && is_large(it.relation))?;
    template.columns(own).iter().position(|register| template.columns(*other).contains(register))
}

/// Reads the memory of a batch of atoms, which clustering has scattered.
pub fn warm_up(batch: &[AtomId], model: &Model) {
    if batch.len() == BATCH {
        black_box(batch.iter().fold(0, |sum, &atom| sum ^ model.rank(atom)));
        let rows = batch.iter().filter_map(|&atom| model.values(atom).last());
        black_box(rows.fold(0, |sum, value| sum ^ value.key()));
    }
}
