//! Edits atoms, records each edit in the undo log, and commits or rolls back a change.

use std::mem;

use super::{Annex, Flags, Model, State};
use crate::engine::collections::{Id, expect, push};
use crate::engine::model::state::Counts;
use crate::engine::model::{AtomId, Catalog, Level, Offer, Party, Relation, Row, Tag, Value};
use crate::engine::tuning::RANK_GAP;

impl Model {
    pub fn catalog_mut(&mut self) -> &mut Catalog {
        &mut self.catalog
    }

    /// Reserves memory for this many more atoms, each of which may have its own predicate.
    pub fn expect(&mut self, atoms: usize) {
        self.states.expect(atoms);
        expect(&mut self.journal.created, atoms);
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

    /// Returns the atom with these values, creating it if necessary, and whether it is new.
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
            self.has_had_opposites = true;
        }
        (atom, true)
    }

    /// Updates the counts for an instance or a fact whose contribution has changed. `values` is the
    /// head in the instance's spelling. Without a rule role, the instance simply supports the atom.
    /// Returns `None` if a count would overflow.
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

    /// Returns the variant for this spelling, or `None` if it is the atom's only spelling.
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
            // The old spelling has had no support since before this change, so it can be
            // overwritten.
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

    pub(super) fn write_row(&mut self, atom: AtomId, values: &[Value]) {
        let State { relation, place, .. } = self.states[atom];
        if let Some(table) = self.catalog.table_mut(relation) {
            table.respell(Row::from_index(place as usize), values);
        }
    }

    #[inline]
    pub(super) fn retag(&mut self, atom: AtomId) {
        let (state, tag) = (&self.states[atom], self.tag(atom));
        if let Some(table) =
            self.catalog.table_mut(state.relation).filter(|_| !state.is(Flags::VARIANT))
        {
            table.retag(Row::from_index(state.place as usize), tag);
        }
    }

    pub(super) fn advance_version(&mut self, relation: Relation) {
        self.catalog.table_mut(relation).into_iter().for_each(|table| table.advance_version());
    }

    /// Records that a statement of this fact was added or removed.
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

    /// Sets an atom's level and gives it the highest rank. If `is_ranked`, its current supports are
    /// counted as well founded, which is correct only when the level rises.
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

    /// Sets an atom's rank, which must not increase, and its number of well-founded supports.
    pub fn set_founded(&mut self, atom: AtomId, rank: i64, supports: usize) {
        let state = self.edit(atom);
        (state.rank, state.founded) = (rank, supports.try_into().unwrap_or(u16::MAX));
    }

    /// Marks whether an atom is on the worklist, and returns whether the mark changed.
    #[inline]
    pub fn set_queued(&mut self, atom: AtomId, is_queued: bool) -> bool {
        let state = self.edit(atom);
        let was_queued = state.is(Flags::QUEUED);
        state.flags.set(Flags::QUEUED, is_queued);
        was_queued != is_queued
    }

    /// Marks an atom as touched, so that the commit checks whether the atom is still needed.
    pub fn review(&mut self, atom: AtomId) {
        self.edit(atom);
    }
}
