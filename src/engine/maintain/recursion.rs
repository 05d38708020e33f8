//! Evaluates a stratum with positive recursion by delete and rederive, using counts and ranks.
//!
//! Each atom counts its well-founded supports. When an atom loses the last one, a bounded search
//! looks for another support that becomes well founded if a few ranks are lowered. If the search
//! fails, the atom is deleted. After all deletions, every atom that still has a support is
//! rederived with a new highest rank.

use hashbrown::HashSet;
use smallvec::SmallVec;

use super::finder::{Instance, Scene, Stop};
use super::propagate::Propagator;
use crate::engine::join::Limit;
use crate::engine::model::{AtomId, Level, Standing};
use crate::engine::program::Scope;
use crate::engine::tuning::{BATCH, SEARCH_DEPTH, SEARCH_STEPS, SEARCH_STEPS_PER_FALL};

pub fn settle(propagator: &mut Propagator<'_, '_>) -> Result<(), Stop> {
    // A recursion that involves a `unique` counts as one through negation, so no atom here has a
    // rival.
    let unrivalled = propagator.ceilings(&[]);
    let (mut touched, mut search) =
        (Vec::new(), Search { steps: SEARCH_STEPS, barred: HashSet::new() });
    loop {
        let wave = propagator.next_wave()?;
        if wave.is_empty() {
            break;
        }
        for (at, &atom) in wave.iter().enumerate() {
            if at % BATCH == 0 {
                propagator.warm_up_falls(&wave[at..wave.len().min(at + BATCH)]);
            }
            let level = propagator.model().level(atom);
            let stands = level == Level::Unsupported
                || propagator.due(atom, &unrivalled) >= level
                    && (propagator.model().is_founded(atom) || search.rescue(propagator, atom)?);
            if !stands {
                search.steps += SEARCH_STEPS_PER_FALL;
                propagator.publish(atom, Level::Unsupported)?;
            }
        }
        if touched.is_empty() { touched = wave } else { touched.extend(wave) }
    }
    let mut wave = touched;
    while !wave.is_empty() {
        propagator.raise(&wave, &unrivalled)?;
        wave = propagator.next_wave()?;
    }
    Ok(())
}

/// A search for another well-founded support. Lowering an atom's rank never invalidates a support
/// that uses the atom, so a failed search has nothing to undo.
struct Search {
    /// The remaining budget. The search is only an optimisation, so it may not cost more than
    /// deletion.
    steps: u64,
    /// The atoms on the current search path, and those whose rank could not be lowered.
    barred: HashSet<AtomId>,
}

impl Search {
    fn rescue(&mut self, propagator: &mut Propagator<'_, '_>, atom: AtomId) -> Result<bool, Stop> {
        if self.steps < SEARCH_DEPTH as u64 {
            return Ok(false);
        }
        self.barred.clear();
        propagator.meter().allow(self.steps);
        let outcome = self.found(propagator, atom, propagator.model().rank(atom), 0);
        self.steps = propagator.meter().steps_left();
        propagator.meter().allow(u64::MAX);
        match outcome {
            Err(Stop { limit: Limit::Steps, .. }) => Ok(false),
            outcome => outcome,
        }
    }

    /// Tries to give an atom a well-founded support at this rank.
    fn found(
        &mut self,
        propagator: &mut Propagator<'_, '_>,
        atom: AtomId,
        rank: i64,
        depth: usize,
    ) -> Result<bool, Stop> {
        let model = propagator.model();
        let (level, mut founded) =
            (model.level(atom), usize::from(model.is_fact(atom) && !model.is_split(atom)));
        if depth == SEARCH_DEPTH || !self.barred.insert(atom) {
            return Ok(false);
        }
        let mut others = Vec::new();
        propagator.supports(atom, |scene: &mut Scene<'_>, instance: &Instance<'_>| {
            let (model, (offer, _)) = (&*scene.model, instance.offer(scene.model));
            if offer.founds(level, rank) {
                founded += 1;
            } else if offer.level >= level {
                let is_too_high = |it: &AtomId| model.standing(*it) <= Standing::new(level, rank);
                let too_high: SmallVec<[_; 2]> =
                    instance.premises(Scope::Recursive).filter(is_too_high).collect();
                others.push((std::cmp::Reverse(offer.rests_on), too_high));
            }
            Ok(())
        })?;
        others.sort_unstable();
        'supports: for (_, too_high) in others.into_iter().take_while(move |_| founded == 0) {
            for premise in too_high {
                let is_low = propagator.model().rank(premise) < rank;
                if !is_low && !self.found(propagator, premise, rank - 1, depth + 1)? {
                    continue 'supports;
                }
            }
            founded = 1;
            break;
        }
        if founded > 0 {
            propagator.set_founded(atom, rank, founded);
            self.barred.remove(&atom);
        }
        Ok(founded > 0)
    }
}
