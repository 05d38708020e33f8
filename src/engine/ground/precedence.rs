//! Which rules are preferred to which.

use std::mem;

use hashbrown::HashSet;
use smallvec::SmallVec;

use super::template::Template;
use super::{Grounder, RuleId};
use crate::engine::ids::{Id, entry};

/// One priority between two rules.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(in crate::engine) struct Edge {
    pub loser: RuleId,
    pub winner: RuleId,
}

#[derive(Default)]
pub(in crate::engine) struct Precedence {
    /// By rule, the rules preferred to it: sorted, and once for each statement that says so.
    above: Vec<SmallVec<[RuleId; 2]>>,
    /// The rules below a recursive template. Their attacks must not hide a literal from joins, or
    /// the instance that beats them might never be found.
    beatable: HashSet<RuleId>,
    /// Rules that may have joined or left those.
    unchecked: Vec<RuleId>,
    /// A template came, went or changed strata, so any rule may have.
    pub(super) templates_changed: bool,
}

impl Precedence {
    pub fn superiors(&self, rule: RuleId) -> &[RuleId] {
        self.above.get(rule.index()).map_or(&[], |superiors| superiors)
    }

    pub(super) fn is_beatable(&self, rule: RuleId) -> bool {
        self.beatable.contains(&rule)
    }

    /// A cycle that can be reached from `starts`; each of its rules loses to the next.
    pub fn find_cycle(&self, starts: impl Iterator<Item = RuleId>) -> Option<Vec<RuleId>> {
        const ON_PATH: u8 = 1;
        const CLEARED: u8 = 2;
        let mut states = vec![0; self.above.len()];
        let mut path = Vec::new();
        for start in starts {
            let mut next = Some(start);
            loop {
                match next.and_then(|rule| Some((rule, states.get_mut(rule.index())?))) {
                    Some((rule, &mut ON_PATH)) => {
                        return Some(
                            path.iter().map(|&(it, _)| it).skip_while(|&it| it != rule).collect(),
                        );
                    }
                    Some((_, &mut CLEARED)) | None => {}
                    Some((rule, state)) => {
                        *state = ON_PATH;
                        path.push((rule, self.superiors(rule).iter()));
                    }
                }
                let Some((rule, superiors)) = path.last_mut() else { break };
                next = superiors.next().copied();
                if next.is_none() {
                    states[rule.index()] = CLEARED;
                    path.pop();
                }
            }
        }
        None
    }
}

impl Grounder {
    pub fn add_priority(&mut self, edge: Edge) {
        let superiors = entry(&mut self.precedence.above, edge.loser);
        superiors.insert(superiors.partition_point(|&rule| rule <= edge.winner), edge.winner);
        self.reconsider(edge);
    }

    pub fn remove_priority(&mut self, edge: Edge) {
        let superiors = entry(&mut self.precedence.above, edge.loser);
        if let Ok(at) = superiors.binary_search(&edge.winner) {
            superiors.remove(at);
        }
        self.reconsider(edge);
    }

    pub(super) fn update_beatable(&mut self) {
        let mut rules = mem::take(&mut self.precedence.unchecked);
        if mem::take(&mut self.precedence.templates_changed) {
            let losers = self.precedence.above.iter().enumerate().filter(|(_, it)| !it.is_empty());
            rules.extend(losers.map(|(index, _)| RuleId::from_index(index)));
        }
        rules.dedup();
        for rule in rules {
            let is_recursive =
                |&it: &RuleId| self.rules[it].template().is_some_and(Template::is_recursive);
            let changed = match self.precedence.superiors(rule).iter().any(is_recursive) {
                true => self.precedence.beatable.insert(rule),
                false => self.precedence.beatable.remove(&rule),
            };
            for &clause in self.rules[rule].instances().iter().take_while(|_| changed) {
                self.contests.invalidate(self.graph.clauses[clause].head, &self.graph);
            }
        }
    }

    /// A priority matters only where both rules have instances, so the shorter list will do.
    fn reconsider(&mut self, edge: Edge) {
        self.precedence.unchecked.push(edge.loser);
        let [losing, winning] = [edge.loser, edge.winner].map(|rule| self.rules[rule].instances());
        for &clause in if losing.len() < winning.len() { losing } else { winning } {
            self.contests.invalidate(self.graph.clauses[clause].head, &self.graph);
        }
    }
}
