//! Visits atoms in the order of their literals.
//!
//! Comparing terms is slow, so for many atoms the terms are ranked once and the atoms are sorted by
//! their arguments' ranks, packed into one word. Other threads sort and decode while the caller visits.

use std::cmp::Ordering;
use std::mem;

use hashbrown::HashMap;
use rayon::prelude::*;

use super::view::View;
use crate::engine::collections::Id;
use crate::engine::model::{AtomId, Level, Relation, Terms, Value, decode_into};
use crate::engine::tuning::{BATCH, DECODED_TOGETHER};
use crate::theory::{Literal, Term};

/// An atom, and a level that the caller wants back with it.
type Item = (AtomId, Level);

/// Visits each literal with the level that came with it, and then the one that it has.
pub fn in_order(view: View<'_>, items: Vec<Item>, mut visit: impl FnMut(&Literal, [Level; 2])) {
    // Ranking has a cost that grows with the whole database.
    let ranking_cost = (view.terms().end() + view.model().catalog().end()) / 32;
    if items.len() < BATCH + ranking_cost {
        let decode =
            |&(atom, level): &Item| (view.literal(atom), [level, view.model().level(atom)]);
        let mut literals: Vec<_> = items.iter().map(decode).collect();
        literals.sort_unstable();
        return literals.iter().for_each(|(literal, levels)| visit(literal, *levels));
    }
    let items = sorted(view, items);
    let (mut ready, mut next) = (Vec::new(), Vec::new());
    for batch in items.chunks(DECODED_TOGETHER).chain([&[][..]]) {
        rayon::in_place_scope(|scope| {
            scope.spawn(|_| decode(view, batch, &mut next));
            ready.iter().for_each(|(literal, levels)| visit(literal, *levels));
        });
        mem::swap(&mut ready, &mut next);
    }
}

fn decode(view: View<'_>, items: &[Item], decoded: &mut Vec<(Literal, [Level; 2])>) {
    let model = view.model();
    decoded.resize_with(items.len(), Default::default);
    for (items, decoded) in items.chunks(BATCH).zip(decoded.chunks_mut(BATCH)) {
        // Short loops let the processor wait for many cache misses at once.
        items
            .iter()
            .zip(&mut *decoded)
            .for_each(|(&(atom, level), it)| it.1 = [level, model.level(atom)]);
        let rows: Vec<_> =
            items.iter().map(|&(atom, _)| (model.relation(atom), model.values(atom))).collect();
        let values: Vec<_> = rows.iter().filter_map(|row| row.1.last().copied()).collect();
        values.into_iter().for_each(|value| view.terms().touch(value));
        for (row, (literal, _)) in rows.into_iter().zip(decoded) {
            decode_into(row, model.catalog(), view.terms(), literal);
        }
    }
}

fn sorted(view: View<'_>, items: Vec<Item>) -> Vec<Item> {
    let (ranks, (relations, mut grouped)) =
        rayon::join(|| Ranks::of_values_in(view, &items), || group_by_relation(view, &items));
    drop(items);
    let mut rest = &mut grouped[..];
    for alike in relations.chunk_by(|left, right| name_of(view, left.0) == name_of(view, right.0)) {
        let count = alike.iter().map(|&(_, count)| count as usize).sum();
        match (alike, rest.split_off_mut(..count).unwrap_or_default()) {
            (_, [_]) => {}
            (&[(relation, _)], items)
                if !view.model().catalog().predicate(relation).is_windowed() =>
            {
                sort_by_rank(view, relation, items, &ranks);
            }
            (_, items) => items.sort_by_cached_key(|&(atom, _)| view.literal(atom)),
        }
    }
    grouped
}

fn sort_by_rank(view: View<'_>, relation: Relation, items: &mut [Item], ranks: &Ranks) {
    let values = |(atom, _): Item| view.model().values(atom);
    let width = view.model().catalog().predicate(relation).arity();
    let packed = width.min((u64::BITS / ranks.bits) as usize);
    let pack = |key: u64, &value: &Value| key << ranks.bits | u64::from(ranks.of(value));
    let others = |item| values(item)[packed..].iter().map(|&value| ranks.of(value));
    sort_in_two_passes(
        items,
        |item| values(item)[..packed].iter().fold(0, pack),
        |left, right| others(left).cmp(others(right)),
    );
}

fn name_of(view: View<'_>, relation: Relation) -> (&str, usize, bool) {
    let predicate = view.model().catalog().predicate(relation);
    (predicate.name(), predicate.arity(), relation.is_negated())
}

/// A number that orders texts as far as their first bytes do.
fn prefix(text: &str) -> u64 {
    let mut bytes = [0; 8];
    bytes.iter_mut().zip(text.bytes()).for_each(|(byte, first)| *byte = first);
    u64::from_be_bytes(bytes)
}

/// Sorts by a cheap key that agrees with the true order, and then each run of ties by that order.
fn sort_in_two_passes<T: Copy + Send + Sync>(
    items: &mut [T],
    rough: impl Fn(T) -> u64 + Sync,
    compare: impl Fn(T, T) -> Ordering,
) {
    let keyed = items.par_iter().with_min_len(DECODED_TOGETHER).map(|&item| (rough(item), item));
    let mut keyed: Vec<_> = keyed.collect();
    keyed.par_sort_unstable_by_key(|&(key, _)| key);
    for tied in keyed.chunk_by_mut(|left, right| left.0 == right.0) {
        tied.sort_unstable_by(|left, right| compare(left.1, right.1));
    }
    items.iter_mut().zip(keyed).for_each(|(item, (_, sorted))| *item = sorted);
}

/// The relations in order with their numbers of atoms, and the atoms in that order.
fn group_by_relation(view: View<'_>, atoms: &[Item]) -> (Vec<(Relation, u32)>, Vec<Item>) {
    let relation = |(atom, _): Item| view.model().relation(atom).index();
    let mut places = vec![0_u32; view.model().catalog().end()];
    atoms.iter().for_each(|&atom| places[relation(atom)] += 1);
    let counted = places.iter().enumerate().filter(|(_, count)| **count > 0);
    let mut relations: Vec<_> =
        counted.map(|(index, &count)| (Relation::from_index(index), count)).collect();
    let name = |(relation, _)| name_of(view, relation);
    sort_in_two_passes(
        &mut relations,
        |it| prefix(name(it).0),
        |left, right| name(left).cmp(&name(right)),
    );
    let mut start = 0;
    for &(relation, count) in &relations {
        places[relation.index()] = start;
        start += count;
    }
    let mut grouped = atoms.to_vec();
    for &atom in atoms {
        let place = &mut places[relation(atom)];
        grouped[*place as usize] = atom;
        *place += 1;
    }
    (relations, grouped)
}

/// The place of each of some terms in their order, counted from 1.
struct Ranks {
    interned: Vec<u32>,
    inline: HashMap<u64, u32>,
    /// How many bits any of them takes.
    bits: u32,
}

impl Ranks {
    fn of_values_in(view: View<'_>, atoms: &[Item]) -> Self {
        let mut ranks =
            Self { interned: vec![0; view.terms().end()], inline: HashMap::new(), bits: 0 };
        let all = atoms.iter().flat_map(|&(atom, _)| view.model().values(atom));
        let mut distinct: Vec<Value> =
            all.copied().filter(|&it| mem::replace(ranks.entry(it), 1) == 0).collect();
        let term = |value| view.terms().term(value);
        let rough = |value: Value| match term(value).as_ref() {
            Term::Number(number) => number.rough_order() >> 2,
            Term::Symbol(symbol) => 1 << 62 | prefix(symbol) >> 2,
            Term::Null(_) => u64::MAX,
        };
        sort_in_two_passes(&mut distinct, rough, |left, right| term(left).cmp(&term(right)));
        (1..).zip(&distinct).for_each(|(rank, &value)| *ranks.entry(value) = rank);
        ranks.bits = (distinct.len() | 1).ilog2() + 1;
        ranks
    }

    fn entry(&mut self, value: Value) -> &mut u32 {
        match value.interned() {
            Some(id) => &mut self.interned[id.index()],
            None => self.inline.entry(value.key()).or_default(),
        }
    }

    fn of(&self, value: Value) -> u32 {
        value.interned().map_or_else(|| self.inline[&value.key()], |id| self.interned[id.index()])
    }
}
