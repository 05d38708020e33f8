//! Visits atoms in the order of their literals.
//!
//! Comparing terms is slow, so for many atoms the terms are ranked once and the atoms are sorted by
//! their arguments' ranks, packed into one word.

use hashbrown::HashMap;

use super::ground::{Class, Grounder, Relation, Value};
use super::ids::Id;
use super::solve::{Node, NodeId};
use super::tuning::BATCH;
use crate::theory::{Literal, Term};

pub(super) fn visit(
    grounder: &Grounder,
    atoms: Vec<NodeId>,
    mut visit: impl FnMut(&Literal, &Node),
) {
    // Ranking has a cost that grows with the whole database.
    if atoms.len() * 32 < BATCH + grounder.dictionary.end() + grounder.catalog.predicates.end() {
        return visit_by_comparing(grounder, &atoms, &mut visit);
    }
    let ranks = Ranks::of_values_in(grounder, &atoms);
    let (relations, atoms) = group_by_relation(grounder, atoms);
    let mut rest = &atoms[..];
    let mut literal = Literal::default();
    for alike in
        relations.chunk_by(|left, right| name_of(grounder, left.0) == name_of(grounder, right.0))
    {
        let count = alike.iter().map(|&(_, count)| count as usize).sum();
        let atoms = rest.split_off(..count).unwrap_or_default();
        match (alike, atoms) {
            (&[(relation, _)], &[atom]) => {
                grounder.decode_into(
                    relation,
                    grounder.catalog.values(atom, &grounder.graph),
                    &mut literal,
                );
                visit(&literal, &grounder.graph.nodes[atom]);
            }
            (&[(relation, _)], _)
                if grounder.catalog.predicate_of(relation).class == Class::Plain =>
            {
                visit_by_rank(grounder, relation, atoms, &ranks, &mut visit);
            }
            _ => visit_by_comparing(grounder, atoms, &mut visit),
        }
    }
}

fn visit_by_comparing(
    grounder: &Grounder,
    atoms: &[NodeId],
    visit: &mut impl FnMut(&Literal, &Node),
) {
    let mut literals: Vec<_> = atoms.iter().map(|&atom| (grounder.literal(atom), atom)).collect();
    literals.sort_unstable();
    literals.iter().for_each(|(literal, atom)| visit(literal, &grounder.graph.nodes[*atom]));
}

fn visit_by_rank(
    grounder: &Grounder,
    relation: Relation,
    atoms: &[NodeId],
    ranks: &Ranks,
    visit: &mut impl FnMut(&Literal, &Node),
) {
    let values = |atom| grounder.catalog.values(atom, &grounder.graph);
    let width = grounder.catalog.predicate_of(relation).arity();
    let packed = width.min((u64::BITS / ranks.bits) as usize);
    let pack = |key: u64, &value: &Value| key << ranks.bits | u64::from(ranks.of(value));
    let mut keyed: Vec<_> =
        atoms.iter().map(|&it| (values(it)[..packed].iter().fold(0, pack), it)).collect();
    keyed.sort_unstable_by_key(|&(key, _)| key);
    let others = |atom| values(atom)[packed..].iter().map(|&value| ranks.of(value));
    for tied in keyed.chunk_by_mut(|left, right| left.0 == right.0) {
        tied.sort_unstable_by(|left, right| others(left.1).cmp(others(right.1)));
    }
    let (mut literal, mut nodes, mut rows) = (Literal::default(), Vec::new(), Vec::new());
    for batch in keyed.chunks(BATCH) {
        // Gathering first lets the processor wait for many cache misses at once.
        nodes.clear();
        nodes.extend(batch.iter().map(|&(_, atom)| grounder.graph.nodes[atom]));
        rows.clear();
        batch.iter().for_each(|&(_, atom)| rows.extend(values(atom).iter().copied()));
        for (node, row) in nodes.iter().zip(rows.chunks(width)) {
            grounder.decode_into(relation, row, &mut literal);
            visit(&literal, node);
        }
    }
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

/// Sorts by a cheap key that agrees with the true one, and then each run of ties by the true one.
fn sort_in_two_passes<T: Copy, K: Ord>(
    items: &mut [T],
    rough: impl Fn(T) -> u64,
    exact: impl Fn(T) -> K,
) {
    let mut keyed: Vec<_> = items.iter().map(|&item| (rough(item), item)).collect();
    keyed.sort_unstable_by_key(|&(key, _)| key);
    for tied in keyed.chunk_by_mut(|left, right| left.0 == right.0) {
        tied.sort_unstable_by_key(|&(_, item)| exact(item));
    }
    items.iter_mut().zip(keyed).for_each(|(item, (_, sorted))| *item = sorted);
}

/// The relations in order with their numbers of atoms, and the atoms in that order.
fn group_by_relation(
    grounder: &Grounder,
    atoms: Vec<NodeId>,
) -> (Vec<(Relation, u32)>, Vec<NodeId>) {
    let relation = |atom| Relation::of(atom, &grounder.graph).index();
    let mut places = vec![0_u32; grounder.catalog.predicates.end() * 2];
    atoms.iter().for_each(|&atom| places[relation(atom)] += 1);
    let counted = places.iter().enumerate().filter(|(_, count)| **count > 0);
    let mut relations: Vec<_> =
        counted.map(|(index, &count)| (Relation::from_index(index), count)).collect();
    let name = |(relation, _)| name_of(grounder, relation);
    sort_in_two_passes(&mut relations, |it| prefix(name(it).0), name);
    let mut start = 0;
    for &(relation, count) in &relations {
        places[relation.index()] = start;
        start += count;
    }
    let mut grouped = atoms.clone();
    for atom in atoms {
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
            all.copied().filter(|&it| std::mem::replace(ranks.entry(it), 1) == 0).collect();
        let term = |value| grounder.dictionary.term(value);
        let rough = |value: Value| match term(value).as_ref() {
            Term::Number(number) => number.rough_order() >> 2,
            Term::Symbol(symbol) => 1 << 62 | prefix(symbol) >> 2,
            Term::Null(_) => u64::MAX,
        };
        sort_in_two_passes(&mut distinct, rough, term);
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
