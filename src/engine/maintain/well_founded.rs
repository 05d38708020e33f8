//! Evaluates a stratum with recursion through negation or conflict, under the well-founded
//! semantics.
//!
//! Support counts are not enough here, because the reason for a literal to be false can be
//! circular. Every atom that the change can reach is therefore recomputed:
//!
//! 1. Delete those atoms.
//! 2. Derive the definite ones again.
//! 3. Mark as undecided every other atom that could be derived.
//! 4. Decide the atoms whose level the counts force.
//! 5. Refute an unfounded set, and repeat from step 4 until nothing changes.

use hashbrown::{HashMap, HashSet};
use smallvec::SmallVec;

use super::conflicts::is_surely_defeated;
use super::context::{Instance, LimitExceeded, MaintenanceContext};
use super::propagate::Propagator;
use crate::engine::model::{AtomId, Level, Model};
use crate::engine::program::DependencyKind;

/// The atoms that the change has reached, in the order in which it reached them.
#[derive(Default)]
struct Region {
    atoms: Vec<AtomId>,
    members: HashSet<AtomId>,
}

impl Region {
    fn insert(&mut self, atom: AtomId) -> bool {
        let is_new = self.members.insert(atom);
        self.atoms.extend(is_new.then_some(atom));
        is_new
    }
}

pub fn settle(propagator: &mut Propagator<'_, '_>) -> Result<(), LimitExceeded> {
    let (mut region, touched) = (Region::default(), propagator.next_delta()?);
    delete(propagator, touched, &mut region, |model, atom| {
        model.is_fact(atom) && !model.is_split(atom)
    })?;
    let touched = derive_definite(propagator, &region)?;
    delete(propagator, touched, &mut region, |_, _| true)?;
    open(propagator, &mut region)?;
    let mut delta = region.atoms.clone();
    while !delta.is_empty() {
        decide(propagator, delta, &mut region)?;
        for atom in unfounded(propagator, &mut region)? {
            propagator.change_level(atom, Level::Refuted)?;
        }
        delta = propagator.next_delta()?;
    }
    Ok(())
}

/// Deletes these atoms and all that depend on them, except definite atoms that pass `is_sure`.
fn delete(
    propagator: &mut Propagator<'_, '_>,
    mut delta: Vec<AtomId>,
    region: &mut Region,
    is_sure: impl Fn(&Model, AtomId) -> bool,
) -> Result<(), LimitExceeded> {
    while !delta.is_empty() {
        for atom in delta.into_iter().filter(|&atom| region.insert(atom)) {
            match propagator.model().level(atom) {
                Level::Unsupported => {}
                Level::Definite if is_sure(propagator.model(), atom) => {}
                _ => propagator.change_level(atom, Level::Unsupported)?,
            }
        }
        delta = propagator.next_delta()?;
    }
    Ok(())
}

/// Derives the definite atoms of the region, and returns the atoms whose counts changed as a
/// result.
fn derive_definite(
    propagator: &mut Propagator<'_, '_>,
    region: &Region,
) -> Result<Vec<AtomId>, LimitExceeded> {
    let (mut delta, mut touched) = (region.atoms.clone(), Vec::new());
    while !delta.is_empty() {
        for atom in delta {
            let model = propagator.model();
            if model.support(atom) == Level::Definite && model.level(atom) < Level::Definite {
                propagator.change_level(atom, Level::Definite)?;
            }
        }
        delta = propagator.next_delta()?;
        touched.extend(&delta);
    }
    Ok(touched)
}

/// Marks as undecided every atom that has a support and could still win its conflict.
fn open(propagator: &mut Propagator<'_, '_>, region: &mut Region) -> Result<(), LimitExceeded> {
    let mut delta = region.atoms.clone();
    while !delta.is_empty() {
        for atom in delta {
            region.insert(atom);
            let (program, model) = (propagator.program(), propagator.model());
            if !matches!(model.level(atom), Level::Undecided | Level::Definite)
                && model.support(atom) > Level::Unsupported
                && !is_surely_defeated(model.literal_of(atom), program, model)
            {
                propagator.change_level(atom, Level::Undecided)?;
            }
        }
        delta = propagator.next_delta()?;
    }
    Ok(())
}

/// Decides each undecided atom whose level the counts force, until no more can be decided.
fn decide(
    propagator: &mut Propagator<'_, '_>,
    mut delta: Vec<AtomId>,
    region: &mut Region,
) -> Result<(), LimitExceeded> {
    while !delta.is_empty() {
        let bounds = propagator.bounds(&delta);
        for atom in delta {
            if propagator.model().level(atom) == Level::Undecided {
                region.insert(atom);
                match propagator.computed_level(atom, &bounds) {
                    Level::Undecided => {}
                    level => propagator.change_level(atom, level.max(Level::Refuted))?,
                }
            }
        }
        delta = propagator.next_delta()?;
    }
    Ok(())
}

/// Returns an unfounded set: undecided atoms whose supports all depend on a member of the set. The
/// region first grows to include the undecided atoms that depend on it.
fn unfounded(
    propagator: &mut Propagator<'_, '_>,
    region: &mut Region,
) -> Result<Vec<AtomId>, LimitExceeded> {
    region.atoms.retain(|&atom| propagator.model().level(atom) == Level::Undecided);
    region.members = region.atoms.iter().copied().collect();
    let mut next = 0;
    while let Some(&atom) = region.atoms.get(next) {
        for_each_dependant(propagator, atom, |head, _| _ = region.insert(head))?;
        next += 1;
    }

    // Each entry is a support with premises in the region: its head, and how many of those premises
    // are not yet known to be well founded.
    let mut supports: Vec<(AtomId, usize)> = Vec::new();
    let (mut waiting, mut inner) = (HashMap::<_, Vec<_>>::new(), HashMap::<_, u64>::new());
    for &atom in &region.atoms {
        for_each_dependant(propagator, atom, |head, premises| {
            let premises: SmallVec<[_; 4]> =
                premises.iter().filter(|it| region.members.contains(*it)).collect();
            if premises.first() == Some(&&atom) {
                premises
                    .iter()
                    .for_each(|&&it| waiting.entry(it).or_default().push(supports.len()));
                supports.push((head, premises.len()));
                *inner.entry(head).or_default() += 1;
            }
        })?;
    }
    let is_supported = |atom: &AtomId| {
        propagator.model().supports_at(*atom, Level::Undecided)
            > inner.get(atom).copied().unwrap_or(0)
    };
    let mut open: Vec<_> = region.atoms.iter().copied().filter(is_supported).collect();
    let mut founded: HashSet<_> = open.iter().copied().collect();
    while let Some(atom) = open.pop() {
        for support in waiting.remove(&atom).into_iter().flatten() {
            let (head, missing) = &mut supports[support];
            *missing -= 1;
            open.extend((*missing == 0 && founded.insert(*head)).then_some(*head));
        }
    }
    Ok(region.atoms.iter().copied().filter(|atom| !founded.contains(atom)).collect())
}

/// Visits the undecided head and the recursive premises of each support that uses the atom and is
/// not refuted.
fn for_each_dependant(
    propagator: &mut Propagator<'_, '_>,
    atom: AtomId,
    mut visit: impl FnMut(AtomId, &[AtomId]),
) -> Result<(), LimitExceeded> {
    let stratum = propagator.stratum();
    propagator.uses(atom, |context: &mut MaintenanceContext<'_>, instance: &Instance<'_>| {
        let (model, clause) = (&*context.model, instance.clause);
        let premises: SmallVec<[_; 4]> =
            instance.premises(DependencyKind::ThroughNegation).collect();
        let is_open_support = instance.error.is_none()
            && clause.role().supports
            && context.program.stratum(clause.head()) == stratum
            && premises.contains(&atom)
            && instance.contribution(model).0.level >= Level::Undecided;
        if let Some(head) = model.find(clause.head(), instance.head).filter(|_| is_open_support) {
            let variants = model
                .variants(head)
                .iter()
                .copied()
                .filter(|&it| model.values(it) == instance.head);
            let heads = variants.chain([head]).filter(|&it| model.level(it) == Level::Undecided);
            heads.for_each(|head| visit(head, &premises));
        }
        Ok(())
    })
}
