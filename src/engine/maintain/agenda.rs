//! The worklist: the atoms and clauses that wait to be evaluated, grouped by stratum.

use std::collections::BTreeMap;
use std::mem;

use crate::engine::collections::{push, recycle};
use crate::engine::model::{AtomId, Model};
use crate::engine::program::{ClauseId, Program, Stratum};

#[derive(Default)]
struct Stage {
    /// Templates whose instances are still to be counted, and aggregators with changed groups.
    clauses: Vec<ClauseId>,
    atoms: Vec<AtomId>,
}

#[derive(Default)]
pub struct Agenda {
    /// The work for the lowest stratum, when known. Most additions go here, so a long chain of
    /// strata never uses the map.
    first: Option<(Stratum, Stage)>,
    others: BTreeMap<Stratum, Stage>,
    /// An empty list for the next stratum to reuse, which saves an allocation.
    spare: Vec<AtomId>,
}

impl Agenda {
    #[inline]
    pub fn lowest(&self) -> Option<Stratum> {
        let first = self.first.as_ref().map(|&(stratum, _)| stratum);
        first.or_else(|| self.others.keys().next().copied())
    }

    #[inline]
    fn stage(&mut self, stratum: Stratum) -> &mut Stage {
        if self.lowest().is_none_or(|lowest| stratum < lowest) {
            let stage = Stage { clauses: Vec::new(), atoms: mem::take(&mut self.spare) };
            if let Some((former, stage)) = self.first.replace((stratum, stage)) {
                self.others.insert(former, stage);
            }
        }
        match &mut self.first {
            Some((first, stage)) if *first == stratum => stage,
            _ => self.others.entry(stratum).or_default(),
        }
    }

    #[inline]
    fn take(&mut self, stratum: Stratum) -> Stage {
        let first = self.first.take_if(|(first, _)| *first == stratum).map(|(_, stage)| stage);
        first.or_else(|| self.others.remove(&stratum)).unwrap_or_default()
    }

    pub fn add_clause(&mut self, stratum: Stratum, clause: ClauseId) {
        self.stage(stratum).clauses.push(clause);
    }

    /// Queues a literal and its variants.
    #[inline]
    pub fn add_literal(&mut self, atom: AtomId, program: &Program, model: &mut Model) {
        let stratum = program.stratum(model.relation(atom));
        let mut add = |atom, model: &mut Model| {
            if model.set_queued(atom, true) {
                push(&mut self.stage(stratum).atoms, atom);
            }
        };
        if model.is_split(atom) {
            model.variants(atom).to_vec().into_iter().for_each(|variant| add(variant, model));
        }
        add(atom, model);
    }

    #[inline]
    pub fn take_clauses(&mut self, stratum: Stratum) -> Vec<ClauseId> {
        mem::take(&mut self.stage(stratum).clauses)
    }

    pub fn take_atoms(&mut self, stratum: Stratum, model: &mut Model) -> Vec<AtomId> {
        let Stage { clauses, atoms } = self.take(stratum);
        clauses.into_iter().for_each(|clause| self.add_clause(stratum, clause));
        atoms.iter().for_each(|&atom| _ = model.set_queued(atom, false));
        atoms
    }

    pub fn give_back(&mut self, mut wave: Vec<AtomId>) {
        recycle(&mut wave);
        self.spare = wave;
    }

    /// Moves the queued atoms to their new strata after the program has been restratified.
    pub fn refile(&mut self, program: &Program, model: &Model) {
        let Self { first, others, .. } = mem::take(self);
        for atom in first.into_iter().chain(others).flat_map(|(_, stage)| stage.atoms) {
            push(&mut self.stage(program.stratum(model.relation(atom))).atoms, atom);
        }
    }
}
