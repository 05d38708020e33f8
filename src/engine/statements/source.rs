//! One theory in force, with the atoms and rules that its statements became.

use std::hash::{BuildHasher, Hash, Hasher};
use std::sync::{Arc, OnceLock};

use foldhash::fast::RandomState;
use rayon::prelude::*;

use super::editor::StatementEditor;
use crate::engine::collections::{IdTable, diff};
use crate::engine::model::{AtomId, RuleId};
use crate::engine::tuning::{BATCH, MIN_PARALLEL_ITEMS};
use crate::theory::{Fact, Literal, Mentions, Premise, Rule, Symbol, Theory, Usage};

/// A literal that equals another only if they also spell their numbers alike.
struct Spelled<'a>(&'a Literal);

impl PartialEq for Spelled<'_> {
    fn eq(&self, other: &Self) -> bool {
        let mut pairs = self.0.arguments.iter().zip(&other.0.arguments);
        self.0 == other.0 && pairs.all(|(left, right)| left.is_spelled_like(right))
    }
}

impl Hash for Spelled<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.hash(state);
    }
}

#[derive(Default)]
pub struct Source {
    theory: Arc<Theory>,
    /// In the order of the theory's facts, and of its rules.
    facts: Vec<AtomId>,
    rules: Vec<RuleId>,
    /// An index of the rules by label, and one of the facts by atom. Each is built on first use,
    /// because many sources never need them.
    labels: OnceLock<(RandomState, IdTable<u32>)>,
    by_atom: OnceLock<Vec<u32>>,
    usage: OnceLock<Usage>,
    mentions: OnceLock<Mentions>,
}

impl Source {
    /// Returns this source's next version. Only the statements that differ are passed to the
    /// editor.
    pub(super) fn revised(&self, theory: Theory, editor: &mut StatementEditor<'_>) -> Self {
        editor.reserve_bulk(
            theory.facts.len().saturating_sub(self.facts.len()),
            theory.rules.len().saturating_sub(self.rules.len()),
        );
        let facts = self.revise_facts(&theory, editor);
        let diff = diff(&self.theory.rules, &theory.rules, Rule::content);
        diff.dropped.iter().for_each(|&index| editor.remove_rule(self.rules[index as usize]));
        let mut rules = Vec::with_capacity(theory.rules.len());
        for (batch, kept) in theory.rules.chunks(BATCH).zip(diff.kept.chunks(BATCH)) {
            let new = batch.iter().zip(kept).filter(|(_, kept)| kept.is_none());
            let atoms = new
                .flat_map(|(rule, _)| rule.body.iter().filter_map(Premise::atom).chain(&rule.head));
            editor.model().catalog().prefetch(atoms.map(|atom| (&atom.predicate, atom.arity())));
            rules.extend(batch.iter().zip(kept).map(|(rule, kept)| match kept {
                Some(index) => self.rules[*index as usize],
                None => editor.add_rule(&theory.name, rule),
            }));
        }
        Self { theory: Arc::new(theory), facts, rules, ..Self::default() }
    }

    fn revise_facts(&self, new: &Theory, editor: &mut StatementEditor<'_>) -> Vec<AtomId> {
        let diff = diff(&self.theory.facts, &new.facts, |fact| Spelled(&fact.literal));
        for dropped in diff.dropped.chunks(BATCH) {
            let literals: Vec<_> =
                dropped.iter().map(|&at| &self.theory.facts[at as usize].literal).collect();
            for (relation, values) in editor.encode(&literals) {
                editor.count_fact((relation, &values), false);
            }
        }
        let mut atoms = Vec::with_capacity(new.facts.len());
        for (facts, kept) in new.facts.chunks(BATCH).zip(diff.kept.chunks(BATCH)) {
            let added = facts.iter().zip(kept).filter(|(_, kept)| kept.is_none());
            let mut added = editor
                .encode(&added.map(|(fact, _)| &fact.literal).collect::<Vec<_>>())
                .into_iter();
            atoms.extend(kept.iter().filter_map(|kept| {
                match kept {
                    Some(index) => Some(self.facts[*index as usize]),
                    None => added
                        .next()
                        .map(|(relation, values)| editor.count_fact((relation, &values), true)),
                }
            }));
        }
        atoms
    }

    pub fn theory(&self) -> &Theory {
        &self.theory
    }

    pub fn shared_theory(&self) -> Arc<Theory> {
        Arc::clone(&self.theory)
    }

    pub fn usage(&self) -> &Usage {
        self.usage.get_or_init(|| Usage::of(&self.theory))
    }

    pub fn mentions(&self) -> &Mentions {
        self.mentions.get_or_init(|| Mentions::of(&self.theory))
    }

    pub fn rules(&self) -> impl Iterator<Item = (RuleId, &Rule)> + Clone {
        self.rules.iter().copied().zip(&self.theory.rules)
    }

    pub fn rules_in_parallel(&self) -> impl ParallelIterator<Item = (RuleId, &Rule)> {
        self.rules.par_iter().copied().zip(&self.theory.rules).with_min_len(MIN_PARALLEL_ITEMS)
    }

    pub(super) fn rule_at(&self, index: u32) -> Option<RuleId> {
        self.rules.get(index as usize).copied()
    }

    /// Whether the rule at this index is the implied copy of the rule before it.
    pub(super) fn is_implied(&self, index: u32) -> bool {
        let pair =
            index.checked_sub(1).and_then(|it| self.theory.rules.get(it as usize..=index as usize));
        pair.is_some_and(|pair| pair[1].is_implied_by(&pair[0]))
    }

    /// The statements that give an atom as a fact.
    pub fn facts_for(&self, atom: AtomId) -> impl Iterator<Item = &Fact> {
        let atom_of = |index: &u32| self.facts[*index as usize];
        let indexes = self.by_atom.get_or_init(|| {
            let mut indexes: Vec<_> = (0..self.facts.len() as u32).collect();
            indexes.sort_by_key(atom_of);
            indexes
        });
        let from_first = indexes[indexes.partition_point(|it| atom_of(it) < atom)..].iter();
        from_first
            .take_while(move |it| atom_of(it) == atom)
            .map(|&it| &self.theory.facts[it as usize])
    }

    pub fn labelled(&self, label: &Symbol) -> Option<RuleId> {
        let rules = &self.theory.rules;
        let (hasher, table) = self.labels.get_or_init(|| {
            let (hasher, mut table) = (RandomState::default(), IdTable::default());
            table.reserve(rules.len());
            for (index, rule) in (0..).zip(rules) {
                rule.label
                    .iter()
                    .filter(|_| !self.is_implied(index))
                    .for_each(|label| table.insert(hasher.hash_one(label) as u32, index));
            }
            (hasher, table)
        });
        let is_it = |index: u32| rules[index as usize].label.as_ref() == Some(label);
        table.find(hasher.hash_one(label) as u32, is_it).map(|index| self.rules[index as usize])
    }
}
