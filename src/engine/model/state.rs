//! The words in which the model speaks of one literal.

use std::num::NonZeroU32;

use crate::engine::collections::{Id, id};
use crate::theory::Verdict;

id! {
    /// A ground literal of any relation, or one spelling of it.
    AtomId
}

id! {
    /// A rule as written.
    RuleId
}

/// How far a literal, or an instance of a rule, holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    /// Unproved, and invisible to joins.
    #[default]
    Unsupported,
    /// Unproved, but only through a loop of negation that it is part of. Joins see it, since what it
    /// leads to may be what refutes it.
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

    /// How far something at this level is absent.
    pub fn negated(self) -> Self {
        match self {
            Self::Unsupported | Self::Refuted => Self::Proved,
            Self::Undecided => Self::Undecided,
            Self::Proved | Self::Definite => Self::Refuted,
        }
    }
}

/// A level with a rank. A literal may rest only on better standings: a higher level, or the same
/// one at a lower rank. So nothing rests on itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Standing(i64);

impl Standing {
    pub const BEST: Self = Self(i64::MAX);

    pub fn new(level: Level, rank: i64) -> Self {
        Self(((level as i64) << 60) - rank)
    }
}

/// What an instance offers its head.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Offer {
    pub level: Level,
    /// The worst standing among its premises that are in a recursion with the head.
    pub rests_on: Standing,
}

impl Offer {
    pub const NONE: Self = Self::outright(Level::Unsupported);

    pub const fn outright(level: Level) -> Self {
        Self { level, rests_on: Standing::BEST }
    }

    /// Whether this is a well-founded support for a head of that level and rank.
    pub fn founds(self, level: Level, rank: i64) -> bool {
        self.level >= level && self.rests_on > Standing::new(level, rank)
    }
}

/// A rule in its part in a contest. In the scalable mode a rule supports and attacks on different
/// premises, so it is two parties.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Party(NonZeroU32);

impl Party {
    /// `None` if it neither supports nor attacks.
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
