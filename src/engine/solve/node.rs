//! The records of the ground graph.

use super::slots::SlotId;
use crate::engine::ids::id;
use crate::theory::Verdict;

id! {
    /// A ground literal, or a step between literals.
    NodeId
}

id! {
    /// A fact, a ground rule, or a piece of a contest.
    ClauseId
}

/// Orders justifications: a node rests only on nodes that rank lower.
pub(super) type Rank = i64;

/// How far a node is derived.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::engine) enum Level {
    /// Underivable, whatever its own stratum concludes. Joins need not see it.
    #[default]
    Hidden,
    /// Blocked only by its own stratum's conclusions. Joins must see it: a rule that it feeds could
    /// close a loop through the blocker.
    False,
    /// Without a justification either way. No node stays so once the graph is settled.
    Doubted,
    Undecided,
    Proved,
    Definite,
}

impl Level {
    pub fn verdict(self) -> Verdict {
        match self {
            Self::Hidden | Self::False | Self::Doubted => Verdict::Unproved,
            Self::Undecided => Verdict::Undecided,
            Self::Proved => Verdict::Defeasible,
            Self::Definite => Verdict::Definite,
        }
    }
}

bitflags::bitflags! {
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub(in crate::engine) struct Flags: u16 {
        /// A row of a relation, the user's or an internal one.
        const ATOM = 1;
        /// A literal of the user's, whose verdict is reported.
        const VISIBLE = 1 << 1;
        /// The twin that holds λ in the scalable mode.
        const SHADOW = 1 << 2;
        /// Joins see the atom while this node is not hidden.
        const BEACON = 1 << 3;
        /// One rule's instances for one side of a contest.
        const CAMP = 1 << 4;
        /// A step in resolving a contest.
        const HELPER = 1 << 5;
        /// Joins see it now.
        const PUBLISHED = 1 << 6;
        /// Its opposite has, or had, a node.
        const RIVALLED = 1 << 7;
        const CONTESTED = 1 << 8;
        /// Its clauses spell a number in different ways.
        const MIXED = 1 << 9;
        const FACT = 1 << 10;
        /// Its level changed in this transaction, from `before`.
        const TOUCHED = 1 << 11;
        const SUSPECT = 1 << 12;
        const FALLEN = 1 << 13;
        /// None of its clauses has been read yet.
        const FRESH = 1 << 14;
    }
}

// Packing saves the four bytes that aligning the rank would add.
#[derive(Clone, Copy, Default)]
#[repr(C, packed(4))]
pub(in crate::engine) struct Node {
    pub(super) rank: Rank,
    pub(super) first_use: Option<SlotId>,
    /// Opens the ring of clauses with this head. It is the support, if the node has one.
    pub(super) first_clause: Option<ClauseId>,
    /// What the node stands for. Only the grounder reads these two.
    pub relation: u32,
    pub row: u32,
    pub level: Level,
    pub before: Level,
    pub flags: Flags,
}

impl Node {
    pub fn is(&self, flags: Flags) -> bool {
        self.flags.intersects(flags)
    }

    pub fn rank(&self) -> i64 {
        self.rank
    }

    pub fn has_clauses(&self) -> bool {
        self.first_clause.is_some()
    }

    /// The clause that justifies the level, if that is undecided or better.
    pub fn support(&self) -> Option<ClauseId> {
        self.first_clause.filter(|_| self.level >= Level::Undecided)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(in crate::engine) enum ClauseKind {
    #[default]
    Vacant,
    /// A fact that a client asserted.
    Asserted,
    /// A fact of a theory.
    Given,
    /// A rule that was written without variables.
    Ground,
    /// What a join found.
    Instance,
    /// The twin of one of those, over λ.
    Shadow,
    /// A piece of a contest.
    Gate,
}

/// Where a clause comes from.
#[derive(Clone, Copy)]
pub(in crate::engine) struct Provenance {
    pub kind: ClauseKind,
    /// The index of its rule, or of a given fact's source.
    pub owner: u32,
    /// Its place among the owner's instances or facts.
    pub position: u32,
}

#[derive(Clone, Copy)]
pub(in crate::engine) struct Clause {
    pub head: NodeId,
    pub owner: u32,
    pub position: u32,
    pub(super) next: ClauseId,
    pub(super) previous: ClauseId,
    pub(super) first_slot: u32,
    pub(super) slot_count: u16,
    /// The highest level that it can give its head.
    pub(super) cap: Level,
    pub kind: ClauseKind,
}

impl Default for Clause {
    fn default() -> Self {
        use crate::engine::ids::Id;
        Self {
            head: NodeId::from_index(0),
            owner: 0,
            position: 0,
            next: ClauseId::from_index(0),
            previous: ClauseId::from_index(0),
            first_slot: 0,
            slot_count: 0,
            cap: Level::Hidden,
            kind: ClauseKind::Vacant,
        }
    }
}

impl Clause {
    pub(super) fn slots(&self) -> std::ops::Range<usize> {
        self.first_slot as usize..self.first_slot as usize + usize::from(self.slot_count)
    }
}
