//! Facts and instances, into the ground graph and out of it.

use std::mem;

use super::join::{Mark, Matches};
use super::literals::Encoded;
use super::rules::Form;
use super::template::Item;
use super::{Grounder, Relation, RuleId, Value};
use crate::engine::ids::{Id, push};
use crate::engine::solve::{ClauseId, ClauseKind, Flags, Level, Need, NodeId, Provenance, Test};
use crate::engine::tuning::BATCH;
use crate::theory::RuleKind;

impl Grounder {
    pub fn add_fact(&mut self, (relation, values): Encoded, from: Provenance) -> ClauseId {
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
        let (mut next, mut warm, end) = (Mark::default(), Mark::default(), matches.end());
        let mut needs = Vec::new();
        for &rule in &matches.rules {
            if next.nodes > warm.nodes || next.atoms >= warm.atoms {
                let nodes = warm.nodes.max(next.nodes)..end.nodes.min(next.nodes + 2 * BATCH);
                let atoms = warm.atoms.max(next.atoms)..end.atoms.min(next.atoms + BATCH);
                (warm.nodes, warm.atoms) = (nodes.end, atoms.end);
                self.warm_up(&matches.nodes[nodes], atoms.map(|index| matches.atom(index)));
            }
            self.add_match(rule, &matches, &mut next, &mut needs);
        }
        self.counts.created += end.rules as u64;
        matches.truncate(Mark::default());
        self.matches = matches;
    }

    fn add_match(
        &mut self,
        rule: RuleId,
        matches: &Matches,
        next: &mut Mark,
        needs: &mut Vec<Need>,
    ) {
        let Some(template) = self.rules[rule].template() else { return };
        let take = |cursor: &mut usize| mem::replace(cursor, *cursor + 1);
        needs.clear();
        for item in &template.items {
            let &Item::Literal { test, outer, .. } = item else { continue };
            let node = if test == Test::Holds {
                matches.nodes[take(&mut next.nodes)]
            } else {
                let (relation, values) = matches.atom(take(&mut next.atoms));
                self.catalog.intern_atom(relation, values, &mut self.graph)
            };
            needs.push(Need { node, test, outer });
        }
        let (relation, head) = match matches.atom(take(&mut next.atoms)) {
            (_, head) if head.contains(&Value::TOO_DEEP) => (Relation::CHASE_CUTS, &[][..]),
            head => head,
        };
        let (owner, position) = (rule.index() as u32, template.instances.len() as u32);
        let from = Provenance { kind: ClauseKind::Instance, owner, position };
        let clause = self.conclude(from, relation, head, needs);
        self.rules[rule].template_mut().into_iter().for_each(|it| push(&mut it.instances, clause));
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
