//! The nodes whose support failed, lowest rank first.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::NodeId;
use super::node::Rank;
use crate::engine::ids::recycle;
use crate::engine::tuning::{SPARE_IDS, WORTH_SORTING};

type Entry = Reverse<(Rank, NodeId)>;

/// A large heap misses the cache at every level, so what arrives in bulk is sorted instead.
#[derive(Default)]
pub(super) struct Suspects {
    arrived: Vec<Entry>,
    sorted: Vec<Entry>,
    heap: BinaryHeap<Entry>,
}

impl Suspects {
    pub fn push(&mut self, rank: Rank, node: NodeId) {
        self.arrived.push(Reverse((rank, node)));
    }

    pub fn pop(&mut self) -> Option<NodeId> {
        if self.arrived.len() + self.heap.len() > WORTH_SORTING.max(self.sorted.len() / 8) {
            self.sorted.extend(self.arrived.drain(..).chain(self.heap.drain()));
            self.sorted.sort();
        }
        self.heap.extend(self.arrived.drain(..));
        let lowest =
            if self.heap.peek() > self.sorted.last() { self.heap.pop() } else { self.sorted.pop() };
        lowest.map(|Reverse((_, node))| node)
    }

    pub fn trim(&mut self) {
        recycle(&mut self.arrived);
        recycle(&mut self.sorted);
        self.heap.shrink_to(SPARE_IDS);
    }
}
