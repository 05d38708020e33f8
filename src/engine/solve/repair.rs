//! Restores the certificate: rises first, then falls in order of rank, then what fell is derived again.

use std::cmp::Reverse;
use std::collections::VecDeque;
use std::mem;

use super::node::Rank;
use super::reading::Reading;
use super::suspects::Suspects;
use super::{ClauseId, ClauseKind, Flags, Graph, Level, NodeId, Test};
use crate::engine::ids::{Id, push, recycle};
use crate::engine::tuning::{RANK_GAP, RANK_SEARCH_STEPS, SPARE_IDS};

/// Pending work. Ids are reused at once, so whoever takes an entry checks that it still applies.
#[derive(Default)]
pub(super) struct Queues {
    /// New or altered clauses.
    pub clauses: Vec<ClauseId>,
    /// Nodes whose clauses are all new.
    pub fresh: Vec<NodeId>,
    /// Nodes whose uses have not seen their level yet.
    changed: VecDeque<NodeId>,
    /// Nodes whose support failed.
    suspects: Suspects,
    fallen: VecDeque<NodeId>,
    pub doubted: Vec<NodeId>,
    /// False nodes that may have lost their last derivation.
    pub unrooted: Vec<NodeId>,
}

impl Queues {
    pub fn trim(&mut self) {
        recycle(&mut self.clauses);
        recycle(&mut self.fresh);
        self.changed.shrink_to(SPARE_IDS);
        self.suspects.trim();
        self.fallen.shrink_to(SPARE_IDS);
    }
}

impl Graph {
    /// Makes every level that of the well-founded model.
    pub fn settle(&mut self) {
        loop {
            self.propagate();
            if let Some(node) = self.queues.suspects.pop() {
                self.recheck(node);
            } else if let Some(node) = self.queues.fallen.pop_front() {
                self.rederive(node);
            } else if !self.queues.doubted.is_empty() {
                self.falsify_doubted();
            } else if !self.queues.unrooted.is_empty() {
                self.hide_unrooted();
            } else {
                return;
            }
        }
    }

    /// Lets nodes rise as far as their clauses allow. Those that may have to fall become suspects.
    pub fn propagate(&mut self) {
        let mut clauses = mem::take(&mut self.queues.clauses);
        for clause in clauses.drain(..) {
            if self.clauses[clause].kind != ClauseKind::Vacant {
                self.review(clause);
            }
        }
        self.queues.clauses = clauses;
        if !self.queues.fresh.is_empty() {
            self.review_fresh_nodes();
        }
        while let Some(node) = self.queues.changed.pop_front() {
            let mut next = self.nodes[node].first_use;
            while let Some(slot) = next {
                let slot = self.slots.all[slot.index()];
                self.review(slot.clause());
                next = slot.next;
            }
        }
    }

    /// Reads the clauses of a node after those of its premises. Any order is right, but in this one
    /// an acyclic theory rises straight to its model, with nothing to take back.
    fn review_fresh_nodes(&mut self) {
        let (mut stack, mut clauses) = (Vec::new(), Vec::new());
        for root in mem::take(&mut self.queues.fresh) {
            stack.push((root, false));
            while let Some((node, premises_done)) = stack.pop() {
                if premises_done {
                    clauses.extend(self.clauses_of(node));
                    clauses.drain(..).for_each(|clause| self.review(clause));
                } else if self.nodes[node].is(Flags::FRESH) {
                    self.nodes[node].flags.remove(Flags::FRESH);
                    stack.push((node, true));
                    let needs = self.clauses_of(node).flat_map(|clause| self.needs(clause));
                    // Each side of a contest tests that the other is not definite, which is no real loop.
                    let awaited = needs.filter(|it| {
                        it.test != Test::NotDefinite && self.nodes[it.node].is(Flags::FRESH)
                    });
                    stack.extend(awaited.map(|need| (need.node, false)));
                }
            }
        }
    }

    fn review(&mut self, clause: ClauseId) {
        self.visits += 1;
        let head = self.clauses[clause].head;
        let (node, reading) = (self.nodes[head], self.read(clause));
        if reading.level > node.level {
            if !node.is(Flags::FALLEN) && reading.level != Level::Doubted {
                self.rise(head, clause, reading);
            } else if node.level <= Level::False {
                self.set_level(head, Level::Doubted, node.rank);
            }
        } else if node.level == Level::False {
            if reading.level == Level::Hidden {
                self.queues.unrooted.push(head);
            } else if reading.rank > node.rank && !self.fit_under(head, clause, &mut 8) {
                self.set_level(head, Level::Doubted, node.rank);
            }
        } else if node.support() == Some(clause) && !reading.justifies(&node) {
            self.suspect(head);
        }
    }

    pub(super) fn suspect(&mut self, id: NodeId) {
        let node = &mut self.nodes[id];
        if !node.is(Flags::SUSPECT) {
            node.flags.insert(Flags::SUSPECT);
            self.queues.suspects.push(node.rank, id);
        }
    }

    /// Finds a suspect another support, or lets it fall.
    fn recheck(&mut self, id: NodeId) {
        let node = self.nodes[id];
        self.nodes[id].flags.remove(Flags::SUSPECT);
        if !node.is(Flags::SUSPECT) || node.level < Level::Undecided {
            return;
        }
        let mut visits = 0;
        let mut outranked = smallvec::SmallVec::<[ClauseId; 4]>::new();
        let mut best_lower = (None, Reading::free(Level::Hidden));
        let support = self.clauses_of(id).find(|&clause| {
            visits += 1;
            let reading = self.read(clause);
            let best = best_lower.1;
            if reading.level == node.level {
                outranked.push(clause);
            } else if reading.level > best.level
                // Being false takes a blocker in every clause, so there the highest rank counts.
                || (reading.level == Level::False && best.level == Level::False && reading.rank > best.rank)
            {
                best_lower = (Some(clause), reading);
            }
            reading.justifies(&node)
        });
        self.visits += visits;
        let mut steps = RANK_SEARCH_STEPS;
        let refitted = || outranked.iter().copied().find(|&it| self.fit_under(id, it, &mut steps));
        if let Some(support) = support.or_else(refitted) {
            return self.set_support(id, support);
        }
        if !node.is(Flags::FALLEN) {
            self.nodes[id].flags.insert(Flags::FALLEN);
            self.queues.fallen.push_back(id);
        }
        let (clause, reading) = best_lower;
        if reading.level < Level::Undecided && !outranked.is_empty() {
            return self.set_level(id, Level::Doubted, node.rank);
        }
        clause.into_iter().for_each(|clause| self.set_support(id, clause));
        let keeps_rank = reading.rank <= node.rank;
        let rank = if keeps_rank { node.rank } else { self.rank_after(id, reading) };
        self.set_level(id, reading.level, rank);
    }

    /// Lets a fallen node rise again, now that no support is in question.
    fn rederive(&mut self, id: NodeId) {
        let node = self.nodes[id];
        self.nodes[id].flags.remove(Flags::FALLEN);
        if node.level <= Level::False {
            return;
        }
        let readings = self.clauses_of(id).map(|clause| (clause, self.read(clause)));
        let mut visits = 0;
        let best =
            readings.inspect(|_| visits += 1).min_by_key(|(_, it)| (Reverse(it.level), it.rank));
        self.visits += visits;
        if let Some((clause, reading)) = best.filter(|(_, best)| best.level > node.level) {
            self.rise(id, clause, reading);
        }
    }

    fn rise(&mut self, id: NodeId, support: ClauseId, reading: Reading) {
        self.set_support(id, support);
        self.set_level(id, reading.level, self.rank_after(id, reading));
    }

    /// The steps of a contest leave no gap, so that they fit between its premises and its literal.
    fn rank_after(&self, id: NodeId, reading: Reading) -> Rank {
        let is_step = self.nodes[id].is(Flags::CAMP | Flags::HELPER);
        reading.rank.max(0) + if is_step { 0 } else { RANK_GAP }
    }

    fn set_support(&mut self, id: NodeId, clause: ClauseId) {
        let node = &mut self.nodes[id];
        node.first_clause = Some(clause);
        if node.is(Flags::MIXED) {
            self.events.resupported.push(id);
        }
    }

    pub(super) fn set_level(&mut self, id: NodeId, level: Level, rank: Rank) {
        let node = &mut self.nodes[id];
        let old = mem::replace(&mut node.level, level);
        node.rank = rank;
        self.highest_rank = self.highest_rank.max(rank);
        if node.is(Flags::VISIBLE) {
            self.proved += u64::from(level >= Level::Proved);
            self.proved -= u64::from(old >= Level::Proved);
            if !node.is(Flags::TOUCHED) {
                node.flags.insert(Flags::TOUCHED);
                node.before = old;
                push(&mut self.events.touched, id);
            }
        }
        if node.first_use.is_some() {
            self.queues.changed.push_back(id);
        }
        if old == Level::Hidden && node.is(Flags::BEACON) {
            self.events.surfaced.push(id);
        }
        match level {
            Level::Hidden if node.is(Flags::BEACON) => self.events.sunk.push(id),
            Level::False if old > level => self.queues.unrooted.push(id),
            Level::Doubted => self.queues.doubted.push(id),
            _ => {}
        }
    }
}
