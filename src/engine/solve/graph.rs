//! The ground graph's structure: adding, moving and removing nodes and clauses.

use std::hint::black_box;
use std::iter::successors;

use smallvec::SmallVec;

use super::node::{Clause, Node, Rank};
use super::repair::Queues;
use super::slots::{Slot, SlotId, Slots};
use super::{ClauseId, ClauseKind, Flags, Level, Need, NodeId, Provenance, Test};
use crate::engine::ids::{Id, Pool, entry, recycle};

/// What the solver tells the grounder. Entries may be repeated or out of date.
#[derive(Default)]
pub(in crate::engine) struct Events {
    /// Visible nodes whose level changed in this transaction, once each.
    pub touched: Vec<NodeId>,
    /// Beacons that stopped being hidden.
    pub surfaced: Vec<NodeId>,
    /// Beacons that became hidden.
    pub sunk: Vec<NodeId>,
    /// Mixed nodes that got another support.
    pub resupported: Vec<NodeId>,
    /// Nodes that lost their last clause or use.
    pub orphans: Vec<NodeId>,
}

/// In the scalable mode every atom, camp and rule has a twin that computes λ.
#[derive(Default)]
struct Twins {
    /// In both directions.
    nodes: Vec<Option<NodeId>>,
    clauses: Vec<Option<ClauseId>>,
}

/// Nodes, and clauses that derive one node from others. Edits only queue work: levels are right
/// again after [`Graph::settle`].
#[derive(Default)]
pub(in crate::engine) struct Graph {
    pub nodes: Pool<NodeId, Node>,
    pub clauses: Pool<ClauseId, Clause>,
    pub events: Events,
    /// Visible nodes that are proved.
    pub proved: u64,
    /// Evaluations of clauses so far.
    pub visits: u64,
    pub(super) slots: Slots,
    pub(super) queues: Queues,
    pub(super) highest_rank: Rank,
    twins: Option<Twins>,
}

impl Graph {
    pub fn new(with_shadows: bool) -> Self {
        Self { twins: with_shadows.then(Twins::default), ..Self::default() }
    }

    pub fn add_node(&mut self, flags: Flags, relation: u32, row: u32) -> NodeId {
        let node = Node { flags, relation, row, ..Node::default() };
        let id = self.nodes.add(node);
        if let Some(twins) = &mut self.twins {
            let twin = node.is(Flags::ATOM | Flags::CAMP).then(|| {
                self.nodes[id].flags.remove(Flags::BEACON);
                self.nodes.add(Node { flags: flags & Flags::BEACON | Flags::SHADOW, ..node })
            });
            *entry(&mut twins.nodes, id) = twin;
            twin.into_iter().for_each(|twin| *entry(&mut twins.nodes, twin) = Some(id));
        }
        id
    }

    /// Removes a node that no clause mentions.
    pub fn remove_node(&mut self, node: NodeId) {
        let twin = self.twin(node);
        self.nodes.remove(node);
        if twin != node {
            self.nodes.remove(twin);
        }
    }

    /// A node's shadow or a shadow's node; the node itself where it has no twin.
    pub fn twin(&self, node: NodeId) -> NodeId {
        self.twins.as_ref().and_then(|twins| twins.nodes[node.index()]).unwrap_or(node)
    }

    fn twin_clause(&self, clause: ClauseId) -> Option<ClauseId> {
        self.twins.as_ref().and_then(|twins| twins.clauses[clause.index()])
    }

    /// Whether any clause has this node or its twin as its head or as a premise.
    pub fn is_mentioned(&self, node: NodeId) -> bool {
        let mentioned = |node: &Node| node.has_clauses() || node.first_use.is_some();
        mentioned(&self.nodes[node]) || mentioned(&self.nodes[self.twin(node)])
    }

    pub fn add_clause(
        &mut self,
        head: NodeId,
        from: Provenance,
        cap: Level,
        needs: &[Need],
    ) -> ClauseId {
        let clause = self.add_single_clause(head, from, cap, needs);
        if self.twins.is_some() {
            let twin = (from.kind != ClauseKind::Gate).then(|| {
                let over_shadows = needs.iter().map(|&need| match need.test {
                    Test::Holds => Need { node: self.twin(need.node), ..need },
                    _ => need,
                });
                let needs: SmallVec<[Need; 8]> = over_shadows.collect();
                let from = Provenance { kind: ClauseKind::Shadow, ..from };
                self.add_single_clause(self.twin(head), from, cap, &needs)
            });
            self.twins.iter_mut().for_each(|twins| *entry(&mut twins.clauses, clause) = twin);
        }
        clause
    }

    fn add_single_clause(
        &mut self,
        head: NodeId,
        Provenance { kind, owner, position }: Provenance,
        cap: Level,
        needs: &[Need],
    ) -> ClauseId {
        let start = if needs.is_empty() { 0 } else { self.slots.reserve(needs.len()) };
        let (first_slot, slot_count) = (start as u32, needs.len() as u16);
        let record =
            Clause { owner, position, first_slot, slot_count, cap, kind, ..Clause::default() };
        let clause = self.clauses.add(record);
        for (index, &need) in (start..).zip(needs) {
            let slot = SlotId::from_index(index);
            let next = self.nodes[need.node].first_use.replace(slot);
            self.slots.put(index, Slot::new(clause, need, next));
            if let Some(next) = next {
                self.slots.all[next.index()].previous = Some(slot);
            }
        }
        self.attach(clause, head);
        clause
    }

    pub fn remove_clause(&mut self, clause: ClauseId) {
        for clause in [Some(clause), self.twin_clause(clause)].into_iter().flatten() {
            self.detach(clause);
            let run = self.clauses.remove(clause).slots();
            run.clone().for_each(|index| self.unlink_use(index));
            self.slots.release(run);
        }
    }

    /// Gives a clause another head.
    pub fn move_clause(&mut self, clause: ClauseId, head: NodeId) {
        self.detach(clause);
        self.attach(clause, head);
        if let Some(twin) = self.twin_clause(clause) {
            self.detach(twin);
            self.attach(twin, self.twin(head));
        }
    }

    /// Says anew, premise by premise, which are outer.
    pub fn set_outer(&mut self, clause: ClauseId, outer: &[bool]) {
        for clause in [Some(clause), self.twin_clause(clause)].into_iter().flatten() {
            let slots = &mut self.slots.all[self.clauses[clause].slots()];
            slots.iter_mut().zip(outer).for_each(|(slot, &outer)| slot.set_outer(outer));
            self.queues.clauses.push(clause);
        }
    }

    fn attach(&mut self, clause: ClauseId, head: NodeId) {
        let next = *self.nodes[head].first_clause.get_or_insert(clause);
        let previous = if next == clause { clause } else { self.clauses[next].previous };
        let record = &mut self.clauses[clause];
        (record.head, record.next, record.previous) = (head, next, previous);
        self.clauses[previous].next = clause;
        self.clauses[next].previous = clause;
        // Facts have no premises, and a join finds an instance only after its premises.
        let may_be_early =
            matches!(self.clauses[clause].kind, ClauseKind::Ground | ClauseKind::Gate);
        if may_be_early && next == clause {
            self.nodes[head].flags.insert(Flags::FRESH);
            self.queues.fresh.push(head);
        } else if !self.nodes[head].is(Flags::FRESH) {
            self.queues.clauses.push(clause);
        }
    }

    fn detach(&mut self, clause: ClauseId) {
        let Clause { head, next, previous, .. } = self.clauses[clause];
        self.clauses[previous].next = next;
        self.clauses[next].previous = previous;
        let was_first = self.nodes[head].first_clause == Some(clause);
        if was_first {
            self.nodes[head].first_clause = (next != clause).then_some(next);
        }
        if next == clause {
            self.events.orphans.push(head);
        }
        match self.nodes[head].level {
            Level::False => self.queues.unrooted.push(head),
            level if level >= Level::Undecided && was_first => self.suspect(head),
            _ => {}
        }
    }

    fn unlink_use(&mut self, index: usize) {
        let Slot { node, next, previous, .. } = self.slots.all[index];
        match previous {
            Some(previous) => self.slots.all[previous.index()].next = next,
            None => self.nodes[node].first_use = next,
        }
        match next {
            Some(next) => self.slots.all[next.index()].previous = previous,
            None if previous.is_none() => self.events.orphans.push(node),
            None => {}
        }
    }

    /// The clauses with this head, its support first.
    pub fn clauses_of(&self, node: NodeId) -> impl Iterator<Item = ClauseId> {
        let first = self.nodes[node].first_clause;
        successors(first, move |&at| {
            Some(self.clauses[at].next).filter(|&next| Some(next) != first)
        })
    }

    /// The clauses that test this node, once for each premise that does.
    pub fn uses(&self, node: NodeId) -> impl Iterator<Item = (ClauseId, Need)> {
        let slot = |id: Option<SlotId>| id.map(|id| self.slots.all[id.index()]);
        successors(slot(self.nodes[node].first_use), move |at| slot(at.next))
            .map(|slot| (slot.clause(), slot.need()))
    }

    pub fn needs(&self, clause: ClauseId) -> impl Iterator<Item = Need> {
        self.slots.all[self.clauses[clause].slots()].iter().map(|slot| slot.need())
    }

    /// Reads the memory that new clauses with these premises and heads will write.
    pub fn warm_up(&self, premises: &[NodeId], heads: &[NodeId]) {
        let uses: Vec<_> = premises.iter().map(|&node| self.nodes[node].first_use).collect();
        let firsts: Vec<_> = heads.iter().map(|&node| self.nodes[node].first_clause).collect();
        for slot in uses.into_iter().flatten() {
            black_box(self.slots.all[slot.index()].previous);
        }
        let lasts: Vec<_> =
            firsts.iter().flatten().map(|&first| self.clauses[first].previous).collect();
        for last in lasts {
            black_box(self.clauses[last].next);
        }
    }

    /// Ends a transaction: the present levels become those that the next one changes from.
    pub fn forget_changes(&mut self) {
        for &node in &self.events.touched {
            self.nodes[node].flags.remove(Flags::TOUCHED);
        }
        recycle(&mut self.events.touched);
    }

    /// Returns the memory that a settled graph no longer needs.
    pub fn trim(&mut self) {
        self.nodes.trim();
        self.clauses.trim();
        self.slots.trim();
        self.queues.trim();
        let Events { surfaced, sunk, resupported, orphans, .. } = &mut self.events;
        [surfaced, sunk, resupported, orphans].into_iter().for_each(recycle);
    }
}
