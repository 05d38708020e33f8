//! Keeps the program's priorities in step with the sources, and rejects ambiguous labels and
//! cycles.

use std::mem;

use hashbrown::HashSet;

use super::editor::StatementEditor;
use super::labels::LabelMatch;
use super::source::Source;
use super::sources::{SourceId, Sources};
use crate::engine::collections::{Id, diff, entry};
use crate::engine::model::RuleId;
use crate::engine::program::PriorityEdge;
use crate::theory::{Diagnostic, LabelReference, Priority};

/// How many rules of a cycle, and how many ambiguous references, an error lists.
const MAX_LISTED: usize = 10;

/// The resolved priorities of one source.
#[derive(Clone, Default)]
struct Resolution {
    /// In the order of the priorities; `None` while a label names no rule.
    edges: Vec<Option<PriorityEdge>>,
    /// The indexes of the priorities whose meaning depends on other sources.
    foreign: Vec<usize>,
    /// The further edges of the rules that have an implied copy.
    implied: Vec<PriorityEdge>,
}

impl Resolution {
    fn all_edges(&self) -> impl Iterator<Item = &PriorityEdge> {
        self.edges.iter().flatten().chain(&self.implied)
    }
}

#[derive(Default)]
pub struct Priorities {
    by_source: Vec<Resolution>,
    /// The undo log: the resolutions that this change has replaced.
    undo_log: Vec<(SourceId, Resolution)>,
}

impl Priorities {
    /// In the order of the source's priorities; `None` while a label names no rule.
    pub fn edges(&self, source: SourceId) -> &[Option<PriorityEdge>] {
        self.by_source.get(source.index()).map_or(&[], |resolution| &resolution.edges)
    }

    /// Resolves again the priorities of every source that the change affects.
    pub fn update(&mut self, sources: &Sources, editor: &mut StatementEditor<'_>) {
        let mut affected: Vec<_> = sources.replaced().map(|(id, _)| id).collect();
        if affected.is_empty() {
            return;
        }
        let replaced = HashSet::<_>::from_iter(affected.iter().copied());
        let others = sources.iter().filter(|(id, source)| {
            !replaced.contains(id) && self.is_affected(*id, source, sources)
        });
        affected.extend(others.map(|(id, _)| id).collect::<Vec<_>>());
        let (mut before, mut after): (Vec<PriorityEdge>, Vec<PriorityEdge>) = Default::default();
        for id in affected {
            let new = resolve(id, sources, editor.errors());
            after.extend(new.all_edges());
            let old = mem::replace(entry(&mut self.by_source, id), new);
            before.extend(old.all_edges());
            self.undo_log.push((id, old));
        }

        let diff = diff(&before, &after, |edge| edge);
        let new = after.iter().zip(diff.kept).filter(|(_, kept)| kept.is_none());
        let mut added: Vec<PriorityEdge> = new.map(|(&edge, _)| edge).collect();
        added.sort_unstable();
        editor.note_changes(diff.dropped.len() + added.len());
        let program = editor.program();
        diff.dropped
            .iter()
            .rev()
            .for_each(|&index| program.set_priority(before[index as usize], false));
        added.iter().for_each(|&edge| program.set_priority(edge, true));
        if !added.is_empty()
            && let Some(cycle) =
                program.precedence().find_cycle(added.iter().map(|edge| edge.loser))
        {
            editor.errors().push(self.describe_cycle(cycle, &added, sources));
        }
    }

    /// Whether a source refers to a label in the old or the new version of a replaced source.
    fn is_affected(&self, id: SourceId, source: &Source, sources: &Sources) -> bool {
        let versions = sources.changed_versions();
        let is_theirs = |it: &LabelReference| {
            versions.clone().any(|source| source.labelled(&it.label).is_some())
        };
        let foreign = self.by_source.get(id.index()).into_iter().flat_map(|it| &it.foreign);
        foreign
            .map(|&index| &source.theory().priorities[index])
            .any(|it| is_theirs(&it.winner) || is_theirs(&it.loser))
    }

    /// Builds the error for a cycle, located at the last statement that this change added to it.
    fn describe_cycle(
        &self,
        mut cycle: Vec<RuleId>,
        added: &[PriorityEdge],
        sources: &Sources,
    ) -> Diagnostic {
        cycle.push(cycle[0]);
        let edges = cycle.windows(2).map(|pair| PriorityEdge { loser: pair[0], winner: pair[1] });
        let mut culprits: Vec<_> = edges
            .filter(|edge| added.binary_search(edge).is_ok())
            .map(|it| sources.written_priority(it))
            .collect();
        culprits.sort_unstable();
        let is_culprit = |edge: &Option<PriorityEdge>| {
            edge.is_some_and(|it| culprits.binary_search(&it).is_ok())
        };
        let place = sources.iter().find_map(|(id, source)| {
            let index = self.edges(id).iter().rposition(is_culprit)?;
            Some((source.theory().name(), source.theory().priorities[index].position))
        });
        let (source, position) = place.unwrap_or_default();
        let name = |&id: &RuleId| match sources.rule(id) {
            (theory, rule) if theory.name == source => rule.name(),
            _ => sources.qualified_name(id),
        };
        let mut names: Vec<_> = cycle.iter().rev().take(MAX_LISTED).map(name).collect();
        names.extend((cycle.len() > MAX_LISTED).then(|| "…".to_owned()));
        let message = format!("the priorities form a cycle: {}", names.join(" > "));
        Diagnostic::error("priority-cycle", message)
            .at(source, position)
            .with_hint("remove one of them")
    }

    pub fn end(&mut self, is_kept: bool) {
        for (id, old) in mem::take(&mut self.undo_log).into_iter().filter(|_| !is_kept) {
            self.by_source[id.index()] = old;
        }
    }
}

fn resolve(id: SourceId, sources: &Sources, errors: &mut Vec<Diagnostic>) -> Resolution {
    let (source, mut resolution) = (sources.get(id), Resolution::default());
    for (index, Priority { winner, loser, position }) in
        source.theory().priorities.iter().enumerate()
    {
        let [winner, loser] = [winner, loser].map(|reference| {
            let found = sources.resolve(reference, id);
            if !matches!(found, LabelMatch::Local(_)) {
                resolution.foreign.push(index);
            }
            if let LabelMatch::Ambiguous(first, second) = found
                && errors.len() < MAX_LISTED
            {
                let error = sources.ambiguity(&reference.label, first, second);
                errors.push(error.at(source.theory().name(), *position));
            }
            found.rule()
        });
        if let Some((winner, loser)) = winner.zip(loser) {
            let edges = sources.with_implied(winner).flat_map(|winner| {
                sources.with_implied(loser).map(move |loser| PriorityEdge { winner, loser })
            });
            resolution.implied.extend(edges.skip(1));
        }
        resolution
            .edges
            .push(winner.zip(loser).map(|(winner, loser)| PriorityEdge { winner, loser }));
    }
    resolution
}
