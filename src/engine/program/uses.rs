//! Indexes that find clauses by a premise or by their head.

use hashbrown::{HashMap, HashSet};

use super::clause::{Clause, ClauseId, Form};
use super::triggers::{Trigger, Triggers};
use crate::engine::collections::{Id, Lists, entry};
use crate::engine::model::{AtomId, Relation};

#[derive(Default)]
pub struct Uses {
    /// The triggers of each relation.
    triggers: Vec<Option<Box<Triggers>>>,
    /// The clauses that are not ground, by head.
    templates: HashMap<Relation, Vec<ClauseId>>,
    /// For each atom, the ground clauses that have it as a premise, and those that have it as their
    /// head.
    as_premise: Lists<AtomId, ClauseId>,
    as_head: Lists<AtomId, ClauseId>,
}

impl Uses {
    /// Returns the non-ground clauses with this head. The list may include retired clauses.
    pub fn templates_for(&self, head: Relation) -> &[ClauseId] {
        self.templates.get(&head).map_or(&[], Vec::as_slice)
    }

    pub fn all_templates(&self) -> impl Iterator<Item = ClauseId> {
        self.templates.values().flatten().copied()
    }

    pub fn is_mentioned(&self, atom: AtomId) -> bool {
        !(self.ground_uses(atom).is_empty() && self.ground_supports(atom).is_empty())
    }

    /// The ground clauses with this premise.
    #[inline]
    pub fn ground_uses(&self, atom: AtomId) -> &[ClauseId] {
        self.as_premise.get(atom)
    }

    /// The ground clauses with this head.
    pub fn ground_supports(&self, atom: AtomId) -> &[ClauseId] {
        self.as_head.get(atom)
    }

    #[inline]
    pub fn triggers(&self, relation: Relation) -> Option<&Triggers> {
        self.triggers.get(relation.index())?.as_deref()
    }

    /// Returns the aggregator or timer that takes this relation as its input.
    #[inline]
    pub fn operator_of(&self, rows: Relation) -> Option<ClauseId> {
        self.triggers(rows)?.operator()
    }

    pub(super) fn expect(&mut self, atoms: usize) {
        self.as_premise.expect(atoms);
        self.as_head.expect(atoms);
    }

    pub(super) fn add(&mut self, id: ClauseId, clause: &Clause) {
        if let Form::Ground(head, _) = *clause.form() {
            for atom in clause.ground_premises() {
                if self.ground_uses(atom).last() != Some(&id) {
                    self.as_premise.push(atom, id);
                }
            }
            return self.as_head.push(head, id);
        }
        self.templates.entry(clause.head()).or_default().push(id);
        for (index, &link) in (0..).zip(clause.links()) {
            let triggers = entry(&mut self.triggers, link.relation).get_or_insert_default();
            match clause.template() {
                Some(it) => {
                    triggers.insert(it.first_constant(link), Trigger { clause: id, link: index })
                }
                None => triggers.set_operator(Some(id)),
            }
        }
    }

    /// Removes many clauses in one pass over each list. Returns the atoms that no clause mentions
    /// now.
    pub(super) fn remove(
        &mut self,
        gone: &[(ClauseId, Clause)],
        is_live: impl Fn(ClauseId) -> bool,
    ) -> Vec<AtomId> {
        let (mut atoms, mut heads) = (Vec::new(), HashSet::new());
        // Removing in reverse order keeps the search in each list of triggers short.
        for (id, clause) in gone.iter().rev() {
            match *clause.form() {
                Form::Ground(head, _) => atoms.extend(clause.ground_premises().chain([head])),
                _ => {
                    heads.insert(clause.head());
                    self.remove_triggers(*id, clause);
                }
            }
        }
        for head in heads {
            let templates = self.templates.entry(head).or_default();
            templates.retain(|&id| is_live(id));
            if templates.is_empty() {
                self.templates.remove(&head);
            }
        }
        atoms.sort_unstable();
        atoms.dedup();
        for lists in [&mut self.as_premise, &mut self.as_head] {
            atoms.iter().for_each(|&atom| lists.edit(atom, |ids| ids.retain(|id| is_live(*id))));
            if !atoms.is_empty() {
                lists.trim();
            }
        }
        atoms.retain(|&atom| !self.is_mentioned(atom));
        atoms
    }

    fn remove_triggers(&mut self, id: ClauseId, clause: &Clause) {
        for (index, &link) in (0..).zip(clause.links()) {
            self.triggers[link.relation.index()].take_if(|triggers| {
                match clause.template() {
                    Some(it) => triggers
                        .remove(it.first_constant(link), Trigger { clause: id, link: index }),
                    None => triggers.set_operator(None),
                }
                triggers.is_empty()
            });
        }
    }
}
