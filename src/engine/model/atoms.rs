//! The summary of each literal, and the journal that undoes edits to them.
//!
//! Numbers of equal value are one term, but arithmetic tells their spellings apart. So a literal that
//! is derived in a second spelling is *split*: each spelling gets a *variant*, an atom with counts,
//! level and rank of its own, and the premises of joins meet the variants in the literal's stead.

use std::hint::black_box;
use std::mem;

use bitflags::bitflags;
use hashbrown::HashMap;
use smallvec::SmallVec;

use super::catalog::{Catalog, Class, Relation};
use super::index::{Bucket, Columns, Row};
use super::state::{AtomId, Counts, Level, Offer, Party, Standing};
use super::table::Tag;
use super::value::{Value, inexactness};
use crate::engine::collections::{Id, Pool, push, recycle};
use crate::engine::tuning::{CACHED_ROWS, RANK_GAP, SPARE_IDS, WORTH_WARMING};

bitflags! {
    #[derive(Clone, Copy, Default)]
    struct Flags: u8 {
        /// The journal can restore it.
        const SAVED = 1;
        const QUEUED = 1 << 1;
        /// Its opposite may have an atom.
        const OPPOSED = 1 << 2;
        const FACT = 1 << 3;
        const SPLIT = 1 << 4;
        const VARIANT = 1 << 5;
        /// It has an [`Annex`].
        const ANNEXED = 1 << 6;
        const IN_USE = 1 << 7;
    }
}

#[derive(Clone, Copy, Default)]
struct State {
    relation: Relation,
    /// Its row; for a variant, its literal's atom.
    place: u32,
    rank: i64,
    /// The facts and instances that support it.
    counts: Counts,
    /// The party that all of those are of, if that saves an annex.
    sole: Option<Party>,
    /// At least so many of them are well founded.
    founded: u16,
    level: Level,
    flags: Flags,
}

impl State {
    fn is(&self, flags: Flags) -> bool {
        self.flags.intersects(flags)
    }

    /// Returns `None` if a count would overflow.
    fn recount(&mut self, before: Offer, after: Offer) -> Option<()> {
        if self.level > Level::Unsupported {
            let [lost, won] = [before, after].map(|it| it.founds(self.level, self.rank));
            self.founded = self.founded.saturating_add_signed(i16::from(won) - i16::from(lost));
        }
        self.counts.shift(before.level, after.level)
    }
}

/// What only a few atoms need.
#[derive(Clone, Default)]
struct Annex {
    /// The instances of each party, in order. An empty tally stays until the change ends.
    tallies: SmallVec<[(Party, Counts); 2]>,
    variants: SmallVec<[AtomId; 2]>,
    /// A variant's values.
    spelling: Box<[Value]>,
    /// How many statements beyond the first give it as a fact.
    repeats: u32,
}

#[derive(Default)]
struct Journal {
    created: Vec<AtomId>,
    states: Vec<(AtomId, State)>,
    annexes: Vec<(AtomId, Box<Annex>)>,
    totals: Totals,
}

#[derive(Clone, Copy, Default)]
struct Totals {
    facts: u64,
    proved: u64,
    variants: u64,
}

#[derive(Default)]
pub struct Model {
    catalog: Catalog,
    states: Pool<AtomId, State>,
    annexes: HashMap<AtomId, Box<Annex>>,
    totals: Totals,
    highest_rank: i64,
    journal: Journal,
}

/// Reading.
impl Model {
    pub fn catalog(&self) -> &Catalog {
        &self.catalog
    }

    pub fn find(&self, relation: Relation, values: &[Value]) -> Option<AtomId> {
        Some(self.find_tag(relation, values)?.atom)
    }

    #[inline]
    fn find_hashed(&self, relation: Relation, values: &[Value], hash: u32) -> Option<AtomId> {
        match self.catalog.table(relation) {
            None => self.catalog.proposition(relation),
            Some(table) => Some(table.row(table.find(hash, values)?).1?.atom),
        }
    }

    #[inline]
    pub fn find_tag(&self, relation: Relation, values: &[Value]) -> Option<Tag> {
        match self.catalog.table(relation) {
            None => self.catalog.proposition(relation).map(|atom| self.tag(atom)),
            Some(table) if table.is_empty() => None,
            Some(table) => table.row(table.find(table.hash(values), values)?).1,
        }
    }

    #[inline]
    pub fn tag(&self, atom: AtomId) -> Tag {
        Tag { atom, level: self.level(atom), is_split: self.is_split(atom) }
    }

    /// The atoms that have the `known` values, at whatever level.
    pub fn matching<'a>(
        &'a self,
        relation: Relation,
        known: &'a [Option<Value>],
    ) -> impl Iterator<Item = AtomId> {
        let whole: Option<SmallVec<[Value; 4]>> = known.iter().copied().collect();
        let only = whole.as_ref().and_then(|values| self.find(relation, values));
        let rows = self.catalog.table(relation).filter(|_| whole.is_none()).map(|table| {
            let columns: Columns = (0..known.len()).filter(|&it| known[it].is_some()).collect();
            let (end, bucket) = match columns.is_empty() {
                true => (table.end(), Bucket::EMPTY),
                false => (0, table.probe(columns, |it| known[it].unwrap_or_default())),
            };
            (0..end).map(Row::from_index).chain(bucket.into_rows()).filter_map(move |row| {
                let (values, tag) = table.row(row);
                let atom = tag.map(|tag| tag.atom);
                let mut pairs = known.iter().zip(values);
                atom.filter(|_| pairs.all(|(known, it)| known.is_none_or(|to| to.same_as(*it))))
            })
        });
        only.into_iter().chain(rows.into_iter().flatten())
    }

    /// Every atom of a relation.
    pub fn atoms_of(&self, relation: Relation) -> impl Iterator<Item = AtomId> {
        let rows = self.catalog.table(relation).into_iter().flat_map(|table| table.scan());
        rows.map(|(_, atom)| atom).chain(self.catalog.proposition(relation))
    }

    /// Every atom that is one of the user's literals.
    pub fn literals(&self) -> impl Iterator<Item = AtomId> {
        self.states.iter().filter(|(_, state)| self.is_named(state)).map(|(atom, _)| atom)
    }

    fn is_named(&self, state: &State) -> bool {
        state.is(Flags::IN_USE)
            && !state.is(Flags::VARIANT)
            && self.catalog.predicate(state.relation).class() == Class::Named
    }

    #[inline]
    pub fn relation(&self, atom: AtomId) -> Relation {
        self.states[atom].relation
    }

    /// An atom's arguments and window. A split literal is spelled as its most exact variant.
    #[inline]
    pub fn values(&self, atom: AtomId) -> &[Value] {
        let state = &self.states[atom];
        match state.is(Flags::SPLIT | Flags::VARIANT) {
            true => self.spelling(self.foremost(atom)),
            false => self.row_values(state),
        }
    }

    fn row_values(&self, state: &State) -> &[Value] {
        let table = self.catalog.table(state.relation);
        table.map_or(&[], |table| table.row(Row::from_index(state.place as usize)).0)
    }

    fn spelling(&self, variant: AtomId) -> &[Value] {
        &self.annexes[&variant].spelling
    }

    /// The atom itself, or of a split one the most exact of the variants that hold furthest.
    pub fn foremost(&self, atom: AtomId) -> AtomId {
        let merit = |&it: &AtomId| (self.level(it).negated(), inexactness(self.spelling(it)));
        self.variants(atom).iter().copied().min_by_key(merit).unwrap_or(atom)
    }

    #[inline]
    pub fn level(&self, atom: AtomId) -> Level {
        self.states[atom].level
    }

    #[inline]
    pub fn rank(&self, atom: AtomId) -> i64 {
        self.states[atom].rank
    }

    pub fn standing(&self, atom: AtomId) -> Standing {
        Standing::new(self.level(atom), self.rank(atom))
    }

    /// The best level among the facts and instances that support it.
    pub fn support(&self, atom: AtomId) -> Level {
        self.states[atom].counts.best()
    }

    pub fn supports_at(&self, atom: AtomId, least: Level) -> u64 {
        self.states[atom].counts.at_least(least)
    }

    /// Whether it is known to have a support that does not rest on it.
    pub fn is_founded(&self, atom: AtomId) -> bool {
        self.states[atom].founded > 0 || self.is_fact(atom) && !self.is_split(atom)
    }

    pub fn is_fact(&self, atom: AtomId) -> bool {
        self.states[atom].is(Flags::FACT)
    }

    #[inline]
    pub fn is_split(&self, atom: AtomId) -> bool {
        self.states[atom].is(Flags::SPLIT)
    }

    pub fn variants(&self, atom: AtomId) -> &[AtomId] {
        if self.is_split(atom) { &self.annexes[&atom].variants } else { &[] }
    }

    /// The atom itself, or the literal of which it is a variant.
    #[inline]
    pub fn literal_of(&self, atom: AtomId) -> AtomId {
        let state = &self.states[atom];
        if state.is(Flags::VARIANT) { AtomId::from_index(state.place as usize) } else { atom }
    }

    #[inline]
    pub fn opposite(&self, atom: AtomId) -> Option<AtomId> {
        let state = &self.states[atom];
        state
            .is(Flags::OPPOSED)
            .then(|| self.find(state.relation.opposite(), self.row_values(state)))?
    }

    /// The best instance of each party that has one for this literal, in the order of parties.
    pub fn parties(&self, atom: AtomId) -> impl Iterator<Item = (Party, Level)> {
        let state = &self.states[atom];
        let annex = state.is(Flags::ANNEXED).then(|| &self.annexes[&atom]);
        let tallies = annex.into_iter().flat_map(|annex| annex.tallies.iter().copied());
        let all = state.sole.map(|party| (party, state.counts)).into_iter().chain(tallies);
        all.map(|(party, counts)| (party, counts.best())).filter(|it| it.1 > Level::Unsupported)
    }

    /// What [`Model::warm_up`] and [`Model::intern_hashed`] go by.
    #[inline]
    pub fn hash(&self, relation: Relation, values: &[Value]) -> u32 {
        self.catalog.table(relation).map_or(0, |table| table.hash(values))
    }

    /// Reads the memory that looking up the atoms with these hashes will need.
    pub fn warm_up(&self, relations: &[Relation], mut hashes: &[u32]) {
        for alike in relations.chunk_by(PartialEq::eq) {
            let hashes = hashes.split_off(..alike.len()).unwrap_or_default();
            let table = self.catalog.table(alike[0]).filter(|_| alike.len() >= WORTH_WARMING);
            if let Some(table) = table.filter(|table| table.end() >= CACHED_ROWS) {
                let ends = |atom| self.level(atom) as i64 ^ self.rank(atom);
                black_box(table.warm_up(hashes).into_iter().fold(0, |sum, it| sum ^ ends(it)));
            }
        }
    }

    /// No atom has a higher rank.
    pub fn highest_rank(&self) -> i64 {
        self.highest_rank
    }

    /// Distinct facts, and proved literals.
    pub fn totals(&self) -> (u64, u64) {
        (self.totals.facts, self.totals.proved)
    }

    /// Whether any literal is split.
    pub fn has_variants(&self) -> bool {
        self.totals.variants > 0
    }

    pub fn atoms_in_use(&self) -> usize {
        self.states.in_use()
    }

    /// One more than the highest index of an atom.
    pub fn end(&self) -> usize {
        self.states.end()
    }

    /// The user's literals that this change has touched, each with its level before.
    pub fn touched(&self) -> impl Iterator<Item = (AtomId, Level)> {
        let old = self.journal.states.iter().map(|(atom, state)| (*atom, state.level));
        let new = self.journal.created.iter().map(|&atom| (atom, Level::Unsupported));
        old.chain(new).filter(|&(atom, _)| self.is_named(&self.states[atom]))
    }

    /// The atoms of a relation that this change has given more proved supports.
    pub fn better_supported(&self, relation: Relation) -> Vec<AtomId> {
        let proved = |atom| self.supports_at(atom, Level::Proved);
        let mut atoms: Vec<_> = self.atoms_of(relation).filter(|&atom| proved(atom) > 0).collect();
        let mut before: HashMap<_, _> = HashMap::new();
        for (atom, state) in self.journal.states.iter().take_while(|_| !atoms.is_empty()) {
            before.extend((state.relation == relation).then_some((*atom, state.counts)));
        }
        atoms.retain(|atom| {
            let old = before.get(atom).map_or(0, |counts| counts.at_least(Level::Proved));
            self.states[*atom].is(Flags::SAVED) && proved(*atom) > old
        });
        atoms
    }
}

/// Writing.
impl Model {
    pub fn catalog_mut(&mut self) -> &mut Catalog {
        &mut self.catalog
    }

    /// Makes room for so many atoms, each of which may have a predicate of its own.
    pub fn expect(&mut self, atoms: usize) {
        self.states.expect(atoms);
        self.catalog.expect(atoms);
    }

    #[inline]
    fn edit(&mut self, atom: AtomId) -> &mut State {
        let state = &mut self.states[atom];
        if !state.is(Flags::SAVED) {
            push(&mut self.journal.states, (atom, *state));
            if state.is(Flags::ANNEXED) {
                self.journal.annexes.push((atom, self.annexes[&atom].clone()));
            }
            state.flags.insert(Flags::SAVED);
        }
        state
    }

    fn annex(&mut self, atom: AtomId) -> &mut Annex {
        self.edit(atom).flags.insert(Flags::ANNEXED);
        self.annexes.entry(atom).or_default()
    }

    #[inline]
    fn create(&mut self, state: State) -> AtomId {
        let atom =
            self.states.add(State { flags: state.flags | Flags::IN_USE | Flags::SAVED, ..state });
        push(&mut self.journal.created, atom);
        atom
    }

    /// The atom of these values, and whether it is new.
    #[inline]
    pub fn intern(&mut self, relation: Relation, values: &[Value]) -> (AtomId, bool) {
        self.intern_hashed(relation, values, self.hash(relation, values))
    }

    #[inline]
    pub fn intern_hashed(
        &mut self,
        relation: Relation,
        values: &[Value],
        hash: u32,
    ) -> (AtomId, bool) {
        if let Some(atom) = self.find_hashed(relation, values, hash) {
            return (atom, false);
        }
        let atom = self.create(State { relation, ..State::default() });
        match self.catalog.table_mut(relation) {
            Some(table) => {
                self.states[atom].place = table.insert(hash, values, atom).index() as u32
            }
            None => self.catalog.set_proposition(relation, Some(atom)),
        }
        if let Some(opposite) = self.find_hashed(relation.opposite(), values, hash) {
            self.states[opposite].flags.insert(Flags::OPPOSED);
            self.states[atom].flags.insert(Flags::OPPOSED);
        }
        (atom, true)
    }

    /// Notes that an instance or a fact, whose head is spelled as `values`, has gone from one offer
    /// to another. Without a party it supports the atom. Returns `None` if a count would overflow.
    #[inline]
    pub fn recount(
        &mut self,
        atom: AtomId,
        values: &[Value],
        party: Option<Party>,
        [before, after]: [Offer; 2],
    ) -> Option<()> {
        let supports = party.is_none_or(Party::supports);
        if supports && let Some(variant) = self.variant_for(atom, values) {
            self.edit(variant).recount(before, after)?;
        }
        let state = self.edit(atom);
        let is_first = state.counts == Counts::default();
        if is_first && supports && !state.is(Flags::ANNEXED) {
            state.sole = party;
        } else if state.sole != party {
            self.tally(atom, party, before.level, after.level)?;
        }
        if supports { self.states[atom].recount(before, after) } else { Some(()) }
    }

    fn tally(&mut self, atom: AtomId, party: Option<Party>, from: Level, to: Level) -> Option<()> {
        let state = &mut self.states[atom];
        if let Some(sole) = state.sole.take() {
            let counts = state.counts;
            self.annex(atom).tallies.push((sole, counts));
        }
        let Some(party) = party else { return Some(()) };
        let tallies = &mut self.annex(atom).tallies;
        let at = tallies.binary_search_by_key(&party, |tally| tally.0).unwrap_or_else(|at| {
            tallies.insert(at, (party, Counts::default()));
            at
        });
        tallies[at].1.shift(from, to)
    }

    /// The variant of this spelling, unless the atom has no other.
    #[inline]
    fn variant_for(&mut self, atom: AtomId, values: &[Value]) -> Option<AtomId> {
        let state = &self.states[atom];
        let is_same = |(held, new): (&Value, &Value)| held == new;
        match !state.is(Flags::SPLIT) && self.row_values(state).iter().zip(values).all(is_same) {
            true => None,
            false => self.respell(atom, values),
        }
    }

    #[cold]
    fn respell(&mut self, atom: AtomId, values: &[Value]) -> Option<AtomId> {
        let state = self.states[atom];
        if !state.is(Flags::SPLIT) {
            // No spelling is in use, and none was when the change began.
            if !state.is(Flags::SAVED) && state.counts == Counts::default() {
                self.write_row(atom, values);
                return None;
            }
            let held = self.row_values(&state).into();
            self.add_variant(atom, state, held);
            self.edit(atom).flags.insert(Flags::SPLIT);
            self.retag(atom);
        }
        let known = self.variants(atom).iter().copied().find(|&it| self.spelling(it) == values);
        let blank = State { relation: state.relation, ..State::default() };
        Some(known.unwrap_or_else(|| self.add_variant(atom, blank, values.into())))
    }

    fn add_variant(&mut self, atom: AtomId, like: State, spelling: Box<[Value]>) -> AtomId {
        let place = atom.index() as u32;
        let variant = self.create(State { place, sole: None, flags: Flags::VARIANT, ..like });
        self.annex(variant).spelling = spelling;
        self.annex(atom).variants.push(variant);
        self.totals.variants += 1;
        self.advance_version(like.relation);
        variant
    }

    fn write_row(&mut self, atom: AtomId, values: &[Value]) {
        let State { relation, place, .. } = self.states[atom];
        if let Some(table) = self.catalog.table_mut(relation) {
            table.respell(Row::from_index(place as usize), values);
        }
    }

    #[inline]
    fn retag(&mut self, atom: AtomId) {
        let (state, tag) = (&self.states[atom], self.tag(atom));
        if let Some(table) =
            self.catalog.table_mut(state.relation).filter(|_| !state.is(Flags::VARIANT))
        {
            table.retag(Row::from_index(state.place as usize), tag);
        }
    }

    fn advance_version(&mut self, relation: Relation) {
        self.catalog.table_mut(relation).into_iter().for_each(|table| table.advance_version());
    }

    /// Notes that one more statement gives this fact, or one fewer.
    pub fn count_fact(&mut self, atom: AtomId, is_added: bool) {
        let state = *self.edit(atom);
        let has_repeats = state.is(Flags::ANNEXED) && self.annexes[&atom].repeats > 0;
        if if is_added { state.is(Flags::FACT) } else { has_repeats } {
            let repeats = &mut self.annex(atom).repeats;
            *repeats = if is_added { *repeats + 1 } else { *repeats - 1 };
        } else {
            self.states[atom].flags.set(Flags::FACT, is_added);
            let named = u64::from(self.is_named(&state));
            let facts = &mut self.totals.facts;
            *facts = if is_added { *facts + named } else { *facts - named };
        }
    }

    /// Gives an atom another level, at a rank above all. With `is_ranked`, which is only right if
    /// it rises, its supports thereby become well founded.
    #[inline]
    pub fn set_level(&mut self, atom: AtomId, level: Level, is_ranked: bool) {
        self.highest_rank += RANK_GAP;
        let rank = self.highest_rank;
        let state = self.edit(atom);
        let old = mem::replace(&mut state.level, level);
        let founded = if is_ranked { state.counts.at_least(level) } else { 0 };
        (state.rank, state.founded) = (rank, founded.try_into().unwrap_or(u16::MAX));
        let state = *state;
        if self.is_named(&state) {
            self.totals.proved += u64::from(level >= Level::Proved);
            self.totals.proved -= u64::from(old >= Level::Proved);
        }
        if let Some(table) = self.catalog.table_mut(state.relation) {
            if !state.is(Flags::VARIANT) {
                table.retag(
                    Row::from_index(state.place as usize),
                    Tag { atom, level, is_split: state.is(Flags::SPLIT) },
                );
            }
            if old == Level::Unsupported {
                table.advance_version();
            }
        }
    }

    /// Notes that so many supports are well founded at this rank, which is not above the atom's.
    pub fn set_founded(&mut self, atom: AtomId, rank: i64, supports: usize) {
        let state = self.edit(atom);
        (state.rank, state.founded) = (rank, supports.try_into().unwrap_or(u16::MAX));
    }

    /// Marks an atom as waiting on the agenda or not, and returns whether that is news.
    #[inline]
    pub fn set_queued(&mut self, atom: AtomId, is_queued: bool) -> bool {
        let state = self.edit(atom);
        let was_queued = state.is(Flags::QUEUED);
        state.flags.set(Flags::QUEUED, is_queued);
        was_queued != is_queued
    }

    /// Counts an atom as touched, so that the end of the change looks at whether it is still needed.
    pub fn review(&mut self, atom: AtomId) {
        self.edit(atom);
    }
}

/// The end of a change.
impl Model {
    /// Keeps the change, and frees the atoms that have no instance and that nothing `holds`.
    pub fn commit(&mut self, holds: impl Fn(AtomId) -> bool) {
        let Journal { created, states, .. } = &mut self.journal;
        let (created, states) = (mem::take(created), mem::take(states));
        for atom in states.iter().map(|saved| saved.0).chain(created.iter().copied()) {
            let state = &mut self.states[atom];
            state.flags.remove(Flags::SAVED);
            if state.is(Flags::IN_USE) && !state.is(Flags::VARIANT) {
                if state.is(Flags::ANNEXED) {
                    self.tidy_annex(atom);
                }
                let state = &self.states[atom];
                if state.counts == Counts::default() && !state.is(Flags::ANNEXED) && !holds(atom) {
                    self.remove(atom);
                }
            }
        }
        (self.journal.created, self.journal.states) = (created, states);
        self.forget_journal();
    }

    /// Drops what is empty, and merges a literal with its last variant.
    fn tidy_annex(&mut self, atom: AtomId) {
        let Some(mut annex) = self.annexes.remove(&atom) else { return };
        annex.tallies.retain(|tally| tally.1 != Counts::default());
        annex.variants.retain(|&mut variant| {
            let is_supported = self.states[variant].counts != Counts::default();
            if !is_supported {
                self.remove(variant);
            }
            is_supported
        });
        if let [only] = annex.variants[..] {
            let (variant, spelling) = (self.states[only], self.spelling(only).to_vec());
            self.write_row(atom, &spelling);
            // What rests on either must go on doing so.
            let state = &mut self.states[atom];
            if variant.rank < state.rank {
                (state.rank, state.founded) = (variant.rank, variant.founded);
            }
            self.remove(only);
            annex.variants.clear();
        }
        let flags = &mut self.states[atom].flags;
        flags.set(Flags::SPLIT, !annex.variants.is_empty());
        match annex.tallies.is_empty() && annex.variants.is_empty() && annex.repeats == 0 {
            true => flags.remove(Flags::ANNEXED),
            false => self.annexes.extend([(atom, annex)]),
        }
        self.retag(atom);
    }

    /// Takes the change back.
    pub fn undo(&mut self) {
        while let Some((atom, state)) = self.journal.states.pop() {
            if self.states[atom].is(Flags::ANNEXED) {
                self.annexes.remove(&atom);
            }
            self.states[atom] = state;
            self.retag(atom);
            self.advance_version(state.relation);
        }
        self.annexes.extend(self.journal.annexes.drain(..));
        while let Some(atom) = self.journal.created.pop() {
            self.remove(atom);
        }
        self.totals = self.journal.totals;
        self.forget_journal();
    }

    fn remove(&mut self, atom: AtomId) {
        let state = self.states.remove(atom);
        if state.is(Flags::ANNEXED) {
            self.annexes.remove(&atom);
        }
        if state.is(Flags::VARIANT) {
            self.totals.variants -= 1;
        } else {
            match self.catalog.table_mut(state.relation) {
                Some(table) => table.remove(Row::from_index(state.place as usize)),
                None => self.catalog.set_proposition(state.relation, None),
            }
            self.catalog.remove_if_unused(state.relation);
        }
    }

    fn forget_journal(&mut self) {
        recycle(&mut self.journal.created);
        recycle(&mut self.journal.states);
        recycle(&mut self.journal.annexes);
        self.journal.totals = self.totals;
        self.states.trim();
        if self.annexes.len() * 8 + SPARE_IDS < self.annexes.capacity() {
            self.annexes.shrink_to_fit();
        }
    }
}
