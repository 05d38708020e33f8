//! What a clause says, given the present levels of its premises.

use super::node::{Node, Rank};
use super::{ClauseId, Graph, Level, Need, NodeId, Test};

/// A level that a premise or a clause offers, and the least rank that a head needs to rely on it.
#[derive(Clone, Copy)]
pub(super) struct Reading {
    pub level: Level,
    pub rank: Rank,
}

impl Reading {
    /// A level that a head of any rank may rely on.
    pub const fn free(level: Level) -> Self {
        Self { level, rank: Rank::MIN }
    }

    pub fn justifies(self, node: &Node) -> bool {
        self.level > node.level || (self.level == node.level && self.rank <= node.rank)
    }

    fn of(need: Need, node: &Node) -> Self {
        let after = |level| match need.outer {
            true => Self::free(level),
            false => Self { level, rank: node.rank + 1 },
        };
        match (need.test, node.level) {
            (Test::Holds, Level::False) if need.outer => Self::free(Level::Hidden),
            // The members of an unfounded set share a rank.
            (Test::Holds, Level::False) => Self { level: Level::False, rank: node.rank },
            (Test::Holds, level) => after(level),
            (Test::Absent, Level::Hidden) => Self::free(Level::Proved),
            (Test::Absent, Level::False) => after(Level::Proved),
            (Test::Absent, Level::Doubted | Level::Undecided) => Self::free(Level::Undecided),
            (Test::Absent, Level::Proved) if !need.outer => after(Level::False),
            (Test::Absent, _) | (Test::NotDefinite, Level::Definite) => Self::free(Level::Hidden),
            (Test::NotDefinite, _) => Self::free(Level::Proved),
            (Test::Definite | Test::OrDenied, Level::Definite) => after(Level::Definite),
            (Test::Definite, _) => Self::free(Level::Hidden),
            (Test::OrDenied, _) => Self::free(Level::Definite),
        }
    }
}

impl Graph {
    /// The reading of each premise that counts.
    pub(super) fn read_premises(
        &self,
        clause: ClauseId,
    ) -> impl Iterator<Item = (NodeId, Reading)> {
        let mut needs = self.needs(clause);
        std::iter::from_fn(move || {
            let need = needs.next()?;
            let node = &self.nodes[need.node];
            if need.test == Test::OrDenied && node.level == Level::Definite {
                needs.next();
            }
            Some((need.node, Reading::of(need, node)))
        })
    }

    /// The weakest premise decides. A support needs all premises of that level, a block only one.
    pub(super) fn read(&self, clause: ClauseId) -> Reading {
        let mut weakest = Reading::free(self.clauses[clause].cap);
        for (_, premise) in self.read_premises(clause) {
            if premise.level == Level::Hidden {
                return premise;
            } else if premise.level < weakest.level {
                weakest = premise;
            } else if premise.level == weakest.level {
                weakest.rank = match premise.level {
                    Level::False => weakest.rank.min(premise.rank),
                    _ => weakest.rank.max(premise.rank),
                };
            }
        }
        weakest
    }

    /// The level that a clause offers its head.
    pub fn level_of(&self, clause: ClauseId) -> Level {
        self.read(clause).level
    }
}
