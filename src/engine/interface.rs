//! The plain data that callers pass to the engine and get back from it.

use std::sync::atomic::AtomicU64;
use std::time::Duration;

use crate::theory::{Diagnostic, Literal, Theory};

/// Facts and theories to add and to remove. Removals take effect before additions.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Change {
    /// Facts to assert.
    pub assert: Vec<Literal>,
    /// Asserted facts to withdraw.
    pub retract: Vec<Literal>,
    /// Theories to add, or to put in place of those with their names.
    pub put: Vec<Theory>,
    /// The names of theories to remove.
    pub delete: Vec<String>,
    /// What `(now)` is from here on, in milliseconds since the Unix epoch. An engine has no clock of its
    /// own, and refuses a rule with `(now)` until it has been told a time.
    pub time: Option<i64>,
    /// Which on-demand predicates the engine evaluates from here on.
    pub(crate) materialize: Option<Materialize>,
}

/// Which on-demand predicates an engine evaluates as if they were stored. Only the commands that
/// need every conclusion at once ask for any.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Materialize {
    #[default]
    Nothing,
    /// Those that depend on no input.
    WithoutInputs,
    Everything,
}

/// Why a change or a question was refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum RefusalKind {
    /// A label that fits two rules, a cycle of priorities, or a recursion through an aggregate.
    Invalid,
    /// The change would violate a constraint.
    Violation,
    /// The change would exceed the budget.
    Exhausted,
    /// A question depends on an `input` that its context lacks.
    MissingInput,
    /// An output of a decision depends on a tie, an undecided literal or a dropped instance, or does
    /// not have the one result that it needs.
    Inconclusive,
    /// No decision has the name.
    NotFound,
}

/// A refused change, which left the engine as it was.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{}", .diagnostics.iter().map(ToString::to_string).collect::<Vec<_>>().join("\n"))]
#[non_exhaustive]
pub struct Refusal {
    /// The kind of cause.
    pub kind: RefusalKind,
    /// At least one error. It may point into a source that the change did not touch.
    pub diagnostics: Vec<Diagnostic>,
}

impl Refusal {
    /// Refuses with these errors, if there are any.
    pub(crate) fn unless_empty(
        kind: RefusalKind,
        diagnostics: Vec<Diagnostic>,
    ) -> Result<(), Self> {
        if diagnostics.is_empty() { Ok(()) } else { Err(Self { kind, diagnostics }) }
    }
}

/// The numbers of statements and conclusions in force.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Statistics {
    /// Distinct facts, from any source.
    pub facts: u64,
    /// Rules and constraints as written.
    pub rules: u64,
    /// The current instances of those rules and constraints.
    pub ground_rules: u64,
    /// Proved literals, facts included.
    pub conclusions: u64,
}

/// What a change cost, in counts that do not depend on the machine.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Work {
    /// Facts, rules and priorities that differed from those in force.
    pub statements_changed: u64,
    /// Instances that joins found.
    pub instances_created: u64,
    /// Evaluations of ground rules, and literals that joins tried.
    pub instances_visited: u64,
}

/// Which logic resolves conflicts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Mode {
    /// DL(∂): only applicable rules attack.
    #[default]
    Standard,
    /// DL(∂‖): a rule attacks if its premises could be proved were no rule ever overruled.
    Scalable,
}

/// The settings that determine an engine's conclusions, in addition to its statements.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Options {
    /// Which logic resolves conflicts.
    pub mode: Mode,
    /// How many generations of nulls a recursive existential rule may create.
    pub chase_depth: u32,
    /// Whether to compile rules for cheap updates, which is the default. Otherwise a large first
    /// load takes less time and memory, and a later change may cost more than it affects. Verdicts
    /// are the same, but each value of a `_` may then count as an instance of its own.
    pub expects_updates: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self { mode: Mode::default(), chase_depth: 16, expects_updates: true }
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
    /// Where to publish the number of new literals, for a progress display.
    pub(crate) progress: Option<&'static AtomicU64>,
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
    pub const UNLIMITED: Self = Self {
        instances: u64::MAX,
        rounds: u64::MAX,
        time: Duration::MAX,
        memory: None,
        progress: None,
    };
}

impl Default for Budget {
    fn default() -> Self {
        Self {
            instances: 12_000_000,
            rounds: 1_500_000,
            time: Duration::from_secs(18),
            ..Self::UNLIMITED
        }
    }
}
