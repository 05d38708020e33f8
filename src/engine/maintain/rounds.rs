//! Evaluates a recursion through aggregates in rounds.
//!
//! In each round the delayed aggregators conclude from the rows of the round before, and the loop's
//! strata are settled as usual. The language defines the result as that of rounds which start from
//! the facts alone. An update avoids that restart where it can prove that it gets the same result:
//!
//! - A [`LoopKind::Monotone`] loop withdraws the results that may rest on a lost support (the delete
//!   phase of delete and rederive). The remaining results are no better than the least fixpoint, so
//!   further rounds reach that fixpoint.
//! - A [`LoopKind::Computing`] loop continues from its previous results, and then checks that the
//!   data is still acyclic, which makes the fixpoint unique.
//!
//! Both arguments need *regular* data: no undecided row, no group without a value, no opposite of a
//! computed literal and, in a monotone loop, no negative summand.

use std::hash::BuildHasher;
use std::mem;

use foldhash::fast::FixedState;
use hashbrown::{HashMap, HashSet};

use super::aggregates::ChangedGroup;
use super::context::{Instance, LimitExceeded, MaintenanceContext};
use super::propagate::Propagator;
use crate::engine::join::WorkLimit;
use crate::engine::model::{AtomId, Level, Relation, Values};
use crate::engine::program::{AggregateLoop, ClauseId, LoopKind, Stratum};

/// Settles every stratum up to and including the given one.
pub type SettleStrata = fn(&mut Propagator<'_, '_>, Stratum) -> Result<(), LimitExceeded>;

/// What must outlast a change: which loops cannot continue from their results.
#[derive(Default)]
pub struct LoopStates {
    /// The loops whose next update must restart, each identified by its first aggregator.
    must_restart: HashSet<ClauseId>,
    /// The undo log: the set as it was before this change.
    before: Option<HashSet<ClauseId>>,
    /// The heads of the clauses that this change has installed or uninstalled.
    edited: HashSet<Relation>,
}

impl LoopStates {
    pub fn note_edited(&mut self, head: Relation) {
        self.edited.insert(head);
    }

    /// Brings a loop up to date. The strata up to `stratum` must be settled, and are so again
    /// afterwards.
    pub fn update(
        &mut self,
        propagator: &mut Propagator<'_, '_>,
        (stratum, of): &(Stratum, AggregateLoop),
        settle_strata: SettleStrata,
    ) -> Result<(), LimitExceeded> {
        let (program, id) = (propagator.program(), of.aggregators[0]);
        let is_edited =
            |it: &Relation| self.edited.contains(it) || self.edited.contains(&it.opposite());
        let is_new = program.is_new_loop(of) || of.members.iter().any(is_edited);
        let is_touched = of.watched.iter().any(|&it| propagator.loop_trace().has(it))
            || program.changed_priorities().next().is_some()
            || program.has_changed_keys();
        if !is_new && !is_touched {
            return Ok(());
        }
        let mut rounds =
            Rounds { propagator, of, stratum: *stratum, settle_strata, is_regular: true };
        if !is_new && !self.must_restart.contains(&id) && rounds.resume()? {
            return Ok(());
        }
        let can_resume = rounds.restart()?;
        self.before.get_or_insert_with(|| self.must_restart.clone());
        if can_resume {
            self.must_restart.remove(&id)
        } else {
            self.must_restart.insert(id)
        };
        Ok(())
    }

    /// Commits the change or rolls it back. `retired` are the clauses that a commit frees.
    pub fn end(&mut self, is_kept: bool, retired: &[ClauseId]) {
        let before = mem::take(&mut self.before);
        self.edited = HashSet::new();
        if !is_kept {
            self.must_restart = before.unwrap_or_else(|| mem::take(&mut self.must_restart));
        } else if !self.must_restart.is_empty() {
            retired.iter().for_each(|id| _ = self.must_restart.remove(id));
        }
    }
}

/// The length of the first [`Period`] in rounds, and the factor by which each next one is longer.
const FIRST_PERIOD: u64 = 100;
const PERIOD_GROWTH: u64 = 32;

/// A run of consecutive rounds. Unless a change feeds on itself, it needs a new group for each round
/// that it lasts. Counting afresh in each period leaves out the groups that have long settled.
struct Period {
    length: u64,
    rounds: u64,
    /// The hashes of the groups that have changed in these rounds.
    groups: HashSet<u64>,
}

impl Period {
    fn of(length: u64) -> Self {
        Self { length, rounds: 0, groups: HashSet::new() }
    }

    /// Counts a round, and returns whether the rounds outnumber the groups by more than `spare`.
    fn outlasts_its_groups(&mut self, spare: u64) -> bool {
        self.rounds += 1;
        if self.rounds == self.length {
            *self = Self::of(self.length.saturating_mul(PERIOD_GROWTH));
        }
        self.rounds > spare.saturating_add(self.groups.len() as u64)
    }
}

/// One update of one loop.
struct Rounds<'r, 'a, 'b> {
    propagator: &'r mut Propagator<'a, 'b>,
    of: &'r AggregateLoop,
    stratum: Stratum,
    settle_strata: SettleStrata,
    /// Whether the data has been regular in every round so far.
    is_regular: bool,
}

impl Rounds<'_, '_, '_> {
    fn settle(&mut self) -> Result<(), LimitExceeded> {
        (self.settle_strata)(self.propagator, self.stratum)
    }

    /// Takes the loop's atoms whose counts have changed, each with whether it lost a support.
    fn take_changes(&mut self) -> Vec<(AtomId, bool)> {
        self.of.members.iter().flat_map(|&it| self.propagator.loop_trace().take(it)).collect()
    }

    /// Continues from the previous results. Returns `false` if the outcome cannot be trusted.
    fn resume(&mut self) -> Result<bool, LimitExceeded> {
        match self.of.kind {
            LoopKind::Monotone => {
                self.withdraw_unfounded()?;
                self.iterate(false)?;
                Ok(self.is_regular)
            }
            LoopKind::Computing => match self.iterate(false) {
                Err(LimitExceeded { limit: WorkLimit::Unsettled(_), .. }) => Ok(false),
                outcome => {
                    let changed = outcome.map(|()| self.take_changes())?;
                    Ok(self.is_regular && self.is_acyclic(changed.into_iter().map(|it| it.0))?)
                }
            },
            LoopKind::General => Ok(false),
        }
    }

    /// Evaluates the loop from its facts. Returns whether the next update may resume.
    fn restart(&mut self) -> Result<bool, LimitExceeded> {
        let mut written = self.of.written.clone();
        written.retain(|&id| self.propagator.is_installed(id));
        written.iter().try_for_each(|&id| self.propagator.toggle_clause(id))?;
        self.settle()?;
        self.is_regular = true;
        self.conclude(&mut |_| {})?;
        self.settle()?;
        written.iter().try_for_each(|&id| self.propagator.toggle_clause(id))?;
        self.settle()?;
        self.iterate(true)?;
        Ok(match self.of.kind {
            LoopKind::Monotone => self.is_regular,
            LoopKind::Computing => {
                let (program, model) = (self.propagator.program(), self.propagator.model());
                let results = self
                    .of
                    .delayed
                    .iter()
                    .flat_map(|&id| model.atoms_of(program.clause(id).head()));
                let results: Vec<_> = results.collect();
                self.is_regular && self.is_acyclic(results.into_iter())?
            }
            LoopKind::General => false,
        })
    }

    fn conclude(&mut self, visit: &mut impl FnMut(ChangedGroup<'_>)) -> Result<(), LimitExceeded> {
        self.of.delayed.iter().try_for_each(|&id| self.propagator.conclude(id, &mut *visit))?;
        let is_monotone = self.of.kind == LoopKind::Monotone;
        let has_opposites =
            |it: &Relation| self.propagator.model().atoms_of(it.opposite()).next().is_some();
        self.is_regular &= !self.of.varying.iter().any(has_opposites)
            && self
                .of
                .aggregators
                .iter()
                .all(|&id| self.propagator.groups().are_regular(id, is_monotone));
        Ok(())
    }

    /// Runs rounds until one changes nothing. A resumed update stops as soon as its data is
    /// irregular.
    ///
    /// The rounds never settle if the results return to an earlier state. They are also taken not
    /// to settle if they go on for much longer than a change needs to pass through every group.
    fn iterate(&mut self, is_restart: bool) -> Result<(), LimitExceeded> {
        let (mut state, mut states) = (0, HashSet::<u64>::from([0]));
        let mut period = Period::of(FIRST_PERIOD);
        loop {
            if is_restart || self.of.kind != LoopKind::Computing {
                self.take_changes();
            }
            let (hasher, mut example) = (FixedState::default(), None::<(ClauseId, Values)>);
            self.conclude(&mut |ChangedGroup { id, key, conclusions, result }| {
                conclusions.iter().for_each(|it| state ^= hasher.hash_one((id, key, it)));
                period.groups.insert(hasher.hash_one((id, key)));
                if example.is_none() || result.is_some() {
                    example = Some((id, result.unwrap_or_default().into()));
                }
            })?;
            self.settle()?;
            let Some((id, result)) = example.filter(|_| is_restart || self.is_regular) else {
                return Ok(());
            };
            let clause = self.propagator.program().clause(id);
            if !states.insert(state)
                || period.outlasts_its_groups(self.propagator.meter().spare_rounds())
            {
                let model = self.propagator.model();
                let atom =
                    (!result.is_empty()).then(|| model.find(clause.head(), &result)).flatten();
                return Err(LimitExceeded::at(clause)(WorkLimit::Unsettled(atom)));
            }
            self.propagator.meter().note_computation().map_err(LimitExceeded::at(clause))?;
        }
    }

    /// Withdraws every result that may depend on a support which the change has removed. An atom
    /// that keeps another support counts too, because that support may be circular.
    fn withdraw_unfounded(&mut self) -> Result<(), LimitExceeded> {
        let mut visited = HashSet::new();
        loop {
            let weakened = self.take_changes().into_iter().filter(|it| it.1);
            let (mut open, mut has_withdrawn) = (Vec::from_iter(weakened.map(|it| it.0)), false);
            while let Some(atom) = open.pop() {
                if !visited.insert(atom) {
                    continue;
                }
                match self.aggregator_of(atom).filter(|id| self.of.delayed.contains(id)) {
                    Some(id) => has_withdrawn |= self.propagator.withdraw_result(id, atom)?,
                    None => self.add_successors(atom, &mut open)?,
                }
            }
            if !has_withdrawn {
                return Ok(());
            }
            self.settle()?;
        }
    }

    /// Whether no cycle of the loop's atoms can be reached from these. An instance without a value
    /// counts as a cycle, because it may have closed one in an earlier round.
    fn is_acyclic(&mut self, starts: impl Iterator<Item = AtomId>) -> Result<bool, LimitExceeded> {
        // The search is depth first. An atom is on the current path until it is finished.
        let (mut is_finished, mut successors) = (HashMap::new(), Vec::new());
        let mut stack: Vec<_> = starts.map(|atom| (atom, false)).collect();
        while let Some((atom, is_leaving)) = stack.pop() {
            match is_finished.get(&atom) {
                _ if is_leaving => _ = is_finished.insert(atom, true),
                Some(true) => {}
                Some(false) => return Ok(false),
                None => {
                    is_finished.insert(atom, false);
                    stack.push((atom, true));
                    self.add_successors(atom, &mut successors)?;
                    stack.extend(successors.drain(..).map(|it| (it, false)));
                }
            }
        }
        Ok(self.is_regular)
    }

    /// The aggregator for which an atom is a row.
    fn aggregator_of(&self, atom: AtomId) -> Option<ClauseId> {
        let relation = self.propagator.model().relation(atom);
        self.propagator.program().clause_index().operator_of(relation)
    }

    /// Adds the loop's atoms that a concluded atom directly helps to derive.
    fn add_successors(
        &mut self,
        atom: AtomId,
        found: &mut Vec<AtomId>,
    ) -> Result<(), LimitExceeded> {
        let (of, model) = (self.of, self.propagator.model());
        if model.level(atom) < Level::Undecided {
            return Ok(());
        } else if let Some(id) = self.aggregator_of(atom) {
            found.extend(self.propagator.conclusions_of(id, atom));
            return Ok(());
        }
        let is_regular = &mut self.is_regular;
        for spelling in [model.variants(atom), &[atom]].concat() {
            self.propagator.uses(
                spelling,
                |context: &mut MaintenanceContext<'_>, instance: &Instance<'_>| {
                    let head = instance.clause.head();
                    if of.has(head)
                        && instance.contribution(context.model).0.level >= Level::Undecided
                    {
                        match instance.error {
                            None => found.extend(context.model.find(head, instance.head)),
                            Some(_) => *is_regular &= of.kind == LoopKind::Monotone,
                        }
                    }
                    Ok(())
                },
            )?;
        }
        Ok(())
    }
}
