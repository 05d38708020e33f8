//! Tracks the ties that currently hold, by re-examining only the atoms that each change touches.

use std::collections::{BTreeMap, BTreeSet};

use hashbrown::{HashMap, HashSet};

use super::ties::{self, Tie};
use crate::engine::maintain::rivals;
use crate::engine::model::{AtomId, RuleId};
use crate::engine::read::EngineView;
use crate::theory::{Diagnostic, Literal};

/// More ties are tracked than are shown, so that a full rescan is needed only after many have
/// ended.
const MAX_INSTANCES: usize = 500;
const MAX_PAIRS: usize = 200;
const PAIRS_SHOWN: usize = 100;

type Pair = [RuleId; 2];

#[derive(Default)]
pub(super) struct TieTracker {
    /// For each pair of rules, maps each tied head of the first rule to the head of the second.
    instances: BTreeMap<Pair, BTreeMap<Literal, Literal>>,
    /// The reverse index of `instances`: the pairs of rules for each head of a first rule.
    pairs: HashMap<Literal, Vec<Pair>>,
    /// The pairs that have more instances than are tracked.
    truncated_pairs: BTreeSet<Pair>,
    has_untracked_pairs: bool,
    atoms_examined: usize,
}

impl TieTracker {
    pub fn rescan(&mut self, view: EngineView<'_>) {
        *self = Self { atoms_examined: self.atoms_examined, ..Self::default() };
        self.rescan_atoms(view, view.model().literals());
    }

    pub fn atoms_examined(&self) -> usize {
        self.atoms_examined
    }

    pub fn follow(&mut self, view: EngineView<'_>, changes_theories: bool) {
        let mut known = Vec::new();
        if changes_theories && !self.instances.is_empty() {
            // A tie between two unchanged rules ends only if the change touches its atoms, or ranks
            // the rules. Between rivals, any priority can rank them as a link in a chain.
            let program = view.program();
            let ranked = HashSet::<_>::from_iter(
                program.changed_priorities().flat_map(|it| [it.winner, it.loser]),
            );
            let is_global =
                program.has_changed_keys() || (program.has_keys() && !ranked.is_empty());
            let changed = HashSet::<_>::from_iter(
                view.sources().changed_versions().flat_map(|it| it.rules()).map(|it| it.0),
            );
            let is_affected = |pair: &Pair| {
                is_global
                    || pair.iter().all(|it| ranked.contains(it))
                    || pair.iter().any(|it| changed.contains(it))
            };
            for (_, heads) in self.instances.extract_if(.., |pair, _| is_affected(pair)) {
                for head in heads.keys() {
                    known.extend(view.find(head));
                    if let Some(pairs) = self.pairs.get_mut(head) {
                        pairs.retain(|pair| !is_affected(pair));
                        if pairs.is_empty() {
                            self.pairs.remove(head);
                        }
                    }
                }
            }
        }
        self.rescan_atoms(view, view.model().touched().map(|it| it.0).chain(known));
        if self.truncated_pairs.iter().any(|pair| !self.instances.contains_key(pair))
            || (self.has_untracked_pairs && self.instances.len() < PAIRS_SHOWN)
        {
            self.rescan(view);
        }
    }

    fn rescan_atoms(&mut self, view: EngineView<'_>, atoms: impl Iterator<Item = AtomId>) {
        let (model, program, mut grouped) = (view.model(), view.program(), HashSet::new());
        let is_keyed = |&it: &AtomId| {
            program.has_keys() && program.keys(model.relation(it), model.catalog()).next().is_some()
        };
        for atom in atoms.take_while(|_| view.may_have_conflicts()) {
            self.atoms_examined += 1;
            let opposite = model.opposite(atom);
            if let Some(opposite) = opposite {
                self.forget(view, &[atom, opposite], true);
                self.note(view, ties::between_opposites(view, [atom, opposite]));
            }
            for member in [atom].into_iter().chain(opposite).filter(is_keyed) {
                if !grouped.contains(&member) {
                    let mut group = rivals(member, program, model);
                    group.push(member);
                    self.forget(view, &group, false);
                    if group.len() > 1 {
                        self.note(view, ties::between_rivals(view, &group));
                        grouped.extend(group);
                    }
                }
            }
        }
    }

    /// Removes the ties of these atoms with their opposites if `with_opposites`, and otherwise with
    /// their rivals.
    fn forget(&mut self, view: EngineView<'_>, atoms: &[AtomId], with_opposites: bool) {
        for &atom in if self.pairs.is_empty() { &[] } else { atoms } {
            let head = view.literal(atom);
            let Some(pairs) = self.pairs.get_mut(&head) else { continue };
            pairs.retain(|pair| {
                let Some(all) = self.instances.get_mut(pair) else { return false };
                let stays =
                    all.get(&head).is_some_and(|it| (it.negated != head.negated) != with_opposites);
                if !stays && all.remove(&head).is_some() && all.is_empty() {
                    self.instances.remove(pair);
                }
                stays
            });
            if pairs.is_empty() {
                self.pairs.remove(&head);
            }
        }
    }

    fn note(&mut self, view: EngineView<'_>, tie: Option<Tie>) {
        let Some(sides) = tie else { return };
        let pair = sides.map(|it| it.0);
        match self.instances.get(&pair) {
            None if self.instances.len() >= MAX_PAIRS => self.has_untracked_pairs = true,
            Some(all) if all.len() >= MAX_INSTANCES => _ = self.truncated_pairs.insert(pair),
            _ => {
                let [first, second] = sides.map(|it| view.literal(it.1));
                self.pairs.entry(first.clone()).or_default().push(pair);
                self.instances.entry(pair).or_default().insert(first, second);
            }
        }
    }

    /// Returns one warning for each pair of rules.
    pub fn warnings(&self, view: EngineView<'_>) -> Vec<Diagnostic> {
        let firsts =
            self.instances.iter().filter_map(|(pair, all)| Some((*pair, all.first_key_value()?)));
        let mut shown: Vec<_> = firsts.take(PAIRS_SHOWN).collect();
        shown.sort_by_key(|(pair, _)| [view.location(pair[1]), view.location(pair[0])]);
        shown.into_iter().map(|(pair, heads)| ties::warning(view, pair, heads.into())).collect()
    }
}
