//! Facts and instances, into the ground graph and out of it.

use std::mem;

use smallvec::SmallVec;

use super::rules::Form;
use super::template::Item;
use super::{Grounder, Relation, RuleId, Value};
use crate::engine::ids::Id;
use crate::engine::solve::{ClauseId, ClauseKind, Flags, Level, Need, NodeId, Provenance, Test};
use crate::theory::{Literal, RuleKind};

impl Grounder {
    pub fn add_fact(&mut self, literal: &Literal, from: Provenance) -> ClauseId {
        let (relation, values) = self.encode_literal(literal);
        let atom = self.catalog.intern_atom(relation, &values, &mut self.graph);
        self.contests.open_if_needed(atom, false, &mut self.catalog, &mut self.graph);
        let is_odd = self.spell(atom, &values);
        let clause = self.graph.add_clause(atom, from, Level::Definite, &[]);
        if is_odd {
            self.note_odd_spelling(atom, clause, &values);
        }
        if self.graph.nodes[atom].is(Flags::FACT) {
            *self.repeated_facts.entry(atom).or_default() += 1;
        } else {
            self.graph.nodes[atom].flags.insert(Flags::FACT);
            self.counts.facts += 1;
        }
        clause
    }

    pub fn remove_fact(&mut self, clause: ClauseId) {
        let atom = self.graph.clauses[clause].head;
        self.remove_clause(clause);
        match self.repeated_facts.remove(&atom) {
            None => {
                self.graph.nodes[atom].flags.remove(Flags::FACT);
                self.counts.facts -= 1;
            }
            Some(1) => {}
            Some(repeats) => self.repeated_facts.extend([(atom, repeats - 1)]),
        }
    }

    pub(super) fn add_ground_rule(
        &mut self,
        rule: RuleId,
        relation: Relation,
        values: &[Value],
        needs: &[Need],
    ) -> ClauseId {
        let from = Provenance { kind: ClauseKind::Ground, owner: rule.index() as u32, position: 0 };
        self.conclude(from, relation, values, needs)
    }

    /// Adds the instances that joins have found.
    pub(super) fn add_matches(&mut self) {
        let mut matches = mem::take(&mut self.matches);
        let (mut nodes, mut values) = (matches.nodes.iter().copied(), &matches.values[..]);
        let mut take = |count: usize| values.split_off(..count).unwrap_or_default();
        let mut needs = SmallVec::<[Need; 8]>::new();
        for &rule in &matches.rules {
            let Some(template) = self.rules[rule].template() else { continue };
            needs.clear();
            for item in &template.items {
                let &Item::Literal { ref atom, test, outer } = item else { continue };
                let node = match test {
                    Test::Holds => nodes.next(),
                    _ => Some(self.catalog.intern_atom(
                        atom.relation,
                        take(atom.columns.len()),
                        &mut self.graph,
                    )),
                };
                needs.extend(node.map(|node| Need { node, test, outer }));
            }
            let (relation, head) = match take(template.head.columns.len()) {
                head if head.contains(&Value::TOO_DEEP) => (Relation::CHASE_CUTS, &[][..]),
                head => (template.head.relation, head),
            };
            let (owner, position) = (rule.index() as u32, template.instances.len() as u32);
            let from = Provenance { kind: ClauseKind::Instance, owner, position };
            let clause = self.conclude(from, relation, head, &needs);
            self.rules[rule].template_mut().into_iter().for_each(|it| it.instances.push(clause));
        }
        self.counts.created += matches.rules.len() as u64;
        matches.truncate([0; 3]);
        self.matches = matches;
    }

    fn conclude(
        &mut self,
        from: Provenance,
        relation: Relation,
        values: &[Value],
        needs: &[Need],
    ) -> ClauseId {
        let rule = RuleId::from_index(from.owner as usize);
        let kind = self.rules[rule].kind;
        self.counts.instances += self.rules[rule].count_per_clause();
        let atom = self.catalog.intern_atom(relation, values, &mut self.graph);
        let is_odd = self.spell(atom, values);
        if kind == RuleKind::Defeater || self.graph.nodes[atom].is(Flags::RIVALLED) {
            let is_defeater = kind == RuleKind::Defeater;
            self.contests.open_if_needed(atom, is_defeater, &mut self.catalog, &mut self.graph);
        }
        let head = match self.graph.nodes[atom].is(Flags::CONTESTED) {
            true => self.contests.camp(atom, rule, from.kind, &mut self.graph),
            false => atom,
        };
        let cap = if kind == RuleKind::Strict { Level::Definite } else { Level::Proved };
        let clause = self.graph.add_clause(head, from, cap, needs);
        if is_odd {
            self.note_odd_spelling(atom, clause, values);
        }
        clause
    }

    pub(super) fn remove_instance(&mut self, clause: ClauseId) {
        let record = self.graph.clauses[clause];
        let entry = &mut self.rules[RuleId::from_index(record.owner as usize)];
        self.counts.instances -= entry.count_per_clause();
        if let Some(template) = entry.template_mut() {
            template.instances.swap_remove(record.position as usize);
            if let Some(&moved) = template.instances.get(record.position as usize) {
                self.graph.clauses[moved].position = record.position;
            } else if template.instances.len() * 8 < template.instances.capacity() {
                template.instances.shrink_to(template.instances.len() * 2 + 16);
            }
        } else {
            entry.form = Form::Inert;
        }
        self.remove_clause(clause);
        if !self.graph.nodes[record.head].has_clauses() {
            self.contests.invalidate(record.head, &self.graph);
        }
    }

    fn remove_clause(&mut self, clause: ClauseId) {
        self.spellings.forget(clause);
        self.graph.remove_clause(clause);
        self.counts.removed += 1;
    }

    /// The fact or instance on which a literal that is undecided or better rests.
    pub fn support(&self, literal: NodeId) -> Option<ClauseId> {
        let mut clause = self.graph.nodes[literal].support()?;
        while self.graph.clauses[clause].kind == ClauseKind::Gate {
            clause = self.graph.nodes[self.graph.needs(clause).next()?.node].support()?;
        }
        Some(clause)
    }
}
