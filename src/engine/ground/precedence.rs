//! Which rules are preferred to which.

use smallvec::SmallVec;

use super::{Grounder, RuleId};
use crate::engine::ids::{Id, entry};

/// One priority between two rules.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(in crate::engine) struct Edge {
    pub loser: RuleId,
    pub winner: RuleId,
}

/// By rule, the rules preferred to it: sorted, and once for each statement that says so.
#[derive(Default)]
pub(in crate::engine) struct Precedence(Vec<SmallVec<[RuleId; 2]>>);

impl Precedence {
    pub fn superiors(&self, rule: RuleId) -> &[RuleId] {
        self.0.get(rule.index()).map_or(&[], |superiors| superiors)
    }

    /// A cycle that can be reached from `starts`; each of its rules loses to the next.
    pub fn find_cycle(&self, starts: impl Iterator<Item = RuleId>) -> Option<Vec<RuleId>> {
        const ON_PATH: u8 = 1;
        const CLEARED: u8 = 2;
        let mut states = vec![0; self.0.len()];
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
        let superiors = entry(&mut self.precedence.0, edge.loser);
        superiors.insert(superiors.partition_point(|&rule| rule <= edge.winner), edge.winner);
        self.reconsider(edge);
    }

    pub fn remove_priority(&mut self, edge: Edge) {
        let superiors = entry(&mut self.precedence.0, edge.loser);
        if let Ok(at) = superiors.binary_search(&edge.winner) {
            superiors.remove(at);
        }
        self.reconsider(edge);
    }

    /// A priority matters only where both rules have instances, so the shorter list will do.
    fn reconsider(&mut self, edge: Edge) {
        let [losing, winning] = [edge.loser, edge.winner].map(|rule| self.rules[rule].instances());
        for &clause in if losing.len() < winning.len() { losing } else { winning } {
            self.contests.invalidate(self.graph.clauses[clause].head, &self.graph);
        }
    }
}
