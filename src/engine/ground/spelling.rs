//! Keeps a literal's numbers spelled as its support spells them.
//!
//! `(p 1.0)` and `(p 1.00)` are one node with one row. When the row has to change, the literal is
//! joined anew, because spellings show in what arithmetic makes of them.

use std::mem;

use hashbrown::HashMap;

use super::catalog::row_of;
use super::{Grounder, Relation, Value};
use crate::engine::solve::{ClauseId, Flags, NodeId};
use crate::engine::tuning::RESPELLINGS;

#[derive(Default)]
pub(in crate::engine) struct Spellings {
    /// The heads of the clauses that differ from their literal's row.
    odd: HashMap<ClauseId, Box<[Value]>>,
    /// How often this transaction has respelled each literal that it had touched before.
    pub changed: HashMap<NodeId, u8>,
}

impl Spellings {
    pub(super) fn forget(&mut self, clause: ClauseId) {
        if !self.odd.is_empty() {
            self.odd.remove(&clause);
        }
    }
}

impl Grounder {
    /// Gives an atom that nothing derives yet the spelling of its first clause. Returns whether
    /// `values` differ from its row after all.
    pub(super) fn spell(&mut self, atom: NodeId, values: &[Value]) -> bool {
        if self.catalog.values(atom, &self.graph) == values {
            return false;
        }
        let node = &self.graph.nodes[atom];
        if node.has_clauses() || node.is(Flags::PUBLISHED | Flags::CONTESTED) {
            return true;
        }
        if node.is(Flags::TOUCHED) {
            self.spellings.changed.entry(atom).or_default();
        }
        self.write_row(atom, values);
        false
    }

    pub(super) fn note_odd_spelling(&mut self, atom: NodeId, clause: ClauseId, values: &[Value]) {
        self.spellings.odd.insert(clause, values.into());
        for node in [atom, self.graph.clauses[clause].head] {
            self.graph.nodes[node].flags.insert(Flags::MIXED);
        }
    }

    /// The head of a fact or instance in its own spelling.
    pub fn head_values(&self, clause: ClauseId) -> &[Value] {
        let atom = self.contests.literal_of(self.graph.clauses[clause].head, &self.graph);
        self.spellings.odd.get(&clause).map_or(self.catalog.values(atom, &self.graph), |odd| odd)
    }

    /// Respells the literals whose support is odd. Returns whether there were any.
    pub(super) fn respell(&mut self) -> bool {
        let mut any = false;
        for node in mem::take(&mut self.graph.events.resupported) {
            let atom = self.contests.literal_of(node, &self.graph);
            let support = self.support(atom).filter(|_| self.graph.nodes[atom].is(Flags::ATOM));
            let Some(wanted) = support.and_then(|it| self.spellings.odd.get(&it)).cloned() else {
                continue;
            };
            // Overflow depends on spelling, so a loop through absence could respell without end.
            let times = self.spellings.changed.entry(atom).or_default();
            if *times == RESPELLINGS {
                continue;
            }
            *times += 1;
            any = true;
            self.unpublish(atom);
            self.graph.events.surfaced.push(self.graph.twin(atom));
            for clause in self.contests.clauses_for(atom, &self.graph).collect::<Vec<_>>() {
                let own = self.head_values(clause).to_vec();
                match *own == *wanted {
                    true => self.spellings.forget(clause),
                    false => self.note_odd_spelling(atom, clause, &own),
                }
            }
            self.write_row(atom, &wanted);
        }
        any
    }

    fn write_row(&mut self, atom: NodeId, values: &[Value]) {
        let table = self.catalog.table_mut(Relation::of(atom, &self.graph));
        table.respell(row_of(atom, &self.graph), values);
    }
}
