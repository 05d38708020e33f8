//! Drives incremental maintenance for one change, up to its commit or rollback.

use hashbrown::HashSet;

use super::aggregates::Groups;
use super::context::{LimitExceeded, MaintenanceContext};
use super::counter::{DroppedInstances, SupportCounter, SupportKind};
use super::finder::InstanceFinder;
use super::propagate::Propagator;
use super::rounds::LoopStates;
use super::timers::Timers;
use super::{rederive, well_founded};
use crate::engine::interface::{Mode, Options};
use crate::engine::model::{AtomId, Contribution, Dictionary, Level, Model, Relation, Value};
use crate::engine::program::{
    Clause, ClauseId, ClauseKind, DependencyKind, Program, Recursion, Stratum,
};

/// Keeps the model up to date by counting the supports of each atom.
///
/// The life of an update:
///
/// 1. A fact, a clause or a tick of the clock changes the support counts of some atoms, which go on
///    the worklist.
/// 2. [`Maintainer::settle`] takes the atoms of the lowest stratum from the worklist, and computes
///    their levels from their counts and conflicts.
/// 3. For each atom whose level changed, a join finds the instances that have it as a premise.
/// 4. Each such instance moves from one count of its head to another, and the head goes on the
///    worklist. Steps 2 to 4 repeat until the worklist is empty.
/// 5. [`Maintainer::end`] commits the change or rolls it back.
pub struct Maintainer {
    mode: Mode,
    finder: InstanceFinder,
    counter: SupportCounter,
    groups: Groups,
    loops: LoopStates,
    timers: Timers,
    /// The number of instances of rules with variables when this change began.
    instances: u64,
}

impl Maintainer {
    pub fn new(options: Options) -> Self {
        let finder = InstanceFinder::new(options.chase_depth);
        Self {
            mode: options.mode,
            finder,
            counter: SupportCounter::default(),
            groups: Groups::default(),
            loops: LoopStates::default(),
            timers: Timers::default(),
            instances: 0,
        }
    }

    /// Returns the number of instances of rules with variables whose positive premises could hold.
    pub fn instances(&self) -> u64 {
        self.instances + self.counter.added_instances() - self.counter.removed_instances()
    }

    pub fn instances_created(&self) -> u64 {
        self.counter.added_instances()
    }

    pub fn dropped(&self) -> &DroppedInstances {
        self.counter.dropped()
    }

    pub fn now(&self) -> Option<i64> {
        self.timers.now()
    }

    pub fn next_flip(&self) -> Option<i64> {
        self.timers.next_flip()
    }

    pub fn set_time(
        &mut self,
        context: &mut MaintenanceContext<'_>,
        now: i64,
    ) -> Result<(), LimitExceeded> {
        self.timers.set_time(context, &mut self.counter, now)
    }

    /// Records that a statement of this fact, in this spelling, was added or removed.
    pub fn count_fact(
        &mut self,
        program: &Program,
        model: &mut Model,
        (relation, values): (Relation, &[Value]),
        is_added: bool,
    ) -> AtomId {
        let contributions = Contribution::non_recursive(Level::Definite).before_and_after(is_added);
        let potential =
            (self.mode == Mode::Scalable).then(|| model.catalog_mut().intern_potential(relation));
        let mut count = |relation| {
            let (atom, is_new) = model.intern(relation, values);
            model.count_fact(atom, is_added);
            // The counts cannot overflow: the statements would have exhausted memory first.
            self.counter.count(
                program,
                model,
                (atom, (!is_new).then_some(values)),
                SupportKind::of_fact(relation, program),
                contributions,
            );
            atom
        };
        potential.map(&mut count);
        count(relation)
    }

    /// Subtracts from the support counts the instances of retired clauses and of `displaced`
    /// clauses, whose placement is about to change.
    pub fn withdraw(
        &mut self,
        context: &mut MaintenanceContext<'_>,
        displaced: impl Iterator<Item = ClauseId>,
    ) -> Result<(), LimitExceeded> {
        let program = context.program;
        if program.has_changed() {
            self.counter.worklist().regroup(program, context.model);
        }
        self.requeue_for_priorities(program, context.model);
        let removed = program.retired_clauses().iter().copied().chain(displaced);
        let removed: Vec<_> = removed.filter(|&id| self.finder.is_installed(id)).collect();
        removed.iter().for_each(|&id| self.note_edited(id, program));
        let mut propagator = self.propagator(context);
        removed.into_iter().try_for_each(|id| propagator.toggle_clause(id))?;
        self.counter.flush(context)
    }

    /// Adds the instances of these clauses, which are not installed, to the support counts. Then
    /// evaluates the worklist, lowest stratum first, until every level is correct.
    pub fn settle(
        &mut self,
        context: &mut MaintenanceContext<'_>,
        clauses: impl Iterator<Item = ClauseId>,
    ) -> Result<(), LimitExceeded> {
        let (program, mut conflicts) = (context.program, HashSet::new());
        for id in clauses {
            let clause = program.clause(id);
            self.note_edited(id, program);
            // The new clause may beat a rule that has been winning, so its conflicts are reopened.
            if program.precedence().ever_wins(clause.rule())
                && clause
                    .body_literals()
                    .iter()
                    .any(|it| it.dependency == DependencyKind::ThroughNegation)
            {
                self.requeue_conflicts(clause, &mut conflicts, program, context.model);
            }
            match clause.kind() {
                ClauseKind::Ground(..) => self.propagator(context).toggle_clause(id)?,
                ClauseKind::Template(_) => {
                    self.counter.worklist().add_clause(program.first_stratum(clause), id)
                }
                // The input relation of a new aggregator or timer is also new, and still empty.
                ClauseKind::Aggregator(_) | ClauseKind::Timer(_) | ClauseKind::Vacant => {}
            }
        }
        let Self { finder, counter, groups, loops, timers, .. } = self;
        let mut propagator = Propagator::new(context, finder, counter, groups, timers);
        for aggregate_loop in program.loops().iter() {
            settle_strata(&mut propagator, aggregate_loop.0)?;
            loops.update(&mut propagator, aggregate_loop, settle_strata)?;
        }
        settle_strata(&mut propagator, Stratum::HIGHEST)
    }

    fn note_edited(&mut self, id: ClauseId, program: &Program) {
        if !program.loops().is_empty() {
            self.loops.note_edited(program.clause(id).head());
        }
    }

    fn propagator<'a, 'b>(
        &'a mut self,
        context: &'a mut MaintenanceContext<'b>,
    ) -> Propagator<'a, 'b> {
        Propagator::new(
            context,
            &mut self.finder,
            &mut self.counter,
            &mut self.groups,
            &mut self.timers,
        )
    }

    fn requeue_for_priorities(&mut self, program: &Program, model: &mut Model) {
        let mut conflicts = HashSet::new();
        for edge in program.changed_priorities() {
            for &id in program.clauses_of(edge.loser) {
                if self.finder.is_installed(id) && program.clause(id).role().attacks {
                    self.requeue_conflicts(program.clause(id), &mut conflicts, program, model);
                }
            }
        }
        // Priorities between rivals are transitive, so any priority may affect any key.
        if program.has_changed_keys() || program.changed_priorities().next().is_some() {
            for relation in program.keyed_relations(model.catalog()) {
                for atom in model.atoms_of(relation).collect::<Vec<_>>() {
                    // Two definite rivals both keep their level, but the change must warn about
                    // them.
                    model.review(atom);
                    self.counter.requeue(atom, program, model);
                }
            }
        }
    }

    /// Queues both sides of every conflict that the clause's head may be part of.
    fn requeue_conflicts(
        &mut self,
        clause: &Clause,
        done: &mut HashSet<Relation>,
        program: &Program,
        model: &mut Model,
    ) {
        let atoms = match *clause.kind() {
            ClauseKind::Ground(head, _) => vec![head],
            _ if !done.insert(clause.head()) => return,
            _ => {
                let size =
                    |relation| model.catalog().table(relation).map_or(0, |table| table.end());
                let smaller =
                    std::cmp::min_by_key(clause.head(), clause.head().opposite(), |&it| size(it));
                model.atoms_of(smaller).collect()
            }
        };
        for atom in atoms {
            if let Some(opposite) = model.opposite(atom) {
                self.counter.requeue(atom, program, model);
                self.counter.requeue(opposite, program, model);
            }
        }
    }

    pub fn prepare(&mut self, program: &Program, model: &Model) {
        self.finder.prepare(program, model.catalog());
    }

    /// Drops the join caches. The caller has freed terms, so a cached value may get a new meaning.
    pub fn forget_values(&mut self) {
        self.finder.forget_data();
    }

    /// Commits the change or rolls it back. Call this before the program and the model do the same.
    pub fn end(&mut self, is_kept: bool, program: &Program, model: &mut Model, terms: &Dictionary) {
        let (added, retired) = (program.added_clauses(), program.retired_clauses());
        if is_kept {
            self.instances = self.instances();
            self.groups.commit(program, terms);
        } else {
            self.groups.undo(program, terms);
        }
        self.finder.end(
            is_kept,
            if is_kept { retired } else { added },
            program,
            model.catalog_mut(),
        );
        self.loops.end(is_kept, retired);
        self.timers.end(is_kept);
        self.counter.reset();
    }
}

/// Evaluates the worklist, lowest stratum first, up to and including the stratum `last`.
fn settle_strata(propagator: &mut Propagator<'_, '_>, last: Stratum) -> Result<(), LimitExceeded> {
    while let Some(recursion) = propagator.next_stratum(last)? {
        match recursion {
            Recursion::None => settle_non_recursive(propagator)?,
            Recursion::Positive => rederive::settle(propagator)?,
            Recursion::ThroughNegation => well_founded::settle(propagator)?,
        }
    }
    Ok(())
}

/// Evaluates a stratum without recursion, where the counts are already final. Levels are lowered
/// before any is raised, so that new atoms are not joined with outdated ones.
fn settle_non_recursive(propagator: &mut Propagator<'_, '_>) -> Result<(), LimitExceeded> {
    let delta = propagator.next_delta()?;
    let bounds = propagator.bounds(&delta);
    for &atom in &delta {
        let level = propagator.model().level(atom);
        if level > Level::Unsupported && propagator.computed_level(atom, &bounds) < level {
            propagator.change_level(atom, propagator.computed_level(atom, &bounds))?;
        }
    }
    propagator.raise(&delta, &bounds)?;
    propagator.recycle_delta(delta);
    Ok(())
}
