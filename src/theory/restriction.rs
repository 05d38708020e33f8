//! The statements `input`, `sealed` and `on-demand`.

use super::{Position, Symbol};

/// A statement about every arity and both signs of one predicate name, in all sources.
#[derive(Clone, Debug)]
pub(crate) struct Restriction {
    pub predicate: Symbol,
    pub kind: RestrictionKind,
    pub position: Position,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum RestrictionKind {
    /// Only a request gives the facts. A question that depends on them is refused without them.
    Input,
    /// Only a request gives the facts, and it may leave them out.
    OptionalInput,
    /// Only the source of this statement gives facts and rules.
    Sealed,
    /// The conclusions are computed when a question needs them, and are not stored.
    OnDemand,
}

impl RestrictionKind {
    pub fn is_input(self) -> bool {
        matches!(self, Self::Input | Self::OptionalInput)
    }
}
