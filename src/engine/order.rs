//! Visits atoms in the order of their literals.
//!
//! Comparing terms is slow, so for many atoms the terms are ranked once and the atoms are sorted by
//! their arguments' ranks, packed into one word. Other threads sort and decode while the caller visits.

use std::cmp::Ordering;
use std::mem;

use hashbrown::HashMap;
use rayon::prelude::*;

use super::ground::{Class, Grounder, Relation, Value};
use super::ids::Id;
use super::solve::{Node, NodeId};
use super::tuning::{BATCH, DECODED_TOGETHER};
use crate::theory::{Literal, Term};

pub(super) fn visit(
    grounder: &Grounder,
    atoms: Vec<NodeId>,
    mut visit: impl FnMut(&Literal, &Node),
) {
    // Ranking has a cost that grows with the whole database.
    let ranking_cost = (grounder.dictionary.end() + grounder.catalog.predicates.end()) / 32;
    if atoms.len() < BATCH + ranking_cost {
        let mut literals: Vec<_> =
            atoms.iter().map(|&atom| (grounder.literal(atom), atom)).collect();
        literals.sort_unstable();
        return literals.iter().for_each(|(it, atom)| visit(it, &grounder.graph.nodes[*atom]));
    }
    let atoms = sorted(grounder, &atoms);
    let (mut ready, mut next) = (Vec::new(), Vec::new());
    for batch in atoms.chunks(DECODED_TOGETHER).chain([&[][..]]) {
        rayon::in_place_scope(|scope| {
            scope.spawn(|_| decode(grounder, batch, &mut next));
            ready.iter().for_each(|(literal, node)| visit(literal, node));
        });
        mem::swap(&mut ready, &mut next);
    }
}

fn decode(grounder: &Grounder, atoms: &[NodeId], decoded: &mut Vec<(Literal, Node)>) {
    let Grounder { graph, catalog, .. } = grounder;
    decoded.resize_with(atoms.len(), Default::default);
    for (atoms, decoded) in atoms.chunks(BATCH).zip(decoded.chunks_mut(BATCH)) {
        // Short loops let the processor wait for many cache misses at once.
        atoms.iter().zip(&mut *decoded).for_each(|(&atom, (_, node))| *node = graph.nodes[atom]);
        let rows: Vec<_> = atoms.iter().map(|&atom| catalog.values(atom, graph)).collect();
        let values: Vec<_> = rows.iter().filter_map(|row| row.last().copied()).collect();
        values.into_iter().for_each(|value| grounder.dictionary.touch(value));
        for ((&atom, row), (literal, _)) in atoms.iter().zip(rows).zip(decoded) {
            grounder.decode_into(Relation::of(atom, graph), row, literal);
        }
    }
}

fn sorted(grounder: &Grounder, atoms: &[NodeId]) -> Vec<NodeId> {
    let (ranks, (relations, mut grouped)) =
        rayon::join(|| Ranks::of_values_in(grounder, atoms), || group_by_relation(grounder, atoms));
    let mut rest = &mut grouped[..];
    let are_alike = |left: &(Relation, u32), right: &(Relation, u32)| {
        name_of(grounder, left.0) == name_of(grounder, right.0)
    };
    for alike in relations.chunk_by(are_alike) {
        let count = alike.iter().map(|&(_, count)| count as usize).sum();
        match (alike, rest.split_off_mut(..count).unwrap_or_default()) {
            (_, [_]) => {}
            (&[(relation, _)], atoms)
                if grounder.catalog.predicate_of(relation).class == Class::Plain =>
            {
                sort_by_rank(grounder, relation, atoms, &ranks);
            }
            (_, atoms) => atoms.sort_by_cached_key(|&atom| grounder.literal(atom)),
        }
    }
    grouped
}

fn sort_by_rank(grounder: &Grounder, relation: Relation, atoms: &mut [NodeId], ranks: &Ranks) {
    let values = |atom| grounder.catalog.values(atom, &grounder.graph);
    let width = grounder.catalog.predicate_of(relation).arity();
    let packed = width.min((u64::BITS / ranks.bits) as usize);
    let pack = |key: u64, &value: &Value| key << ranks.bits | u64::from(ranks.of(value));
    let others = |atom| values(atom)[packed..].iter().map(|&value| ranks.of(value));
    sort_in_two_passes(
        atoms,
        |atom| values(atom)[..packed].iter().fold(0, pack),
        |left, right| others(left).cmp(others(right)),
    );
}

fn name_of(grounder: &Grounder, relation: Relation) -> (&str, usize, bool) {
    let predicate = grounder.catalog.predicate_of(relation);
    (&predicate.name, predicate.arity(), relation.is_negated())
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
fn group_by_relation(grounder: &Grounder, atoms: &[NodeId]) -> (Vec<(Relation, u32)>, Vec<NodeId>) {
    let relation = |atom| Relation::of(atom, &grounder.graph).index();
    let mut places = vec![0_u32; grounder.catalog.predicates.end() * 2];
    atoms.iter().for_each(|&atom| places[relation(atom)] += 1);
    let counted = places.iter().enumerate().filter(|(_, count)| **count > 0);
    let mut relations: Vec<_> =
        counted.map(|(index, &count)| (Relation::from_index(index), count)).collect();
    let name = |(relation, _)| name_of(grounder, relation);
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
    fn of_values_in(grounder: &Grounder, atoms: &[NodeId]) -> Self {
        let mut ranks =
            Self { interned: vec![0; grounder.dictionary.end()], inline: HashMap::new(), bits: 0 };
        let all = atoms.iter().flat_map(|&atom| grounder.catalog.values(atom, &grounder.graph));
        let mut distinct: Vec<Value> =
            all.copied().filter(|&it| mem::replace(ranks.entry(it), 1) == 0).collect();
        let term = |value| grounder.dictionary.term(value);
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
