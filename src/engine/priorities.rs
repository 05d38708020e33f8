//! Resolves the labels in priorities to rules, and refuses what is ambiguous or circular.

use std::hash::BuildHasher;
use std::sync::OnceLock;

use foldhash::fast::RandomState;

use super::diff::diff;
use super::ground::{Edge, Grounder, RuleId};
use super::id_table::IdTable;
use super::sources::{Replaced, Source, SourceId, Sources};
use crate::theory::{Diagnostic, LabelReference, Priority, Symbol};

/// How many rules of a cycle, and how many ambiguous references, an error lists.
const MOST_LISTED: usize = 10;

/// What the priorities of one source come to.
#[derive(Default)]
pub(super) struct Resolution {
    /// In the order of the priorities; `None` while a label names no rule.
    pub edges: Vec<Option<Edge>>,
    /// The indexes of the priorities whose meaning depends on other sources.
    foreign: Vec<usize>,
    /// The indexes of the labelled rules. Built when first asked: many sources never are.
    labels: OnceLock<(RandomState, IdTable<u32>)>,
}

impl Source {
    pub fn labelled(&self, label: &Symbol) -> Option<RuleId> {
        let rules = &self.theory.rules;
        let (hasher, table) = self.resolution.labels.get_or_init(|| {
            let (hasher, mut table) = (RandomState::default(), IdTable::default());
            table.reserve(rules.len());
            for (index, rule) in (0..).zip(rules) {
                rule.label
                    .iter()
                    .for_each(|label| table.insert(hasher.hash_one(label) as u32, index));
            }
            (hasher, table)
        });
        let is_it = |index: u32| rules[index as usize].label.as_ref() == Some(label);
        table.find(hasher.hash_one(label) as u32, is_it).map(|index| self.rules[index as usize])
    }
}

impl Sources {
    /// The rules, in any source that the reference allows, that have its label.
    pub fn candidates(&self, reference: &LabelReference) -> Vec<RuleId> {
        let labelled = |source: &Source| source.labelled(&reference.label);
        match &reference.source {
            Some(name) => match self.named(name) {
                Some(source) => labelled(source).into_iter().collect(),
                // A reference is normalised, and a file's name may not be.
                None => {
                    let alike = self.by_name.iter().filter(|(it, _)| Symbol::new(it) == **name);
                    alike.filter_map(|(_, &id)| labelled(&self.all[id])).collect()
                }
            },
            None => self.by_name.values().filter_map(|&id| labelled(&self.all[id])).collect(),
        }
    }

    /// `source#label`, or `source#@line:column`.
    pub fn qualified_name(&self, id: RuleId) -> String {
        let (theory, rule) = self.rule(id);
        format!("{}#{}", theory.name, rule.name())
    }

    pub fn ambiguity(&self, label: &str, first: RuleId, second: RuleId) -> Diagnostic {
        let [first, second] = [first, second].map(|rule| self.qualified_name(rule));
        Diagnostic::error("ambiguous-label", format!("`{label}` fits both {first} and {second}"))
            .with_hint(format!("name the source too, as in {first}"))
    }

    /// The edge of a priority, and whether another source had a say in it.
    fn resolve(
        &self,
        source: &Source,
        priority: &Priority,
        errors: &mut Vec<Diagnostic>,
    ) -> (Option<Edge>, bool) {
        let mut is_foreign = false;
        let [winner, loser] = [&priority.winner, &priority.loser].map(|reference| {
            let own = reference.source.is_none().then(|| source.labelled(&reference.label));
            own.flatten().or_else(|| {
                is_foreign = true;
                match self.candidates(reference)[..] {
                    [only] => return Some(only),
                    [first, second, ..] if errors.len() < MOST_LISTED => {
                        let error = self.ambiguity(&reference.label, first, second);
                        errors.push(error.at(&source.theory.name, priority.position));
                    }
                    _ => {}
                }
                None
            })
        });
        (winner.zip(loser).map(|(winner, loser)| Edge { winner, loser }), is_foreign)
    }

    /// Brings the grounder's priorities in line with the sources. They are put in force even if
    /// there are errors, so that the inverse change finds what it expects.
    pub fn update_priorities(
        &mut self,
        replaced: &[Replaced],
        grounder: &mut Grounder,
    ) -> Vec<Diagnostic> {
        let (mut before, mut after, mut errors) = (Vec::new(), Vec::new(), Vec::new());
        // The replaced sources have no foreign priorities yet, so this looks only at the others.
        for (id, index) in self.foreign_priorities_affected_by(replaced) {
            let source = &self.all[id];
            let (edge, _) = self.resolve(source, &source.theory.priorities[index], &mut errors);
            before.extend(std::mem::replace(&mut self.all[id].resolution.edges[index], edge));
            after.extend(edge);
        }
        for Replaced { id, old, .. } in replaced {
            let source = &self.all[*id];
            let resolved =
                source.theory.priorities.iter().map(|it| self.resolve(source, it, &mut errors));
            let (edges, is_foreign): (Vec<_>, Vec<_>) = resolved.unzip();
            before.extend(old.resolution.edges.iter().flatten());
            after.extend(edges.iter().flatten());
            let resolution = &mut self.all[*id].resolution;
            resolution.foreign = (0..edges.len()).filter(|&index| is_foreign[index]).collect();
            resolution.edges = edges;
        }

        let diff = diff(&before, &after, |edge| edge);
        let new = after.iter().zip(diff.kept).filter(|(_, kept)| kept.is_none());
        let mut added: Vec<Edge> = new.map(|(&edge, _)| edge).collect();
        added.sort_unstable();
        self.statements_changed += (diff.dropped.len() + added.len()) as u64;
        diff.dropped
            .iter()
            .rev()
            .for_each(|&index| grounder.remove_priority(before[index as usize]));
        added.iter().for_each(|&edge| grounder.add_priority(edge));
        if !added.is_empty() {
            let cycle = grounder.precedence.find_cycle(added.iter().map(|edge| edge.loser));
            errors.extend(cycle.map(|cycle| self.describe_cycle(cycle, &added)));
        }
        errors
    }

    fn foreign_priorities_affected_by(&self, replaced: &[Replaced]) -> Vec<(SourceId, usize)> {
        if replaced.is_empty() {
            return Vec::new();
        }
        let is_affected = |reference: &LabelReference| {
            let mut versions = replaced.iter().flat_map(|it| [&it.old, &self.all[it.id]]);
            versions.any(|source| source.labelled(&reference.label).is_some())
        };
        let mut affected = Vec::new();
        for (id, source) in self.all.iter() {
            for &index in &source.resolution.foreign {
                let Priority { winner, loser, .. } = &source.theory.priorities[index];
                affected.extend((is_affected(winner) || is_affected(loser)).then_some((id, index)));
            }
        }
        affected
    }

    /// Points at the last statement that this change added to the cycle.
    fn describe_cycle(&self, mut cycle: Vec<RuleId>, added: &[Edge]) -> Diagnostic {
        cycle.push(cycle[0]);
        let edges = cycle.windows(2).map(|pair| Edge { loser: pair[0], winner: pair[1] });
        let mut culprits: Vec<_> = edges.filter(|edge| added.binary_search(edge).is_ok()).collect();
        culprits.sort_unstable();
        let is_culprit =
            |edge: &Option<Edge>| edge.is_some_and(|it| culprits.binary_search(&it).is_ok());
        let place = self.by_name.iter().find_map(|(name, &id)| {
            let index = self.all[id].resolution.edges.iter().rposition(is_culprit)?;
            Some((name.as_str(), self.all[id].theory.priorities[index].position))
        });
        let (source, position) = place.unwrap_or_default();
        let name = |&id: &RuleId| match self.rule(id) {
            (theory, rule) if theory.name == source => rule.name(),
            _ => self.qualified_name(id),
        };
        let mut names: Vec<_> = cycle.iter().rev().take(MOST_LISTED).map(name).collect();
        names.extend((cycle.len() > MOST_LISTED).then(|| "…".to_owned()));
        let message = format!("the priorities form a cycle: {}", names.join(" > "));
        Diagnostic::error("priority-cycle", message)
            .at(source, position)
            .with_hint("remove one of them")
    }
}
