//! Decisions about whole sets of nodes that only hold each other up.

use std::mem;

use super::node::Rank;
use super::{Graph, Level, NodeId, Test};

impl Graph {
    /// Once nothing can rise, the nodes still in doubt are an unfounded set.
    pub(super) fn falsify_doubted(&mut self) {
        let mut members = mem::take(&mut self.queues.doubted);
        members.retain(|&node| self.hide_on_trial(node, Level::Doubted));
        self.restore_derivable(&members);
        self.end_trial(&members, Level::Doubted, Some(self.highest_rank + 1));
    }

    /// Hides the false nodes that nothing derives any more, so that their instances can go.
    pub(super) fn hide_unrooted(&mut self) {
        let mut candidates = mem::take(&mut self.queues.unrooted);
        candidates.sort_unstable();
        candidates.dedup();
        let mut members = Vec::new();
        while let Some(node) = candidates.pop() {
            if self.nodes[node].level == Level::False && !self.is_rooted(node) {
                self.nodes[node].level = Level::Hidden;
                members.push(node);
                let feeds = self.uses(node).filter(|(_, it)| it.test == Test::Holds && !it.outer);
                candidates.extend(feeds.map(|(clause, _)| self.clauses[clause].head));
            }
        }
        self.restore_derivable(&members);
        self.end_trial(&members, Level::False, None);
    }

    /// Whether a false node has a derivation that needs no other false node.
    fn is_rooted(&self, node: NodeId) -> bool {
        self.clauses_of(node).any(|clause| {
            let mut positive = self.needs(clause).filter(|need| need.test == Test::Holds);
            positive.all(|need| self.nodes[need.node].level > Level::False)
                && self.level_of(clause) > Level::Hidden
        })
    }

    fn hide_on_trial(&mut self, node: NodeId, expected: Level) -> bool {
        let level = &mut self.nodes[node].level;
        let applies = *level == expected;
        if applies {
            *level = Level::Hidden;
        }
        applies
    }

    /// Of nodes hidden on trial, makes false those that are derivable from outside the set.
    fn restore_derivable(&mut self, members: &[NodeId]) {
        let mut clauses = Vec::new();
        for &member in members {
            clauses.extend(self.clauses_of(member));
            while let Some(clause) = clauses.pop() {
                self.visits += 1;
                let head = self.clauses[clause].head;
                if self.nodes[head].level == Level::Hidden && self.level_of(clause) > Level::Hidden
                {
                    self.nodes[head].level = Level::False;
                    clauses.extend(self.uses(head).map(|(clause, _)| clause));
                }
            }
        }
    }

    /// Announces the levels that a trial left, where they differ from `old`.
    fn end_trial(&mut self, members: &[NodeId], old: Level, rank: Option<Rank>) {
        for &member in members {
            let level = mem::replace(&mut self.nodes[member].level, old);
            if level != old {
                self.set_level(member, level, rank.unwrap_or(self.nodes[member].rank));
            }
        }
    }
}
