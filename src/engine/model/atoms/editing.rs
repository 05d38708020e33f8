//! Edits atoms, records each edit in the undo log, and commits or rolls back a change.

use std::mem;

use super::{AtomExtras, AtomState, Flags, Model, UndoLog};
use crate::engine::collections::{Id, push, recycle, reserve_bulk};
use crate::engine::model::support::Counts;
use crate::engine::model::{
    AtomId, AtomTag, Catalog, Contribution, Level, Relation, Row, RuleRole, Value,
};
use crate::engine::tuning::{BATCH, RANK_GAP, SPARE_IDS};

impl Model {
    pub fn catalog_mut(&mut self) -> &mut Catalog {
        &mut self.catalog
    }

    /// Reserves memory for this many more atoms, each of which may have its own predicate.
    pub fn reserve_bulk(&mut self, atoms: usize) {
        // Conclusions follow the statements. Unused address space is free, and a copy is not.
        let with_conclusions =
            if atoms > self.end().max(SPARE_IDS * 16) { atoms * 8 } else { atoms };
        self.states.reserve_bulk(with_conclusions);
        reserve_bulk(&mut self.undo_log.created, with_conclusions);
        self.catalog.reserve_bulk(atoms);
    }

    #[inline(always)]
    fn edit(&mut self, atom: AtomId) -> &mut AtomState {
        if !self.states[atom].is(Flags::SAVED) {
            self.save(atom);
        }
        &mut self.states[atom]
    }

    #[inline(never)]
    fn save(&mut self, atom: AtomId) {
        let state = &mut self.states[atom];
        push(&mut self.undo_log.states, (atom, *state));
        if state.is(Flags::HAS_EXTRAS) {
            self.undo_log.extras.push((atom, self.extras[&atom].clone()));
        }
        state.flags.insert(Flags::SAVED);
    }

    fn extras(&mut self, atom: AtomId) -> &mut AtomExtras {
        self.edit(atom).flags.insert(Flags::HAS_EXTRAS);
        self.extras.entry(atom).or_default()
    }

    #[inline]
    fn create(&mut self, state: AtomState) -> AtomId {
        let atom = self
            .states
            .add(AtomState { flags: state.flags | Flags::IN_USE | Flags::SAVED, ..state });
        push(&mut self.undo_log.created, atom);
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
        let atom = self.create(AtomState { relation, ..AtomState::default() });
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

    /// Updates the counts for an instance or a fact whose contribution has changed. `spelling` is
    /// the head as the instance spells it, or `None` if the atom is not split and its row spells it
    /// alike. Without a rule role, the instance simply supports the atom. Returns `None` if a count
    /// would overflow.
    #[inline(always)]
    pub fn recount(
        &mut self,
        atom: AtomId,
        spelling: Option<&[Value]>,
        rule_role: Option<RuleRole>,
        [before, after]: [Contribution; 2],
    ) -> Option<()> {
        let supports = rule_role.is_none_or(RuleRole::supports);
        if supports && let Some(variant) = spelling.and_then(|it| self.variant_for(atom, it)) {
            self.edit(variant).recount(before, after)?;
        }
        let state = self.edit(atom);
        if state.sole_role != rule_role {
            if state.counts == Counts::default() && supports && !state.is(Flags::HAS_EXTRAS) {
                state.sole_role = rule_role;
            } else {
                self.count_by_role(atom, rule_role, before.level, after.level)?;
            }
        }
        if supports { self.states[atom].recount(before, after) } else { Some(()) }
    }

    fn count_by_role(
        &mut self,
        atom: AtomId,
        rule_role: Option<RuleRole>,
        from: Level,
        to: Level,
    ) -> Option<()> {
        let state = &mut self.states[atom];
        if let Some(sole_role) = state.sole_role.take() {
            let counts = state.counts;
            self.extras(atom).role_counts.push((sole_role, counts));
        }
        let Some(rule_role) = rule_role else { return Some(()) };
        let role_counts = &mut self.extras(atom).role_counts;
        let at =
            role_counts.binary_search_by_key(&rule_role, |entry| entry.0).unwrap_or_else(|at| {
                role_counts.insert(at, (rule_role, Counts::default()));
                at
            });
        role_counts[at].1.shift(from, to)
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
        let blank = AtomState { relation: state.relation, ..AtomState::default() };
        Some(known.unwrap_or_else(|| self.add_variant(atom, blank, values.into())))
    }

    fn add_variant(&mut self, atom: AtomId, like: AtomState, spelling: Box<[Value]>) -> AtomId {
        let place = atom.index() as u32;
        let variant =
            self.create(AtomState { place, sole_role: None, flags: Flags::VARIANT, ..like });
        self.extras(variant).spelling = spelling;
        self.extras(atom).variants.push(variant);
        *self.variant_counts.entry(like.relation).or_default() += 1;
        self.advance_version(like.relation);
        variant
    }

    pub(super) fn write_row(&mut self, atom: AtomId, values: &[Value]) {
        let AtomState { relation, place, .. } = self.states[atom];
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
        let has_repeats = state.is(Flags::HAS_EXTRAS) && self.extras[&atom].repeats > 0;
        if if is_added { state.is(Flags::FACT) } else { has_repeats } {
            let repeats = &mut self.extras(atom).repeats;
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
        // The level of a variant can change how its literal is spelled, so the literal counts as
        // touched even if its own level stays.
        if self.states[atom].is(Flags::VARIANT) {
            self.edit(self.literal_of(atom));
        }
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
                    AtomTag { atom, level, is_split: state.is(Flags::SPLIT) },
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

    /// Commits the change, and frees the atoms that have no instance and for which `holds` is
    /// false.
    pub fn commit(&mut self, holds: impl Fn(AtomId) -> bool) {
        let UndoLog { created, states, .. } = &mut self.undo_log;
        let (created, states) = (mem::take(created), mem::take(states));
        let mut unused = Vec::new();
        for atom in states.iter().map(|saved| saved.0).chain(created.iter().copied()) {
            let state = &mut self.states[atom];
            state.flags.remove(Flags::SAVED);
            if state.is(Flags::IN_USE) && !state.is(Flags::VARIANT) {
                if state.is(Flags::HAS_EXTRAS) {
                    self.compact_extras(atom);
                }
                let state = &self.states[atom];
                if state.counts == Counts::default() && !state.is(Flags::HAS_EXTRAS) && !holds(atom)
                {
                    unused.push(atom);
                }
            }
        }
        for atoms in unused.chunks(BATCH) {
            self.prefetch_removals(atoms);
            atoms.iter().for_each(|&atom| self.remove(atom));
        }
        (self.undo_log.created, self.undo_log.states) = (created, states);
        self.clear_undo_log();
    }

    /// Drops empty counts and unsupported variants, and merges a literal with its only remaining
    /// variant.
    fn compact_extras(&mut self, atom: AtomId) {
        let Some(mut extras) = self.extras.remove(&atom) else { return };
        extras.role_counts.retain(|entry| entry.1 != Counts::default());
        extras.variants.retain(|&mut variant| {
            let is_supported = self.states[variant].counts != Counts::default();
            if !is_supported {
                self.remove(variant);
            }
            is_supported
        });
        if let [only] = extras.variants[..] {
            let (variant, spelling) = (self.states[only], self.spelling(only).to_vec());
            self.write_row(atom, &spelling);
            // The lower rank keeps every support that used either atom well founded.
            let state = &mut self.states[atom];
            if variant.rank < state.rank {
                (state.rank, state.founded) = (variant.rank, variant.founded);
            }
            self.remove(only);
            extras.variants.clear();
        }
        let flags = &mut self.states[atom].flags;
        flags.set(Flags::SPLIT, !extras.variants.is_empty());
        match extras.role_counts.is_empty() && extras.variants.is_empty() && extras.repeats == 0 {
            true => flags.remove(Flags::HAS_EXTRAS),
            false => self.extras.extend([(atom, extras)]),
        }
        self.retag(atom);
    }

    /// Rolls the change back.
    pub fn undo(&mut self) {
        while let Some((atom, state)) = self.undo_log.states.pop() {
            if self.states[atom].is(Flags::HAS_EXTRAS) {
                self.extras.remove(&atom);
            }
            self.states[atom] = state;
            self.retag(atom);
            self.advance_version(state.relation);
        }
        self.extras.extend(self.undo_log.extras.drain(..));
        while let Some(atom) = self.undo_log.created.pop() {
            self.remove(atom);
        }
        self.totals = self.undo_log.totals;
        self.clear_undo_log();
    }

    fn remove(&mut self, atom: AtomId) {
        let state = self.states.remove(atom);
        if state.is(Flags::HAS_EXTRAS) {
            self.extras.remove(&atom);
        }
        if state.is(Flags::VARIANT) {
            let count = self.variant_counts.entry(state.relation).or_default();
            *count -= 1;
            if *count == 0 {
                self.variant_counts.remove(&state.relation);
            }
        } else {
            match self.catalog.table_mut(state.relation) {
                Some(table) => table.remove(Row::from_index(state.place as usize)),
                None => self.catalog.set_proposition(state.relation, None),
            }
            self.catalog.remove_if_unused(state.relation);
        }
    }

    fn clear_undo_log(&mut self) {
        recycle(&mut self.undo_log.created);
        recycle(&mut self.undo_log.states);
        recycle(&mut self.undo_log.extras);
        self.undo_log.totals = self.totals;
        self.states.trim();
        if self.extras.len() * 8 + SPARE_IDS < self.extras.capacity() {
            self.extras.shrink_to_fit();
        }
    }
}
