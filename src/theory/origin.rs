//! Where a statement stands.

use super::Position;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Origin {
    pub position: Position,
    /// Who claims it, as an index into its theory's `claimants`.
    pub claimant: Option<u32>,
}
