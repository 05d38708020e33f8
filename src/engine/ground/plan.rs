//! Orders a template's items for a join: tests as early as they can run, then the premise that is
//! best bound.

use std::cmp::Reverse;

use super::Relation;
use super::catalog::Catalog;
use super::table::IndexId;
use super::template::{Atom, Formula, Giver, Item, Register, Template};
use crate::engine::solve::{Flags, Graph};
use crate::engine::tuning::SMALLER_START;

/// What a step does with a value for a register.
#[derive(Clone, Copy)]
pub(super) enum Action {
    Take,
    Check,
    /// Checks it, and takes its spelling.
    Adopt,
}

/// Where a premise's candidates come from.
pub(super) enum Access {
    /// The literal that set off the join.
    Trigger,
    Exact,
    Probe(IndexId, Box<[Register]>),
    Scan,
}

pub(super) struct Lookup {
    pub item: u32,
    pub relation: Relation,
    pub access: Access,
    pub columns: Box<[(Register, Action)]>,
    /// Premises left of the trigger's skip the new literal, so no instance is found twice.
    pub skips_trigger: bool,
}

pub(super) enum Step {
    Lookup(Lookup),
    /// A bind or a comparison, by its place in the body.
    Evaluate(u32, Action),
}

pub(super) struct Plan(pub Box<[Step]>);

impl Plan {
    /// Plans from a new literal for the premise at `trigger`, or else from nothing, and builds the
    /// indexes that the plan probes.
    pub fn new(
        template: &Template,
        trigger: Option<u32>,
        catalog: &mut Catalog,
        graph: &Graph,
    ) -> Self {
        let is_constant: Vec<_> = template.givers.iter().map(|&it| it == Giver::Constant).collect();
        let evaluated =
            (0..).zip(&template.items).filter(|(_, it)| !matches!(it, Item::Literal { .. }));
        let mut planner = Planner {
            template,
            trigger,
            bound: is_constant.clone(),
            spelled: is_constant,
            waiting: evaluated.map(|(index, _)| index).collect(),
            steps: Vec::new(),
        };
        let mut premises: Vec<_> = template.joined().collect();
        loop {
            planner.evaluate_what_is_ready(premises.is_empty());
            let triggering = premises.iter().position(|&(index, _)| Some(index) == trigger);
            let Some(next) = triggering.or_else(|| planner.best_of(&premises, catalog)) else {
                return Self(planner.steps.into());
            };
            let (index, atom) = premises.remove(next);
            planner.look_up(index, atom, catalog, graph);
        }
    }

    pub fn release(self, catalog: &mut Catalog) {
        for step in self.0 {
            if let Step::Lookup(Lookup { relation, access: Access::Probe(index, _), .. }) = step {
                catalog.table_mut(relation).release_index(index);
            }
        }
    }
}

struct Planner<'a> {
    template: &'a Template,
    trigger: Option<u32>,
    bound: Vec<bool>,
    /// Bound by its giver. Arithmetic waits for that, since types and scales show in its result.
    spelled: Vec<bool>,
    waiting: Vec<u32>,
    steps: Vec<Step>,
}

impl Planner<'_> {
    fn action(&mut self, item: u32, register: Register) -> Action {
        let register = register as usize;
        let gives = !self.spelled[register] && self.template.givers[register] == Giver::Item(item);
        self.spelled[register] |= gives;
        match std::mem::replace(&mut self.bound[register], true) {
            false => Action::Take,
            true if gives => Action::Adopt,
            true => Action::Check,
        }
    }

    fn evaluate_what_is_ready(&mut self, is_last: bool) {
        let mut waiting = std::mem::take(&mut self.waiting);
        let mut planned = usize::MAX;
        while std::mem::replace(&mut planned, self.steps.len()) != self.steps.len() {
            waiting.retain(|&index| {
                let action = match &self.template.items[index as usize] {
                    Item::Bind(_, Formula::Invent { .. }) if !is_last => return true,
                    Item::Bind(register, formula)
                        if formula.inputs_all(&|it| self.spelled[it as usize]) =>
                    {
                        self.action(index, *register)
                    }
                    Item::Compare(_, _, sides)
                        if sides.iter().all(|&it| self.bound[it as usize]) =>
                    {
                        Action::Check
                    }
                    _ => return true,
                };
                self.steps.push(Step::Evaluate(index, action));
                false
            });
        }
        self.waiting = waiting;
    }

    fn key_columns(&self, atom: &Atom) -> Vec<u32> {
        let columns = (0..).zip(&atom.columns);
        columns.filter(|&(_, &register)| self.bound[register as usize]).map(|it| it.0).collect()
    }

    /// Ties go to the leftmost, which is the order that the author had in mind.
    fn best_of(&self, premises: &[(u32, &Atom)], catalog: &Catalog) -> Option<usize> {
        let merit = |atom: &Atom| {
            let keys = self.key_columns(atom);
            let giver =
                |&column: &u32| self.template.givers[atom.columns[column as usize] as usize];
            let joins = keys.iter().filter(|column| giver(column) != Giver::Constant).count();
            (keys.len() == atom.columns.len(), joins, keys.len())
        };
        let best = (0..premises.len()).min_by_key(|&at| Reverse(merit(premises[at].1)))?;
        // A premise that waits for a computed value cannot be probed from the other end.
        let computes =
            self.waiting.iter().any(|&index| match &self.template.items[index as usize] {
                Item::Bind(register, _) => {
                    premises.iter().any(|(_, atom)| atom.columns.contains(register))
                }
                _ => false,
            });
        let is_start = !self.steps.iter().any(|step| matches!(step, Step::Lookup(_)));
        if !is_start || computes || merit(premises[best].1).2 > 0 {
            return Some(best);
        }
        let size = |at: usize| catalog.table(premises[at].1.relation).map_or(0, |it| it.published);
        let smallest = (0..premises.len()).min_by_key(|&at| size(at))?;
        Some(if size(smallest) * SMALLER_START < size(best) { smallest } else { best })
    }

    fn look_up(&mut self, item: u32, atom: &Atom, catalog: &mut Catalog, graph: &Graph) {
        let keys = self.key_columns(atom);
        let access = if Some(item) == self.trigger {
            Access::Trigger
        } else if keys.len() == atom.columns.len() {
            Access::Exact
        } else if keys.is_empty() {
            Access::Scan
        } else {
            let is_published = |node| graph.nodes[node].is(Flags::PUBLISHED);
            let index = catalog.table_mut(atom.relation).acquire_index(&keys, is_published);
            Access::Probe(index, keys.iter().map(|&column| atom.columns[column as usize]).collect())
        };
        let columns = atom.columns.iter().map(|&it| (it, self.action(item, it))).collect();
        let skips_trigger = self.trigger.is_some_and(|trigger| item < trigger);
        let relation = atom.relation;
        self.steps.push(Step::Lookup(Lookup { item, relation, access, columns, skips_trigger }));
    }
}
