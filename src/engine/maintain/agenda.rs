//! What waits to be looked at, by stratum.

use std::collections::BTreeMap;
use std::mem;

use crate::engine::collections::push;
use crate::engine::model::{AtomId, Model};
use crate::engine::program::{ClauseId, Program, Stratum};

#[derive(Default)]
struct Stage {
    /// Templates whose instances are still to be counted, and aggregators with changed groups.
    clauses: Vec<ClauseId>,
    atoms: Vec<AtomId>,
}

#[derive(Default)]
pub struct Agenda(BTreeMap<Stratum, Stage>);

impl Agenda {
    pub fn lowest(&self) -> Option<Stratum> {
        self.0.first_key_value().map(|(&stratum, _)| stratum)
    }

    pub fn add_clause(&mut self, stratum: Stratum, clause: ClauseId) {
        self.0.entry(stratum).or_default().clauses.push(clause);
    }

    /// Adds a literal with its variants.
    #[inline]
    pub fn add_literal(&mut self, atom: AtomId, program: &Program, model: &mut Model) {
        let stratum = program.stratum(model.relation(atom));
        for nth in 0..=model.variants(atom).len() {
            let atom = model.variants(atom).get(nth).copied().unwrap_or(atom);
            if model.set_queued(atom, true) {
                push(&mut self.0.entry(stratum).or_default().atoms, atom);
            }
        }
    }

    pub fn take_clauses(&mut self, stratum: Stratum) -> Vec<ClauseId> {
        self.0.get_mut(&stratum).map(|stage| mem::take(&mut stage.clauses)).unwrap_or_default()
    }

    pub fn take_atoms(&mut self, stratum: Stratum, model: &mut Model) -> Vec<AtomId> {
        let Stage { clauses, atoms } = self.0.remove(&stratum).unwrap_or_default();
        clauses.into_iter().for_each(|clause| self.add_clause(stratum, clause));
        atoms.iter().for_each(|&atom| _ = model.set_queued(atom, false));
        atoms
    }

    /// Moves the atoms to the strata that they have now.
    pub fn refile(&mut self, program: &Program, model: &Model) {
        for atom in mem::take(&mut self.0).into_values().flat_map(|stage| stage.atoms) {
            push(&mut self.0.entry(program.stratum(model.relation(atom))).or_default().atoms, atom);
        }
    }
}
