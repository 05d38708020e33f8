//! Ends a change: frees what it has left unused, or takes it back.

use std::mem;

use super::{Flags, Journal, Model};
use crate::engine::collections::{Id, recycle};
use crate::engine::model::state::Counts;
use crate::engine::model::{AtomId, Row};
use crate::engine::tuning::{BATCH, SPARE_IDS};

impl Model {
    /// Commits the change, and frees the atoms that have no instance and for which `holds` is
    /// false.
    pub fn commit(&mut self, holds: impl Fn(AtomId) -> bool) {
        let Journal { created, states, .. } = &mut self.journal;
        let (created, states) = (mem::take(created), mem::take(states));
        let mut unused = Vec::new();
        for atom in states.iter().map(|saved| saved.0).chain(created.iter().copied()) {
            let state = &mut self.states[atom];
            state.flags.remove(Flags::SAVED);
            if state.is(Flags::IN_USE) && !state.is(Flags::VARIANT) {
                if state.is(Flags::ANNEXED) {
                    self.tidy_annex(atom);
                }
                let state = &self.states[atom];
                if state.counts == Counts::default() && !state.is(Flags::ANNEXED) && !holds(atom) {
                    unused.push(atom);
                }
            }
        }
        for atoms in unused.chunks(BATCH) {
            self.warm_up_removals(atoms);
            atoms.iter().for_each(|&atom| self.remove(atom));
        }
        (self.journal.created, self.journal.states) = (created, states);
        self.forget_journal();
    }

    /// Drops empty counts and unsupported variants, and merges a literal with its only remaining
    /// variant.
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
            // The lower rank keeps every support that used either atom well founded.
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

    /// Rolls the change back.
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
