//! Evaluates a stratum with positive recursion by delete and rederive, using counts and ranks.
//!
//! Each atom counts its well-founded supports. When an atom loses the last one, a bounded search
//! looks for another support that becomes well founded if a few ranks are lowered. If the search
//! fails, the atom is deleted. After all deletions, every atom that still has a support is
//! rederived with a new highest rank.

use hashbrown::HashSet;
use smallvec::SmallVec;

use super::context::{Instance, LimitExceeded, MaintenanceContext};
use super::propagate::Propagator;
use crate::engine::join::WorkLimit;
use crate::engine::model::{AtomId, Level, RankedLevel};
use crate::engine::program::DependencyKind;
use crate::engine::tuning::{BATCH, SEARCH_DEPTH, SEARCH_STEPS, SEARCH_STEPS_PER_DELETION};

pub fn settle(propagator: &mut Propagator<'_, '_>) -> Result<(), LimitExceeded> {
    // A recursion that involves a `unique` counts as one through negation, so no atom here has a
    // rival.
    let no_rivals = propagator.bounds(&[]);
    let (mut touched, mut search) =
        (Vec::new(), SupportSearch { steps: SEARCH_STEPS, excluded: HashSet::new() });
    loop {
        let delta = propagator.next_delta()?;
        if delta.is_empty() {
            break;
        }
        for (at, &atom) in delta.iter().enumerate() {
            if at % BATCH == 0 {
                propagator.prefetch_deletions(&delta[at..delta.len().min(at + BATCH)]);
            }
            let level = propagator.model().level(atom);
            let is_kept = level == Level::Unsupported
                || propagator.computed_level(atom, &no_rivals) >= level
                    && (propagator.model().is_founded(atom)
                        || search.find_other_support(propagator, atom)?);
            if !is_kept {
                search.steps += SEARCH_STEPS_PER_DELETION;
                propagator.change_level(atom, Level::Unsupported)?;
            }
        }
        if touched.is_empty() { touched = delta } else { touched.extend(delta) }
    }
    let mut delta = touched;
    while !delta.is_empty() {
        propagator.raise(&delta, &no_rivals)?;
        delta = propagator.next_delta()?;
    }
    Ok(())
}

/// A search for another well-founded support. Lowering an atom's rank never invalidates a support
/// that uses the atom, so a failed search has nothing to undo.
struct SupportSearch {
    /// The remaining budget. The search is only an optimisation, so it may not cost more than
    /// deletion.
    steps: u64,
    /// The atoms on the current search path, and those whose rank could not be lowered.
    excluded: HashSet<AtomId>,
}

impl SupportSearch {
    fn find_other_support(
        &mut self,
        propagator: &mut Propagator<'_, '_>,
        atom: AtomId,
    ) -> Result<bool, LimitExceeded> {
        if self.steps < SEARCH_DEPTH as u64 {
            return Ok(false);
        }
        self.excluded.clear();
        propagator.meter().allow(self.steps);
        let outcome = self.lower_rank(propagator, atom, propagator.model().rank(atom), 0);
        self.steps = propagator.meter().steps_left();
        propagator.meter().allow(u64::MAX);
        match outcome {
            Err(LimitExceeded { limit: WorkLimit::Steps, .. }) => Ok(false),
            outcome => outcome,
        }
    }

    /// Tries to give an atom a well-founded support at this rank.
    fn lower_rank(
        &mut self,
        propagator: &mut Propagator<'_, '_>,
        atom: AtomId,
        rank: i64,
        depth: usize,
    ) -> Result<bool, LimitExceeded> {
        let model = propagator.model();
        let (level, mut founded) =
            (model.level(atom), usize::from(model.is_fact(atom) && !model.is_split(atom)));
        if depth == SEARCH_DEPTH || !self.excluded.insert(atom) {
            return Ok(false);
        }
        let mut others = Vec::new();
        propagator.supports(
            atom,
            |context: &mut MaintenanceContext<'_>, instance: &Instance<'_>| {
                let (model, (contribution, _)) =
                    (&*context.model, instance.contribution(context.model));
                if contribution.is_well_founded_for(level, rank) {
                    founded += 1;
                } else if contribution.level >= level {
                    let is_too_high =
                        |it: &AtomId| model.ranked_level(*it) <= RankedLevel::new(level, rank);
                    let too_high: SmallVec<[_; 2]> =
                        instance.premises(DependencyKind::Recursive).filter(is_too_high).collect();
                    others.push((std::cmp::Reverse(contribution.weakest_premise), too_high));
                }
                Ok(())
            },
        )?;
        others.sort_unstable();
        'supports: for (_, too_high) in others.into_iter().take_while(move |_| founded == 0) {
            for premise in too_high {
                let is_low = propagator.model().rank(premise) < rank;
                if !is_low && !self.lower_rank(propagator, premise, rank - 1, depth + 1)? {
                    continue 'supports;
                }
            }
            founded = 1;
            break;
        }
        if founded > 0 {
            propagator.set_founded(atom, rank, founded);
            self.excluded.remove(&atom);
        }
        Ok(founded > 0)
    }
}
