//! Indexes that find clauses by a premise or by their head.

use std::collections::BTreeMap;

use hashbrown::{HashMap, HashSet};
use smallvec::SmallVec;

use super::clause::{Clause, ClauseId, ClauseKind};
use crate::engine::collections::{Id, Lists, entry};
use crate::engine::model::{AtomId, Relation, Value};

#[derive(Default)]
pub struct ClauseIndex {
    /// The triggers of each relation.
    triggers: Vec<Option<Box<Triggers>>>,
    /// The clauses that are not ground, by head.
    templates: HashMap<Relation, Vec<ClauseId>>,
    /// For each atom, the ground clauses that have it as a premise, and those that have it as their
    /// head.
    as_premise: Lists<AtomId, ClauseId>,
    as_head: Lists<AtomId, ClauseId>,
}

impl ClauseIndex {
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

    pub(super) fn reserve_bulk(&mut self, atoms: usize) {
        self.as_premise.reserve_bulk(atoms);
        self.as_head.reserve_bulk(atoms);
    }

    pub(super) fn add(&mut self, id: ClauseId, clause: &Clause) {
        if let ClauseKind::Ground(head, _) = *clause.kind() {
            for atom in clause.ground_premises() {
                if self.ground_uses(atom).last() != Some(&id) {
                    self.as_premise.push(atom, id);
                }
            }
            return self.as_head.push(head, id);
        }
        self.templates.entry(clause.head()).or_default().push(id);
        for (index, &literal) in (0..).zip(clause.body_literals()) {
            let triggers = entry(&mut self.triggers, literal.relation).get_or_insert_default();
            match clause.template() {
                Some(it) => triggers
                    .insert(it.first_constant(literal), Trigger { clause: id, literal: index }),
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
            match *clause.kind() {
                ClauseKind::Ground(head, _) => atoms.extend(clause.ground_premises().chain([head])),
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
        for (index, &literal) in (0..).zip(clause.body_literals()) {
            self.triggers[literal.relation.index()].take_if(|triggers| {
                match clause.template() {
                    Some(it) => triggers
                        .remove(it.first_constant(literal), Trigger { clause: id, literal: index }),
                    None => triggers.set_operator(None),
                }
                triggers.is_empty()
            });
        }
    }
}

/// A body literal of a template, which must be joined when a matching row changes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Trigger {
    pub clause: ClauseId,
    pub literal: u32,
}

/// The triggers of one relation. Each is indexed by its first constant, so a changed row finds the
/// premises that it could match without testing every rule that reads the relation.
#[derive(Default)]
pub struct Triggers {
    general: SmallVec<[Trigger; 2]>,
    by_column: BTreeMap<usize, HashMap<u64, SmallVec<[Trigger; 2]>>>,
    operator: Option<ClauseId>,
}

impl Triggers {
    pub fn is_empty(&self) -> bool {
        self.general.is_empty() && self.by_column.is_empty() && self.operator.is_none()
    }

    /// Returns the triggers that have no constant.
    pub fn general(&self) -> impl Iterator<Item = Trigger> {
        self.general.iter().copied()
    }

    /// Returns the triggers whose constant this row has, grouped by the constant's column and value.
    #[inline]
    pub fn with_constant_of(
        &self,
        row: &[Value],
    ) -> impl Iterator<Item = ((usize, u64), &[Trigger])> {
        self.by_column.iter().filter_map(|(&column, by_value)| {
            let value = row[column].key();
            Some(((column, value), &by_value.get(&value)?[..]))
        })
    }

    pub fn has_constants(&self) -> bool {
        !self.by_column.is_empty()
    }

    pub fn operator(&self) -> Option<ClauseId> {
        self.operator
    }

    pub fn set_operator(&mut self, operator: Option<ClauseId>) {
        self.operator = operator;
    }

    pub fn insert(&mut self, constant: Option<(usize, Value)>, trigger: Trigger) {
        match constant {
            None => self.general.push(trigger),
            Some((column, value)) => {
                let by_value = self.by_column.entry(column).or_default();
                by_value.entry(value.key()).or_default().push(trigger);
            }
        }
    }

    pub fn remove(&mut self, constant: Option<(usize, Value)>, trigger: Trigger) {
        let remove_from = |triggers: &mut SmallVec<[Trigger; 2]>| {
            triggers.iter().rposition(|&it| it == trigger).map(|at| triggers.swap_remove(at));
            triggers.is_empty()
        };
        let Some((column, value)) = constant else {
            remove_from(&mut self.general);
            return;
        };
        let by_value = self.by_column.entry(column).or_default();
        if by_value.get_mut(&value.key()).is_some_and(remove_from) {
            by_value.remove(&value.key());
        }
        if by_value.is_empty() {
            self.by_column.remove(&column);
        }
    }

    pub fn collect_for(&self, row: &[Value], found: &mut Vec<Trigger>) {
        found.extend_from_slice(&self.general);
        self.with_constant_of(row).for_each(|(_, triggers)| found.extend_from_slice(triggers));
    }
}
