//! Makes room for a justification whose premises rank too high, by lowering them and theirs.
//!
//! Lowering a node never harms those that rest on it, so a search that gives up undoes nothing.

use smallvec::SmallVec;

use super::node::Rank;
use super::{ClauseId, Flags, Graph, Level, NodeId};

struct Search<'a> {
    graph: &'a mut Graph,
    /// The node that needs the justification. Reaching it means that the justification is circular.
    goal: NodeId,
    /// Bounds the work, and with it the depth of the recursion.
    steps: &'a mut u32,
}

impl Graph {
    /// Tries to make `clause` justify the level that its head has, at the rank that it has.
    pub(super) fn fit_under(&mut self, head: NodeId, clause: ClauseId, steps: &mut u32) -> bool {
        let node = self.nodes[head];
        Search { graph: self, goal: head, steps }.fit(clause, node.level, node.rank)
    }
}

impl Search<'_> {
    fn fit(&mut self, clause: ClauseId, level: Level, ceiling: Rank) -> bool {
        let Some(steps) = self.steps.checked_sub(1) else { return false };
        *self.steps = steps;
        self.graph.visits += 1;
        let reading = self.graph.read(clause);
        if reading.level != level {
            return if level == Level::False {
                reading.level < level
            } else {
                reading.level > level
            };
        }
        if reading.rank <= ceiling {
            return true;
        }
        let too_high: SmallVec<[NodeId; 4]> = (self.graph.read_premises(clause))
            .filter(|(_, premise)| premise.level == level && premise.rank > ceiling)
            .map(|(node, _)| node)
            .collect();
        let lowered = |node| self.lower(node, ceiling - 1);
        match level {
            Level::False => too_high.into_iter().any(lowered),
            _ => too_high.into_iter().all(lowered),
        }
    }

    fn lower(&mut self, id: NodeId, rank: Rank) -> bool {
        let node = self.graph.nodes[id];
        if node.rank <= rank {
            return true;
        }
        if id == self.goal || node.is(Flags::SUSPECT) {
            return false;
        }
        let needed = if node.level == Level::False { *self.steps as usize + 1 } else { 1 };
        let clauses: SmallVec<[ClauseId; 4]> = self.graph.clauses_of(id).take(needed).collect();
        let fits = clauses.into_iter().all(|clause| self.fit(clause, node.level, rank));
        if fits {
            let node = &mut self.graph.nodes[id];
            node.rank = rank.min(node.rank);
        }
        fits
    }
}
