//! What a question is asked of, and what it may cost.

use std::collections::BTreeSet;

use crate::engine::interface::{Budget, Refusal};
use crate::theory::{Literal, Pattern, Signature, Verdict};

/// The conclusions of one revision.
pub(crate) trait StoredConclusions {
    /// Visits the conclusions that match, until `visit` fails.
    fn visit_matches(
        &self,
        pattern: &Pattern,
        visit: &mut dyn FnMut(Literal, Verdict) -> Result<(), SliceError>,
    ) -> Result<(), SliceError>;

    /// The literal as it is spelled in its assertion, if there is one.
    fn assertion(&self, literal: &Literal) -> Result<Option<Literal>, SliceError>;

    /// Roughly how many conclusions a predicate has. It only orders the search.
    fn size(&self, signature: &Signature) -> Result<u64, SliceError>;

    /// Every predicate that has conclusions.
    fn signatures(&self) -> Result<Vec<Signature>, SliceError>;

    /// Whether some conclusion holds in more spellings than the one that is stored.
    fn has_variants(&self) -> bool;
}

/// How the world of a question differs from what is stored.
#[derive(Default)]
pub(crate) struct FactOverlay {
    /// Asserted, if no constraint forbids it.
    pub context: Vec<Literal>,
    /// What the clock asserts and retracts.
    pub started: Vec<Literal>,
    pub expired: BTreeSet<Literal>,
    /// What `(now)` is, and whether a comparison with it may have flipped since the revision.
    pub time: Option<i64>,
    pub is_past_a_tick: bool,
}

#[derive(Clone, Copy)]
pub(crate) struct ReadLimits<'a> {
    pub budget: Budget,
    /// For gathering the slice. A literal that is read and a premise that is tried take one each.
    pub steps: u64,
    pub is_abandoned: &'a dyn Fn() -> bool,
}

/// Why a question has no answer.
#[derive(Debug)]
pub(crate) enum SliceError {
    Refused(Refusal),
    /// The slice takes more steps than are allowed.
    TooWide,
    OutOfTime,
    OutOfMemory,
    Abandoned,
    Unreadable(String),
}

impl From<Refusal> for SliceError {
    fn from(refusal: Refusal) -> Self {
        Self::Refused(refusal)
    }
}
