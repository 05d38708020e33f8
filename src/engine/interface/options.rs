//! What a caller may set.

use std::time::Duration;

/// Which logic resolves conflicts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mode {
    /// DL(∂): only applicable rules attack.
    #[default]
    Standard,
    /// DL(∂‖): a rule attacks if its premises could be proved were no rule ever overruled.
    Scalable,
}

/// The settings that determine an engine's conclusions, in addition to its statements.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Options {
    /// Which logic resolves conflicts.
    pub mode: Mode,
    /// How many generations of nulls a recursive existential rule may create.
    pub chase_depth: u32,
}

impl Default for Options {
    fn default() -> Self {
        Self { mode: Mode::default(), chase_depth: 16 }
    }
}

/// The most work that one change may cause.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Budget {
    /// New literals that instances of rules with variables derive. A literal counts once, however
    /// many instances derive it.
    pub instances: u64,
    /// Rounds of recursion in which a rule computes a value.
    pub rounds: u64,
    /// Time spent reasoning.
    pub time: Duration,
    pub(crate) memory: Option<MemoryLimit>,
}

/// The most memory that the process may use. The engine does no I/O, so the caller supplies the
/// function that measures memory.
#[derive(Clone, Copy, Debug)]
pub(crate) struct MemoryLimit {
    pub most: u64,
    pub in_use: fn() -> u64,
}

impl Budget {
    /// No limit at all.
    pub const UNLIMITED: Self =
        Self { instances: u64::MAX, rounds: u64::MAX, time: Duration::MAX, memory: None };
}

impl Default for Budget {
    fn default() -> Self {
        Self {
            instances: 12_000_000,
            rounds: 1_500_000,
            time: Duration::from_secs(18),
            memory: None,
        }
    }
}
