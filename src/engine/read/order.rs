//! Visits atoms in the order of their literals.
//!
//! Comparing terms is slow, so for many atoms the relations and the terms are ranked once, and the
//! atoms are sorted by those ranks, packed into one word. Other threads sort and decode.

use std::cmp::Ordering;
use std::mem;

use hashbrown::HashMap;
use rayon::prelude::*;

use super::lines::{LineFormat, write_lines};
use super::view::EngineView;
use crate::engine::collections::{Id, push};
use crate::engine::model::{AtomId, Level, Relation, Terms, Value, decode_into};
use crate::engine::tuning::{BATCH, DECODED_TOGETHER, RUNS_A_THREAD};
use crate::theory::{Literal, Term};

/// An atom, and a level that is passed through to the caller.
type Item = (AtomId, Level);

/// An item with a cheap sort key that is consistent with the item's true order.
type Keyed<T> = (u64, T);

/// A literal, with the level that was passed through and its current level.
type Decoded = (Literal, [Level; 2]);

pub fn in_order(
    view: EngineView<'_>,
    items: impl Iterator<Item = Item>,
    mut visit: impl FnMut(&Literal, [Level; 2]),
) {
    let mut visit_all = |all: &Vec<Decoded>| all.iter().for_each(|it| visit(&it.0, it.1));
    let items = without_keys(items);
    // Ranking has a cost that grows with the whole database.
    let ranking_cost = (view.terms().end() + view.model().catalog().end()) / 32;
    if items.len() < BATCH + ranking_cost {
        let decode = |(_, (atom, level))| (view.literal(atom), [level, view.model().level(atom)]);
        let mut literals: Vec<_> = items.into_iter().map(decode).collect();
        literals.sort_unstable();
        return visit_all(&literals);
    }
    in_batches(&sorted(view, items), |items, run| decode(view, items, run), visit_all);
}

/// Formats the literals on several threads, and passes the texts to `emit` in order.
pub fn write_in_order(
    view: EngineView<'_>,
    items: impl Iterator<Item = Item>,
    format: &impl LineFormat,
    mut emit: impl FnMut(&str),
) {
    let fill = |items: &[Keyed<Item>], text: &mut String| {
        text.clear();
        for batch in items.chunks(BATCH) {
            write_lines(view, batch.iter().map(|it| it.1), format, text);
        }
    };
    in_batches(&sorted(view, without_keys(items)), fill, |text| emit(text));
}

fn without_keys(items: impl Iterator<Item = Item>) -> Vec<Keyed<Item>> {
    let mut all = Vec::with_capacity(items.size_hint().1.unwrap_or(0));
    items.for_each(|item| all.push((0, item)));
    all
}

fn sorted(view: EngineView<'_>, mut items: Vec<Keyed<Item>>) -> Vec<Keyed<Item>> {
    let ranks = Ranks::of(view, &items);
    sort(&mut items, |it| ranks.key(it.0), |left, right| ranks.compare(left.0, right.0));
    items
}

/// Other threads `fill` the next batches while this thread calls `drain` on the previous ones.
fn in_batches<Batch: Default + Send>(
    items: &[Keyed<Item>],
    fill: impl Fn(&[Keyed<Item>], &mut Batch) + Sync,
    mut drain: impl FnMut(&Batch),
) {
    let (mut ready, mut next, fill) = (Vec::new(), Vec::new(), &fill);
    let rounds = items.chunks(DECODED_TOGETHER * RUNS_A_THREAD * rayon::current_num_threads());
    for round in rounds.chain([&[][..]]) {
        next.resize_with(round.len().div_ceil(DECODED_TOGETHER), Batch::default);
        rayon::in_place_scope(|scope| {
            for (items, run) in round.chunks(DECODED_TOGETHER).zip(&mut next) {
                scope.spawn(move |_| fill(items, run));
            }
            ready.iter().for_each(&mut drain);
        });
        mem::swap(&mut ready, &mut next);
    }
}

fn decode(view: EngineView<'_>, items: &[Keyed<Item>], decoded: &mut Vec<Decoded>) {
    let (model, terms) = (view.model(), view.terms());
    decoded.resize_with(items.len(), Default::default);
    for (items, decoded) in items.chunks(BATCH).zip(decoded.chunks_mut(BATCH)) {
        // Short loops let the processor wait for many cache misses at once.
        for (&(_, (atom, level)), (_, levels)) in items.iter().zip(&mut *decoded) {
            *levels = [level, model.level(atom)];
        }
        let atoms = items.iter().map(|&(_, (atom, _))| atom);
        let rows: Vec<_> = atoms.map(|it| (model.relation(it), model.values(it))).collect();
        let values: Vec<_> = rows.iter().filter_map(|row| row.1.last().copied()).collect();
        terms.prefetch(&values);
        for (row, (literal, _)) in rows.into_iter().zip(decoded) {
            decode_into(row, model.catalog(), terms, literal);
        }
    }
}

/// Sorts by a cheap key that agrees with the true order, and then each run of ties by that order.
fn sort<T: Copy + Send + Sync>(
    items: &mut [Keyed<T>],
    key: impl Fn(T) -> u64 + Sync,
    compare: impl Fn(T, T) -> Ordering + Sync,
) {
    items.par_iter_mut().with_min_len(DECODED_TOGETHER).for_each(|it| it.0 = key(it.1));
    sort_by_key(items, rayon::current_num_threads());
    let tied = items.par_chunk_by_mut(|left, right| left.0 == right.0).filter(|it| it.len() > 1);
    tied.for_each(|tied| tied.par_sort_unstable_by(|left, right| compare(left.1, right.1)));
}

/// The standard library sorts twice as fast as rayon does, so each thread gets a range of keys.
fn sort_by_key<T: Send>(items: &mut [Keyed<T>], threads: usize) {
    if threads < 2 || items.len() < DECODED_TOGETHER {
        return items.sort_unstable_by_key(|it| it.0);
    }
    let share = threads / 2;
    let (lower, _, upper) =
        items.select_nth_unstable_by_key(items.len() / threads * share, |it| it.0);
    rayon::join(|| sort_by_key(lower, share), || sort_by_key(upper, threads - share));
}

/// Packs the first eight bytes of a text into a number that sorts like them.
fn prefix(text: &str) -> u64 {
    let mut bytes = [0; 8];
    bytes.iter_mut().zip(text.bytes()).for_each(|(byte, first)| *byte = first);
    u64::from_be_bytes(bytes)
}

/// The number of bits that a rank below `count` needs.
fn bits_for(count: usize) -> u32 {
    (count | 1).ilog2() + 1
}

/// The sorted positions of the relations and terms that a set of atoms uses.
struct Ranks<'a> {
    view: EngineView<'a>,
    relations: RelationRanks,
    terms: TermRanks,
}

impl<'a> Ranks<'a> {
    fn of(view: EngineView<'a>, items: &[Keyed<Item>]) -> Self {
        let atoms = || items.iter().map(|&(_, (atom, _))| atom);
        let (relations, terms) =
            rayon::join(|| RelationRanks::of(view, atoms()), || TermRanks::of(view, atoms()));
        Self { view, relations, terms }
    }

    fn arguments(&self, atom: AtomId) -> impl Iterator<Item = u32> {
        let model = self.view.model();
        let arity = model.catalog().predicate(model.relation(atom)).arity();
        model.values(atom)[..arity].iter().map(|&value| self.terms.rank(value))
    }

    /// Packs the ranks of the relation and of as many arguments as fit into one word.
    fn key(&self, atom: AtomId) -> u64 {
        let relation = self.relations.ranks[self.view.model().relation(atom).index()];
        let aligned = |rank: u32, bits: u32| u64::from(rank) << (u64::BITS - bits);
        let (mut key, mut used) = (aligned(relation, self.relations.bits), self.relations.bits);
        for rank in self.arguments(atom) {
            key |= aligned(rank, self.terms.bits) >> used;
            used += self.terms.bits;
            if used >= u64::BITS {
                break;
            }
        }
        key
    }

    /// Compares two atoms whose keys are equal.
    fn compare(&self, left: AtomId, right: AtomId) -> Ordering {
        let window = |atom| self.view.literal(atom).window;
        self.arguments(left)
            .cmp(self.arguments(right))
            .then_with(|| window(left).cmp(&window(right)))
    }
}

/// A relation with windows shares its rank with the one without.
struct RelationRanks {
    ranks: Vec<u32>,
    bits: u32,
}

impl RelationRanks {
    fn of(view: EngineView<'_>, atoms: impl Iterator<Item = AtomId>) -> Self {
        let catalog = view.model().catalog();
        let mut distinct = Vec::with_capacity(catalog.end() / 2);
        let mut ranks = vec![0; catalog.end()];
        for relation in atoms.map(|atom| view.model().relation(atom)) {
            if mem::replace(&mut ranks[relation.index()], 1) == 0 {
                distinct.push((0, relation));
            }
        }
        let name = |relation: Relation| {
            let predicate = catalog.predicate(relation);
            (predicate.name().as_str(), predicate.arity(), relation.is_negated())
        };
        sort(&mut distinct, |it| prefix(name(it).0), |left, right| name(left).cmp(&name(right)));
        let alike =
            distinct.chunk_by(|one, other| one.0 == other.0 && name(one.1) == name(other.1));
        for (rank, relations) in (0..).zip(alike) {
            relations.iter().for_each(|(_, relation)| ranks[relation.index()] = rank);
        }
        Self { ranks, bits: bits_for(distinct.len()) }
    }
}

struct TermRanks {
    interned: Vec<u32>,
    /// For the natural numbers below its length, which are common and need no hashing.
    natural: Vec<u32>,
    inline: HashMap<u64, u32>,
    bits: u32,
}

impl TermRanks {
    fn of(view: EngineView<'_>, atoms: impl ExactSizeIterator<Item = AtomId>) -> Self {
        let natural = vec![0; atoms.len() / 4];
        let mut ranks = Self {
            interned: vec![0; view.terms().end()],
            natural,
            inline: HashMap::new(),
            bits: 0,
        };
        let mut distinct = Vec::new();
        for atom in atoms {
            for &value in view.model().values(atom) {
                if mem::replace(ranks.entry(value), 1) == 0 {
                    push(&mut distinct, (0, value));
                }
            }
        }
        let term = |value| view.terms().term(value);
        let rough = |value: Value| match term(value).as_ref() {
            Term::Number(number) => number.rough_order() >> 2,
            Term::Symbol(symbol) => 1 << 62 | prefix(symbol) >> 2,
            Term::Null(_) => u64::MAX,
        };
        sort(&mut distinct, rough, |left, right| term(left).cmp(&term(right)));
        (0..).zip(&distinct).for_each(|(rank, &(_, value))| *ranks.entry(value) = rank);
        Self { bits: bits_for(distinct.len()), ..ranks }
    }

    #[inline(always)]
    fn entry(&mut self, value: Value) -> &mut u32 {
        match value.interned() {
            Some(id) => &mut self.interned[id.index()],
            None if value.key() < self.natural.len() as u64 => {
                &mut self.natural[value.key() as usize]
            }
            None => self.inline.entry(value.key()).or_default(),
        }
    }

    #[inline(always)]
    fn rank(&self, value: Value) -> u32 {
        match value.interned() {
            Some(id) => self.interned[id.index()],
            None if value.key() < self.natural.len() as u64 => self.natural[value.key() as usize],
            None => self.inline[&value.key()],
        }
    }
}
