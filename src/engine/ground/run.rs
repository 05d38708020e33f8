//! Alternates joining and solving until neither has anything left to do.
//!
//! Joins are semi-naive one literal at a time: *publishing* a literal makes it visible to joins and
//! finds the instances that it completes. An instance exists exactly while all its positive premises
//! are published.

use std::collections::VecDeque;
use std::mem;

use smallvec::SmallVec;

use super::catalog::row_of;
use super::join::Join;
use super::meter::{Exhausted, Meter};
use super::plan::Plan;
use super::triggers::Trigger;
use super::{Grounder, Relation, RuleId};
use crate::engine::ids::Id;
use crate::engine::solve::{ClauseId, ClauseKind, Flags, Level, MOST_CLAUSES, NodeId, Test};
use crate::engine::tuning::{BATCH, FIRST_BURST, HOPEFUL_INSTANCES};

enum Start<'a> {
    Seed(&'a Plan),
    /// A new literal, for the premise at this place in the body.
    Literal {
        item: u32,
        atom: NodeId,
    },
}

impl Grounder {
    /// Brings instances and levels up to date with the facts and rules. If the meter stops it, all
    /// is consistent and unfinished, and a later call goes on from there.
    pub fn run(&mut self, meter: &mut Meter) -> Result<(), Exhausted> {
        meter.capacity = MOST_CLAUSES.saturating_sub(self.graph.clauses.in_use() as u64);
        self.restratify();
        for rule in mem::take(&mut self.agenda.unfiled) {
            self.mark_outer(rule);
            if let Some(template) = self.rules[rule].template() {
                let stratum = self.catalog.stratum(template.head.relation);
                self.agenda.stage(stratum).templates.push_back(rule);
            }
        }
        self.update_beatable();
        self.propagate();
        self.ground_hopefully(meter);
        let mut burst = (None, FIRST_BURST);
        loop {
            self.settle();
            let Some(stratum) = self.agenda.lowest() else { return Ok(()) };
            burst = (
                Some(stratum),
                if burst.0 == Some(stratum) { burst.1.saturating_mul(2) } else { FIRST_BURST },
            );
            self.ground(stratum, burst.1, meter)?;
        }
    }

    /// Grounds a little before anything is withdrawn: what replaces a lost support is then there
    /// when the search for one starts. More than a little would join the new with the outdated.
    fn ground_hopefully(&mut self, meter: &mut Meter) {
        let allowance = HOPEFUL_INSTANCES + 2 * mem::take(&mut self.counts.removed);
        let limits = (meter.most_weight, meter.most_steps);
        (meter.most_weight, meter.most_steps) = (allowance.min(limits.0), allowance * 16);
        let mut quota = allowance as usize;
        while let Some(stratum) = self.agenda.lowest().filter(|_| quota > 0) {
            quota = self.ground(stratum, quota, meter).unwrap_or(0);
        }
        (meter.most_weight, meter.most_steps) = limits;
    }

    /// Joins a stratum's new templates and up to `quota` of its new literals. Returns what is left
    /// of the quota.
    fn ground(
        &mut self,
        stratum: u32,
        mut quota: usize,
        meter: &mut Meter,
    ) -> Result<usize, Exhausted> {
        while let Some(&rule) = self.agenda.stage(stratum).templates.front() {
            self.attempt(meter, |this, meter| this.seed(rule, meter))?;
            self.agenda.stage(stratum).templates.pop_front();
            self.add_matches();
        }
        self.propagate();
        while quota > 0 && self.agenda.lowest() == Some(stratum) {
            let mut atoms = self.take_wave(stratum, meter);
            self.warm_up_publishing(atoms.iter().copied().take(quota.min(BATCH)));
            let mut outcome = Ok(());
            for _ in 0..quota.min(BATCH) {
                let Some(&atom) = atoms.front().filter(|_| self.matches.rules.len() < BATCH) else {
                    break;
                };
                outcome = self.attempt(meter, |this, meter| this.publish(atom, meter));
                if outcome.is_err() {
                    break;
                }
                atoms.pop_front();
                quota -= 1;
            }
            self.agenda.stage(stratum).wave = atoms;
            self.add_matches();
            self.propagate();
            outcome?;
        }
        Ok(quota)
    }

    fn take_wave(&mut self, stratum: u32, meter: &mut Meter) -> VecDeque<NodeId> {
        let stage = self.agenda.stage(stratum);
        if !stage.wave.is_empty() {
            return mem::take(&mut stage.wave);
        }
        let mut wave = mem::replace(&mut stage.next_wave, mem::take(&mut stage.wave).into());
        meter.begin_round();
        self.cluster(&mut wave);
        wave.into()
    }

    /// Runs joins, and forgets what they found if they are stopped.
    fn attempt(
        &mut self,
        meter: &mut Meter,
        joins: impl FnOnce(&mut Self, &mut Meter) -> Result<(), Exhausted>,
    ) -> Result<(), Exhausted> {
        let (mark, weight) = (self.matches.end(), meter.weight);
        joins(self, meter).inspect_err(|_| {
            self.matches.truncate(mark);
            meter.weight = weight;
        })
    }

    /// Joins a new template with all that is published, and has it follow what comes later.
    fn seed(&mut self, rule: RuleId, meter: &mut Meter) -> Result<(), Exhausted> {
        let Some(template) = self.rules[rule].template().filter(|it| !it.seeded) else {
            return Ok(());
        };
        let is_empty = |relation| self.catalog.table(relation).is_none_or(|it| it.published == 0);
        if !template.joined().any(|(_, atom)| !atom.columns.is_empty() && is_empty(atom.relation)) {
            let plan = Plan::new(template, None, &mut self.catalog, &self.graph);
            self.untidy.extend(template.joined().map(|(_, atom)| atom.relation.predicate()));
            let outcome = self.join(rule, Start::Seed(&plan), meter);
            plan.release(&mut self.catalog);
            outcome?;
        }
        let Some(template) = self.rules[rule].template_mut() else { return Ok(()) };
        template.seeded = true;
        for (item, atom) in template.joined() {
            let triggers = &mut self.catalog.table_mut(atom.relation).triggers;
            triggers.insert(template.first_constant(atom), Trigger { rule, item });
        }
        Ok(())
    }

    fn publish(&mut self, atom: NodeId, meter: &mut Meter) -> Result<(), Exhausted> {
        let is_hidden = self.graph.nodes[self.graph.twin(atom)].level == Level::Hidden;
        if is_hidden || self.graph.nodes[atom].is(Flags::PUBLISHED) {
            return Ok(());
        }
        self.set_published(atom, true);
        let Some(table) = self.catalog.table(Relation::of(atom, &self.graph)) else {
            return Ok(());
        };
        let mut triggers = mem::take(&mut self.triggered);
        table.triggers.collect_for(table.values(row_of(atom, &self.graph)), &mut triggers);
        let outcome = triggers.drain(..).try_for_each(|Trigger { rule, item }| {
            self.plan(rule, item);
            self.join(rule, Start::Literal { item, atom }, meter)
        });
        self.triggered = triggers;
        outcome.inspect_err(|_| self.set_published(atom, false))
    }

    fn set_published(&mut self, atom: NodeId, published: bool) {
        self.graph.nodes[atom].flags.set(Flags::PUBLISHED, published);
        let (relation, row) = (Relation::of(atom, &self.graph), row_of(atom, &self.graph));
        match (self.catalog.predicate_of(relation).width, published) {
            (0, _) => {}
            (_, true) => self.catalog.table_mut(relation).publish(row),
            (_, false) => self.catalog.table_mut(relation).unpublish(row),
        }
    }

    /// Hides an atom from joins, and removes the instances that it completed.
    pub(super) fn unpublish(&mut self, atom: NodeId) {
        if !self.graph.nodes[atom].is(Flags::PUBLISHED) {
            return;
        }
        self.set_published(atom, false);
        let positive = self.graph.uses(atom).filter(|(_, need)| need.test == Test::Holds);
        for clause in positive.map(|(clause, _)| clause).collect::<SmallVec<[ClauseId; 16]>>() {
            if self.graph.clauses[clause].kind == ClauseKind::Instance {
                self.remove_instance(clause);
            }
        }
    }

    fn plan(&mut self, rule: RuleId, item: u32) {
        if let Some(template) = self.rules[rule].template_mut()
            && template.plans[item as usize].is_none()
        {
            let plan = Plan::new(template, Some(item), &mut self.catalog, &self.graph);
            template.plans[item as usize] = Some(plan);
        }
    }

    /// Plans every join that a new literal could set off, which builds the indexes for them.
    pub fn plan_everything(&mut self) {
        for rule in (0..self.rules.entries.end()).map(RuleId::from_index) {
            let premises = self.rules[rule].template().into_iter().flat_map(|it| it.joined());
            for item in premises.map(|(item, _)| item).collect::<SmallVec<[u32; 8]>>() {
                self.plan(rule, item);
            }
        }
    }

    fn join(&mut self, rule: RuleId, start: Start<'_>, meter: &mut Meter) -> Result<(), Exhausted> {
        let Some(template) = self.rules[rule].template() else { return Ok(()) };
        let (plan, trigger) = match start {
            Start::Seed(plan) => (Some(plan), None),
            Start::Literal { item, atom } => (template.plans[item as usize].as_ref(), Some(atom)),
        };
        let Some(plan) = plan else { return Ok(()) };
        let join = Join {
            rule,
            template,
            trigger,
            catalog: &self.catalog,
            graph: &self.graph,
            dictionary: &mut self.dictionary,
            chase_depth: self.chase_depth,
            bindings: &mut self.bindings,
            matches: &mut self.matches,
            meter,
        };
        let culprit = self.rules[rule].owner.unwrap_or(rule);
        join.run(&plan.0).map_err(|limit| Exhausted { limit, rule: culprit })
    }

    /// Lets the solver see the new clauses, and puts the atoms that surface on the agenda.
    fn propagate(&mut self) {
        self.contests.rebuild(&self.rules, &self.precedence, &mut self.graph);
        self.graph.propagate();
        let mut surfaced = mem::take(&mut self.graph.events.surfaced);
        for beacon in surfaced.drain(..) {
            let atom = self.graph.twin(beacon);
            let relation = Relation::of(atom, &self.graph);
            if self.catalog.table(relation).is_some() {
                self.agenda.stage(self.catalog.stratum(relation)).next_wave.push(atom);
            } else {
                // No join follows a proposition without a table.
                self.graph.nodes[atom].flags.insert(Flags::PUBLISHED);
            }
        }
        self.graph.events.surfaced = surfaced;
    }

    /// Solves, and removes the instances of whatever that hides.
    fn settle(&mut self) {
        loop {
            self.contests.rebuild(&self.rules, &self.precedence, &mut self.graph);
            self.graph.settle();
            let mut sunk = mem::take(&mut self.graph.events.sunk);
            let is_done = sunk.is_empty() && !self.respell();
            for beacon in sunk.drain(..) {
                if self.graph.nodes[beacon].level == Level::Hidden {
                    self.unpublish(self.graph.twin(beacon));
                }
            }
            self.graph.events.sunk = sunk;
            if is_done {
                return self.propagate();
            }
        }
    }
}
