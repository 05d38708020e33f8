//! The premises of all clauses, in one array. Each is linked into the list of its node's uses.

use std::ops::Range;

use super::{ClauseId, NodeId};
use crate::engine::ids::{Id, cut, id, push};
use crate::engine::tuning::SPARE_IDS;

id! {
    /// One premise of one clause.
    SlotId
}

/// A slot has 28 bits for its clause. Twins and contests may add several clauses to an instance
/// after the last check, so the limit leaves a margin.
pub(in crate::engine) const MOST_CLAUSES: u64 = 1 << 27;

/// What a clause asks of a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::engine) enum Test {
    Holds,
    Absent,
    Definite,
    NotDefinite,
    /// If the node is definite, that meets this premise and the next; otherwise only the next counts.
    OrDenied,
}

/// A premise.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::engine) struct Need {
    pub node: NodeId,
    pub test: Test,
    /// The node cannot depend on the clause's head, so its rank does not matter, and where it fails
    /// the test it hides the head.
    pub outer: bool,
}

#[derive(Clone, Copy)]
pub(super) struct Slot {
    pub node: NodeId,
    /// The clause, the test and `outer`.
    packed: u32,
    pub next: Option<SlotId>,
    pub previous: Option<SlotId>,
}

impl Slot {
    pub fn new(clause: ClauseId, need: Need, next: Option<SlotId>) -> Self {
        let packed = (clause.index() as u32) << 4 | (need.test as u32) << 1 | u32::from(need.outer);
        Self { node: need.node, packed, next, previous: None }
    }

    pub fn clause(self) -> ClauseId {
        ClauseId::from_index(self.packed as usize >> 4)
    }

    pub fn need(self) -> Need {
        let test = match self.packed >> 1 & 7 {
            0 => Test::Holds,
            1 => Test::Absent,
            2 => Test::Definite,
            3 => Test::NotDefinite,
            _ => Test::OrDenied,
        };
        Need { node: self.node, test, outer: self.packed & 1 == 1 }
    }

    pub fn set_outer(&mut self, outer: bool) {
        self.packed = self.packed & !1 | u32::from(outer);
    }
}

#[derive(Default)]
pub(super) struct Slots {
    pub all: Vec<Slot>,
    /// The starts of free runs, by their length.
    free: Vec<Vec<u32>>,
    freed_since_trim: usize,
}

impl Slots {
    /// The start of a run of `length` slots, to be filled in order with [`Slots::put`].
    pub fn reserve(&mut self, length: usize) -> usize {
        let reused = self.free.get_mut(length).and_then(Vec::pop);
        reused.map_or(self.all.len(), |start| start as usize)
    }

    pub fn put(&mut self, index: usize, slot: Slot) {
        match self.all.get_mut(index) {
            Some(place) => *place = slot,
            None => push(&mut self.all, slot),
        }
    }

    pub fn release(&mut self, run: Range<usize>) {
        if run.is_empty() {
            return;
        }
        if self.free.len() <= run.len() {
            self.free.resize_with(run.len() + 1, Vec::new);
        }
        self.free[run.len()].push(run.start as u32);
        self.freed_since_trim += run.len();
    }

    /// Gives back the free runs at the end, once enough were freed to pay for the search.
    pub fn trim(&mut self) {
        if self.freed_since_trim < SPARE_IDS.max(self.all.len() / 4) {
            return;
        }
        self.freed_since_trim = 0;
        let mut is_free = vec![false; self.all.len()];
        for (length, starts) in self.free.iter().enumerate() {
            starts.iter().for_each(|&start| is_free[start as usize..][..length].fill(true));
        }
        let end = is_free.iter().rposition(|free| !free).map_or(0, |last| last + 1);
        if end < self.all.len() - self.all.len() / 8 {
            for starts in &mut self.free {
                starts.retain(|&start| (start as usize) < end);
                starts.shrink_to_fit();
            }
            cut(&mut self.all, end);
        }
    }
}
