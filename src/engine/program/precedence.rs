//! The priority relation between rules, with reachability queries and cycle detection.

use std::sync::OnceLock;

use hashbrown::HashSet;
use smallvec::SmallVec;

use crate::engine::collections::{Id, Lists, entry};
use crate::engine::model::RuleId;

/// One priority between two rules.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PriorityEdge {
    pub loser: RuleId,
    pub winner: RuleId,
}

/// A rule's interval labels from a depth-first search towards preferred rules. The intervals answer
/// most reachability queries without a search.
#[derive(Clone, Copy, Default)]
struct ReachLabel {
    /// The rule's post-order number, from 1. Every rule that outranks it has a lower number.
    post_order: u32,
    /// Every rule with a number in `surely_from..post_order` outranks this rule.
    surely_from: u32,
    /// No rule with a number below this one outranks this rule.
    possibly_from: u32,
}

#[derive(Default)]
pub struct Precedence {
    /// For each rule, the sorted rules that are preferred to it, once for each statement.
    above: Lists<RuleId, RuleId>,
    /// For each rule, the number of statements that prefer it to another.
    wins: Vec<u32>,
    labels: OnceLock<Vec<ReachLabel>>,
}

impl Precedence {
    pub fn superiors(&self, rule: RuleId) -> &[RuleId] {
        self.above.get(rule)
    }

    pub fn prefers(&self, winner: RuleId, loser: RuleId) -> bool {
        self.superiors(loser).binary_search(&winner).is_ok()
    }

    pub fn ever_wins(&self, rule: RuleId) -> bool {
        self.wins.get(rule.index()).is_some_and(|&wins| wins > 0)
    }

    pub(super) fn set(&mut self, edge: PriorityEdge, is_added: bool) {
        let wins = entry(&mut self.wins, edge.winner);
        self.above.edit(edge.loser, |superiors| {
            let at = superiors.partition_point(|&rule| rule <= edge.winner);
            if is_added {
                superiors.insert(at, edge.winner);
                *wins += 1;
            } else {
                superiors.remove(at - 1);
                *wins -= 1;
            }
        });
        self.labels.take();
    }

    /// Returns a sort key that puts a rule after every rule that outranks it.
    pub fn priority_order(&self, rule: RuleId) -> u32 {
        self.label(rule).post_order
    }

    /// Whether a chain of priorities leads from one rule to the other.
    pub fn outranks(&self, winner: RuleId, loser: RuleId) -> bool {
        let wanted = self.label(winner).post_order;
        let (mut open, mut seen) = (SmallVec::<[_; 4]>::from_elem(loser, 1), HashSet::new());
        while let Some(rule) = open.pop().filter(|_| wanted > 0) {
            let label = self.label(rule);
            if (label.surely_from..label.post_order).contains(&wanted) || self.prefers(winner, rule)
            {
                return true;
            } else if (label.possibly_from..label.post_order).contains(&wanted) {
                open.extend(self.superiors(rule).iter().copied().filter(|&it| seen.insert(it)));
            }
        }
        false
    }

    fn label(&self, rule: RuleId) -> ReachLabel {
        self.labels.get_or_init(|| self.search()).get(rule.index()).copied().unwrap_or_default()
    }

    fn search(&self) -> Vec<ReachLabel> {
        let mut labels = vec![ReachLabel::default(); self.above.end().max(self.wins.len())];
        let rules = (0..self.above.end()).map(RuleId::from_index);
        let (mut path, mut clock) = (Vec::new(), 1);
        for lowest in rules.filter(|&it| !self.ever_wins(it) && !self.superiors(it).is_empty()) {
            path.push((lowest, clock, self.superiors(lowest).iter()));
            while let Some((rule, entered, superiors)) = path.last_mut() {
                if let Some(&next) = superiors.find(|it| labels[it.index()].post_order == 0) {
                    path.push((next, clock, self.superiors(next).iter()));
                    continue;
                }
                let reach = self.superiors(*rule).iter().map(|it| labels[it.index()].possibly_from);
                let possibly_from = reach.fold(*entered, u32::min);
                labels[rule.index()] =
                    ReachLabel { post_order: clock, surely_from: *entered, possibly_from };
                clock += 1;
                path.pop();
            }
        }
        labels
    }

    /// Finds a cycle that is reachable from `starts`. Each rule of the cycle loses to the next.
    pub fn find_cycle(&self, starts: impl Iterator<Item = RuleId>) -> Option<Vec<RuleId>> {
        const ON_PATH: u8 = 1;
        const CLEARED: u8 = 2;
        let mut states = vec![0; self.above.end()];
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
