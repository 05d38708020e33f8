//! Changes the level of an atom, or installs a clause, and updates the counts that depend on it.

use super::additions::DeltaPremise;
use super::aggregates::{ChangedGroup, Groups};
use super::conflicts::{RivalBounds, add_rivals};
use super::context::{Instance, LimitExceeded, MaintenanceContext};
use super::counter::{LoopTrace, SupportCounter};
use super::delta::Delta;
use super::finder::{InstanceFinder, Visitor};
use super::pipeline::{self, ReadSet};
use super::timers::Timers;
use crate::engine::collections::Id;
use crate::engine::join::{LiteralTest, WorkMeter};
use crate::engine::model::{AtomId, AtomTag, Contribution, Level, Model, Relation, Values};
use crate::engine::program::{
    ClauseId, ClauseKind, DependencyKind, Program, Recursion, Stratum, Trigger,
};
use crate::engine::tuning::{BATCH, MAX_BATCHED_ATOMS, MIN_BATCHED_ATOMS, MIN_PREFETCH};

/// The operations that the algorithms for all three kinds of stratum share.
pub struct Propagator<'a, 'b> {
    context: &'a mut MaintenanceContext<'b>,
    finder: &'a mut InstanceFinder,
    counter: &'a mut SupportCounter,
    groups: &'a mut Groups,
    timers: &'a mut Timers,
    stratum: Stratum,
}

impl<'a, 'b> Propagator<'a, 'b> {
    pub fn new(
        context: &'a mut MaintenanceContext<'b>,
        finder: &'a mut InstanceFinder,
        counter: &'a mut SupportCounter,
        groups: &'a mut Groups,
        timers: &'a mut Timers,
    ) -> Self {
        Self { context, finder, counter, groups, timers, stratum: Stratum::default() }
    }

    pub fn program(&self) -> &'b Program {
        self.context.program
    }

    pub fn model(&self) -> &Model {
        self.context.model
    }

    pub fn meter(&mut self) -> &mut WorkMeter {
        self.context.meter
    }

    pub fn stratum(&self) -> Stratum {
        self.stratum
    }

    pub fn groups(&self) -> &Groups {
        self.groups
    }

    pub fn loop_trace(&mut self) -> &mut LoopTrace {
        self.counter.loop_trace()
    }

    pub fn is_installed(&self, id: ClauseId) -> bool {
        self.finder.is_installed(id)
    }

    /// Recomputes an aggregator's changed groups, and visits those whose conclusion differs.
    pub fn conclude(
        &mut self,
        id: ClauseId,
        visit: impl FnMut(ChangedGroup<'_>),
    ) -> Result<(), LimitExceeded> {
        self.groups.conclude(self.context, id, self.counter, visit)
    }

    /// Withdraws the conclusion of a row's group if it may rest on that row, and returns whether it
    /// did so.
    pub fn withdraw_result(&mut self, id: ClauseId, row: AtomId) -> Result<bool, LimitExceeded> {
        self.groups.withdraw(self.context, (id, row), self.counter)
    }

    /// Returns the atoms that a row's group derives.
    pub fn conclusions_of(&self, id: ClauseId, row: AtomId) -> Vec<AtomId> {
        self.groups.conclusions_of(self.context, id, row)
    }

    pub fn set_founded(&mut self, atom: AtomId, rank: i64, supports: usize) {
        self.context.model.set_founded(atom, rank, supports);
    }

    pub fn uses(&mut self, atom: AtomId, visit: impl Visitor) -> Result<(), LimitExceeded> {
        self.finder.uses(self.context, atom, visit)
    }

    pub fn supports(&mut self, atom: AtomId, visit: impl Visitor) -> Result<(), LimitExceeded> {
        self.finder.supports(self.context, atom, visit)
    }

    /// Installs a clause by adding its instances to the support counts, or uninstalls an installed
    /// one.
    pub fn toggle_clause(&mut self, id: ClauseId) -> Result<(), LimitExceeded> {
        let is_installing = !self.finder.is_installed(id);
        self.finder.toggle_installed(id);
        let (clause, model) = (self.program().clause(id), self.model());
        let mut premises = clause.body_literals().iter().zip(clause.ground_premises());
        if premises.any(|(literal, atom)| {
            literal.test == LiteralTest::Holds && model.level(atom) == Level::Unsupported
        }) {
            return Ok(());
        }
        let read_set = ReadSet::for_all(clause, model);
        pipeline::run(read_set, self.context, self.counter, |context, counter| {
            if is_installing && clause.template().is_some() {
                return self.finder.add_all(context, id, counter);
            }
            let count = |context: &mut MaintenanceContext<'_>, instance: &Instance<'_>| {
                let (present, absent) =
                    (instance.contribution(context.model), (Contribution::NONE, false));
                let states = if is_installing { [absent, present] } else { [present, absent] };
                counter.note(context, instance, states)
            };
            self.finder.all(context, id, count)
        })
    }

    /// Moves to the lowest stratum that has work, unless it is above `last`, and evaluates the
    /// clauses queued for that stratum.
    pub fn next_stratum(&mut self, last: Stratum) -> Result<Option<Recursion>, LimitExceeded> {
        self.counter.flush(self.context)?;
        let Some(stratum) = self.counter.worklist().lowest().filter(|&it| it <= last) else {
            return Ok(None);
        };
        self.stratum = stratum;
        self.context.meter.begin_round();
        for id in self.counter.worklist().take_clauses(stratum) {
            match self.context.program.clause(id).kind() {
                ClauseKind::Aggregator(_) => self.conclude(id, |_| {})?,
                ClauseKind::Template(_) => self.toggle_clause(id)?,
                ClauseKind::Ground(..) | ClauseKind::Timer(_) | ClauseKind::Vacant => {
                    unreachable!("only templates and aggregators are queued")
                }
            }
        }
        Ok(Some(stratum.recursion()))
    }

    /// Returns the stratum's atoms that were queued since the last call, together with their
    /// rivals.
    pub fn next_delta(&mut self) -> Result<Vec<AtomId>, LimitExceeded> {
        self.counter.flush(self.context)?;
        self.context.meter.begin_round();
        let mut delta = self.counter.worklist().take_atoms(self.stratum, self.context.model);
        add_rivals(&mut delta, self.context.program, self.context.model);
        let relation = |&atom: &AtomId| self.context.model.relation(atom).index() as u32;
        if delta.len() >= BATCH && !delta.is_sorted_by_key(relation) {
            radsort::sort_by_cached_key(&mut delta, relation);
        }
        self.context.meter.count(delta.len());
        Ok(delta)
    }

    /// Prefetches for the atoms whose level may drop, because those are joined one at a time.
    pub fn prefetch_deletions(&mut self, atoms: &[AtomId]) {
        let model = &*self.context.model;
        let may_drop = |&it: &AtomId| model.support(it) < model.level(it);
        let dropping = Vec::from_iter(atoms.iter().copied().filter(may_drop));
        for run in dropping.chunk_by(|&one, &other| model.relation(one) == model.relation(other)) {
            if run.len() >= MIN_PREFETCH {
                self.finder.prefetch_uses(self.context, run);
            }
        }
    }

    pub fn recycle_delta(&mut self, delta: Vec<AtomId>) {
        self.counter.worklist().release(delta);
    }

    #[inline]
    pub fn bounds(&self, delta: &[AtomId]) -> RivalBounds {
        RivalBounds::of(delta, self.context.program, self.context.model)
    }

    /// Returns the level that an atom should have, given the current counts and conflicts.
    #[inline]
    pub fn computed_level(&self, atom: AtomId, bounds: &RivalBounds) -> Level {
        match bounds.level(atom, self.context.program, self.context.model) {
            Level::Refuted if self.stratum.recursion() != Recursion::ThroughNegation => {
                Level::Unsupported
            }
            level => level,
        }
    }

    /// Raises each atom to its computed level, if that is higher than its current level.
    pub fn raise(
        &mut self,
        mut delta: &[AtomId],
        bounds: &RivalBounds,
    ) -> Result<(), LimitExceeded> {
        while let Some(&first) = delta.first() {
            let (model, relation) = (self.model(), self.model().relation(first));
            let count = delta
                .iter()
                .take(MAX_BATCHED_ATOMS)
                .take_while(|&&it| model.relation(it) == relation);
            let (mut run, others);
            (run, delta) = delta.split_at(count.count());
            if run.len() >= MIN_BATCHED_ATOMS
                && let Some(new) = Delta::new(relation, self.program(), |id| self.is_installed(id))
            {
                others = self.raise_new_atoms((relation, new), run, bounds)?;
                run = &others;
            }
            for &atom in run {
                let level = self.computed_level(atom, bounds);
                if level > self.model().level(atom) {
                    self.change_level(atom, level)?;
                }
            }
        }
        Ok(())
    }

    /// Raises as one batch the atoms that were invisible to joins, whose instances are therefore
    /// all new. Returns the remaining atoms, which must be raised one at a time.
    fn raise_new_atoms(
        &mut self,
        (relation, mut delta): (Relation, Delta<'_>),
        atoms: &[AtomId],
        bounds: &RivalBounds,
    ) -> Result<Vec<AtomId>, LimitExceeded> {
        let (floor, mut others) = (self.model().highest_rank(), Vec::new());
        let is_ranked = self.stratum.recursion() == Recursion::Positive;
        for (at, &atom) in atoms.iter().enumerate() {
            if at % BATCH == 0 {
                self.model().prefetch_opposites(relation, &atoms[at..atoms.len().min(at + BATCH)]);
            }
            let (model, level) = (self.model(), self.computed_level(atom, bounds));
            if level <= model.level(atom) {
                continue;
            } else if model.level(atom) == Level::Unsupported
                && !model.is_split(atom)
                && model.literal_of(atom) == atom
                && self.program().clause_index().ground_uses(atom).is_empty()
                && delta.admits(atom, model, |id| self.is_installed(id))
            {
                self.context.model.set_level(atom, level, is_ranked);
                delta.push(atom, self.model());
            } else {
                others.push(atom);
            }
        }
        let top = self.model().highest_rank();
        for rows in delta.groups() {
            for &Trigger { clause: id, literal } in rows.triggers() {
                let premise = DeltaPremise { literal: literal as usize, floor, top };
                let read_set = ReadSet::of(
                    self.program().clause(id),
                    Some(premise.literal),
                    rows.count(),
                    self.model(),
                );
                pipeline::run(read_set, self.context, self.counter, |context, counter| {
                    self.finder.add_uses(context, (id, premise), rows, counter)
                })?;
            }
        }
        Ok(others)
    }

    /// Sets an atom's level, and updates the counts of every instance that has the atom as a
    /// premise.
    pub fn change_level(&mut self, atom: AtomId, level: Level) -> Result<(), LimitExceeded> {
        let MaintenanceContext { program, model, .. } = self.context;
        let (before, relation) = ((model.level(atom), model.rank(atom)), model.relation(atom));
        let operator =
            program.clause_index().operator_of(relation).map(|id| (id, row(atom, model)));
        let is_ranked = self.stratum.recursion() == Recursion::Positive && level > before.0;
        model.set_level(atom, level, is_ranked);
        if let Some((id, old)) = operator {
            self.move_row(
                id,
                self.context.model.literal_of(atom),
                [old, row(atom, self.context.model)],
            )?;
        }
        self.finder.uses(
            self.context,
            atom,
            |context: &mut MaintenanceContext<'_>, instance: &Instance<'_>| {
                let (is_changed, rank) =
                    (|tag: AtomTag| tag.atom == atom, |tag: AtomTag| context.model.rank(tag.atom));
                let earlier = instance.contribution_with(
                    |tag| if is_changed(tag) { before.0 } else { tag.level },
                    |tag| if is_changed(tag) { before.1 } else { rank(tag) },
                );
                // When the atom is a recursive premise, it has the highest rank of all premises at its
                // level or above, so the ranks of those others need not be read.
                let is_recursive_premise =
                    instance.premises(DependencyKind::Recursive).any(|it| it == atom);
                let is_better =
                    |tag: AtomTag| is_recursive_premise && !is_changed(tag) && tag.level >= level;
                let later = instance.contribution_with(
                    |tag| tag.level,
                    |tag| if is_better(tag) { 0 } else { rank(tag) },
                );
                let states = [earlier, later];
                self.counter.note(context, instance, states)
            },
        )
    }

    fn move_row(
        &mut self,
        id: ClauseId,
        literal: AtomId,
        rows: [Option<(Values, Level)>; 2],
    ) -> Result<(), LimitExceeded> {
        let (program, is_moved) = (self.context.program, rows[0] != rows[1]);
        for (row, is_added) in rows.into_iter().zip([false, true]).filter(|_| is_moved) {
            let Some((row, level)) = row else { continue };
            match program.clause(id).kind() {
                ClauseKind::Timer(_) => {
                    self.timers.shift(self.context, self.counter, (id, literal), &row, is_added)?
                }
                ClauseKind::Aggregator(_) => {
                    if self.groups.shift(self.context, id, row, level, is_added)
                        && !program.loops().is_delayed(id)
                    {
                        let stratum = program.stratum(program.clause(id).head());
                        self.counter.worklist().add_clause(stratum, id);
                    }
                }
                ClauseKind::Ground(..) | ClauseKind::Template(_) | ClauseKind::Vacant => {
                    unreachable!("only aggregators and timers have input rows")
                }
            }
        }
        Ok(())
    }
}

/// Returns the input row that an aggregator or timer sees for an atom. All spellings of a literal
/// count as one row.
fn row(atom: AtomId, model: &Model) -> Option<(Values, Level)> {
    let atom = model.best_variant(model.literal_of(atom));
    let level = model.level(atom).min(Level::Proved);
    (level >= Level::Undecided).then(|| (model.values(atom).into(), level))
}
