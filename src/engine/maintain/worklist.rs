//! The worklist: the atoms and clauses that wait to be evaluated, grouped by stratum.

use std::collections::BTreeMap;
use std::mem;

use crate::engine::collections::{push, recycle};
use crate::engine::model::{AtomId, Model};
use crate::engine::program::{ClauseId, Program, Stratum};

#[derive(Default)]
struct StratumWork {
    /// Templates whose instances are still to be counted, and aggregators with changed groups.
    clauses: Vec<ClauseId>,
    atoms: Vec<AtomId>,
}

#[derive(Default)]
pub struct Worklist {
    /// The work for the lowest stratum, when known. Most additions go here, so a long chain of
    /// strata never uses the map.
    first: Option<(Stratum, StratumWork)>,
    others: BTreeMap<Stratum, StratumWork>,
    /// An empty list for the next stratum to reuse, which saves an allocation.
    spare: Vec<AtomId>,
}

impl Worklist {
    #[inline]
    pub fn lowest(&self) -> Option<Stratum> {
        let first = self.first.as_ref().map(|&(stratum, _)| stratum);
        first.or_else(|| self.others.keys().next().copied())
    }

    #[inline]
    fn work(&mut self, stratum: Stratum) -> &mut StratumWork {
        if self.lowest().is_none_or(|lowest| stratum < lowest) {
            let work = StratumWork { clauses: Vec::new(), atoms: mem::take(&mut self.spare) };
            if let Some((former, work)) = self.first.replace((stratum, work)) {
                self.others.insert(former, work);
            }
        }
        match &mut self.first {
            Some((first, work)) if *first == stratum => work,
            _ => self.others.entry(stratum).or_default(),
        }
    }

    #[inline]
    fn take(&mut self, stratum: Stratum) -> StratumWork {
        let first = self.first.take_if(|(first, _)| *first == stratum).map(|(_, work)| work);
        first.or_else(|| self.others.remove(&stratum)).unwrap_or_default()
    }

    pub fn add_clause(&mut self, stratum: Stratum, clause: ClauseId) {
        self.work(stratum).clauses.push(clause);
    }

    /// Queues a literal and its variants.
    #[inline]
    pub fn add_literal(&mut self, atom: AtomId, program: &Program, model: &mut Model) {
        let stratum = program.stratum(model.relation(atom));
        let mut add = |atom, model: &mut Model| {
            if model.set_queued(atom, true) {
                push(&mut self.work(stratum).atoms, atom);
            }
        };
        if model.is_split(atom) {
            model.variants(atom).to_vec().into_iter().for_each(|variant| add(variant, model));
        }
        add(atom, model);
    }

    #[inline]
    pub fn take_clauses(&mut self, stratum: Stratum) -> Vec<ClauseId> {
        mem::take(&mut self.work(stratum).clauses)
    }

    pub fn take_atoms(&mut self, stratum: Stratum, model: &mut Model) -> Vec<AtomId> {
        let StratumWork { clauses, atoms } = self.take(stratum);
        clauses.into_iter().for_each(|clause| self.add_clause(stratum, clause));
        atoms.iter().for_each(|&atom| _ = model.set_queued(atom, false));
        atoms
    }

    pub fn release(&mut self, mut delta: Vec<AtomId>) {
        recycle(&mut delta);
        self.spare = delta;
    }

    /// Moves the queued atoms to their new strata after the program has been restratified.
    pub fn regroup(&mut self, program: &Program, model: &Model) {
        let Self { first, others, .. } = mem::take(self);
        for atom in first.into_iter().chain(others).flat_map(|(_, work)| work.atoms) {
            push(&mut self.work(program.stratum(model.relation(atom))).atoms, atom);
        }
    }
}
