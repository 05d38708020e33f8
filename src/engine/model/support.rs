//! Levels, ranks and counts: the types that describe how well an atom is supported.

use std::num::NonZeroU32;

use crate::engine::collections::{Id, id};
use crate::theory::Verdict;

id! {
    /// Identifies a ground literal of any relation, or a variant of such a literal.
    AtomId
}

id! {
    /// Identifies a rule as written.
    RuleId
}

/// The truth value of a literal or of a rule instance, from weakest to strongest.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    /// Unproved, and invisible to joins.
    #[default]
    Unsupported,
    /// Unproved, but supported within a recursion through negation. Joins still see the literal,
    /// because its own consequences may be the reason that it is refuted.
    Refuted,
    Undecided,
    Proved,
    Definite,
}

impl Level {
    pub fn verdict(self) -> Verdict {
        match self {
            Self::Unsupported | Self::Refuted => Verdict::Unproved,
            Self::Undecided => Verdict::Undecided,
            Self::Proved => Verdict::Defeasible,
            Self::Definite => Verdict::Definite,
        }
    }

    /// Returns the level of an absence test on a literal at this level.
    pub fn negated(self) -> Self {
        match self {
            Self::Unsupported | Self::Refuted => Self::Proved,
            Self::Undecided => Self::Undecided,
            Self::Proved | Self::Definite => Self::Refuted,
        }
    }
}

/// A level and a rank, ordered so that a higher level, or a lower rank at the same level, is
/// greater. A well-founded support uses only premises greater than its head, so it cannot be
/// circular.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct RankedLevel(i64);

impl RankedLevel {
    pub const BEST: Self = Self(i64::MAX);

    pub fn new(level: Level, rank: i64) -> Self {
        Self(((level as i64) << 60) - rank)
    }
}

/// The support that one instance gives its head.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Contribution {
    pub level: Level,
    /// The lowest ranked level among the premises that are mutually recursive with the head.
    pub weakest_premise: RankedLevel,
}

impl Contribution {
    pub const NONE: Self = Self::non_recursive(Level::Unsupported);

    pub const fn non_recursive(level: Level) -> Self {
        Self { level, weakest_premise: RankedLevel::BEST }
    }

    /// The contributions before and after this support is added, or else removed.
    pub fn before_and_after(self, is_added: bool) -> [Self; 2] {
        if is_added { [Self::NONE, self] } else { [self, Self::NONE] }
    }

    /// Whether this is a well-founded support for a head of that level and rank.
    pub fn is_well_founded_for(self, level: Level, rank: i64) -> bool {
        self.level >= level && self.weakest_premise > RankedLevel::new(level, rank)
    }
}

/// A rule, and whether it supports its head, attacks the opposite literal, or both. In the scalable
/// mode a rule supports and attacks from different premises, so it has two separate roles.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct RuleRole(NonZeroU32);

impl RuleRole {
    /// Returns `None` if the rule neither supports nor attacks.
    pub fn new(rule: RuleId, supports: bool, attacks: bool) -> Option<Self> {
        let role = u32::from(supports) << 1 | u32::from(attacks);
        NonZeroU32::new(role).map(|role| Self(role | (rule.index() as u32) << 2))
    }

    pub fn rule(self) -> RuleId {
        RuleId::from_index(self.0.get() as usize >> 2)
    }

    pub fn supports(self) -> bool {
        self.0.get() & 2 != 0
    }

    pub fn attacks(self) -> bool {
        self.0.get() & 1 != 0
    }
}

/// How many instances there are at each level above [`Level::Unsupported`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counts([u32; 4]);

impl Counts {
    /// Moves one instance between levels. `None` if a count would overflow.
    pub fn shift(&mut self, from: Level, to: Level) -> Option<()> {
        if from > Level::Unsupported {
            self.0[from as usize - 1] -= 1;
        }
        if to > Level::Unsupported {
            self.0[to as usize - 1] = self.0[to as usize - 1].checked_add(1)?;
        }
        Some(())
    }

    pub fn best(self) -> Level {
        match self.0 {
            [_, _, _, (1..)] => Level::Definite,
            [_, _, (1..), _] => Level::Proved,
            [_, (1..), _, _] => Level::Undecided,
            [(1..), _, _, _] => Level::Refuted,
            _ => Level::Unsupported,
        }
    }

    pub fn at_least(self, level: Level) -> u64 {
        self.0[(level as usize).max(1) - 1..].iter().copied().map(u64::from).sum()
    }
}
