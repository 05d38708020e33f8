//! The inputs of a question: the stored conclusions, the facts laid over them, and the limits.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::row_index::{IndexKey, RowIndex};
use crate::engine::doubts::DoubtfulPredicates;
use crate::engine::interface::{Budget, Refusal, RefusalKind};
use crate::engine::name_filter::NameFilter;
use crate::theory::{Diagnostic, Literal, Pattern, Signature, Term, Verdict};

pub(crate) enum NextValue {
    Found(Term),
    /// The column has no further value.
    End,
    /// The values are not kept in order.
    Unknown,
}

/// The conclusions of one revision.
pub(crate) trait StoredConclusions {
    /// Visits the conclusions that match, until `visit` fails.
    fn visit_matches(
        &self,
        pattern: &Pattern,
        visit: &mut dyn FnMut(Literal, Verdict) -> Result<(), SliceError>,
    ) -> Result<(), SliceError>;

    /// Returns the least value above `after` in one column of the conclusions that match a pattern
    /// without known arguments.
    fn next_value(
        &self,
        _pattern: &Pattern,
        _column: usize,
        _after: Option<&Term>,
    ) -> Result<NextValue, SliceError> {
        Ok(NextValue::Unknown)
    }

    /// Returns an index that an earlier question has built, if it is valid for this revision.
    fn cached_index(&self, _key: &IndexKey) -> Result<Option<Arc<RowIndex>>, SliceError> {
        Ok(None)
    }

    /// Offers an index of this revision to later questions.
    fn cache_index(&self, _key: &IndexKey, _index: &Arc<RowIndex>) {}

    /// The literal as it is spelled in its assertion, if there is one.
    fn assertion(&self, literal: &Literal) -> Result<Option<Literal>, SliceError>;

    /// Estimates how many conclusions a predicate has. The estimate only affects the order of the
    /// search.
    fn size(&self, signature: &Signature) -> Result<u64, SliceError>;

    /// Every predicate that has conclusions.
    fn signatures(&self) -> Result<Vec<Signature>, SliceError>;

    /// The predicates with a conclusion that holds in more spellings than the one that is stored.
    fn names_with_variants(&self) -> NameFilter;

    /// The predicates that may have doubts of their own, if that is known.
    fn doubtful(&self) -> Option<DoubtfulPredicates>;
}

/// The differences between the state that a question assumes and the stored state.
#[derive(Clone, Default)]
pub(crate) struct FactOverlay {
    /// Facts that are treated as asserted. The question is refused if they violate a constraint.
    pub context: Vec<Literal>,
    /// The facts that match these patterns are treated as absent, unless they are in the context.
    pub without: Vec<Pattern>,
    /// The facts whose lifetimes have started, and those that have expired, by the question's time.
    pub started: Vec<Literal>,
    pub expired: BTreeSet<Literal>,
    /// The value of `(now)`, and whether a comparison with it may have changed since the revision.
    pub time: Option<i64>,
    pub is_past_a_tick: bool,
}

impl FactOverlay {
    pub fn hides(&self, fact: &Literal) -> bool {
        self.without.iter().any(|pattern| pattern.matches(fact))
    }
}

#[derive(Clone, Copy)]
pub(crate) struct SliceLimits<'a> {
    pub budget: Budget,
    /// The limit for building the slice. Reading a literal and trying a premise each take one step.
    pub steps: u64,
    pub is_abandoned: &'a dyn Fn() -> bool,
}

/// Why a question has no answer.
#[derive(Debug)]
pub(crate) enum SliceError {
    Refused(Refusal),
    /// Building the slice takes more steps than the limit allows.
    TooManySteps,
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

impl From<SliceError> for Refusal {
    fn from(error: SliceError) -> Self {
        let cause = match error {
            SliceError::Refused(refusal) => return refusal,
            SliceError::TooManySteps => "touches more literals than its budget allows",
            SliceError::OutOfTime => "takes longer than its budget allows",
            SliceError::OutOfMemory => "takes more memory than is left",
            SliceError::Abandoned | SliceError::Unreadable(_) => "was broken off",
        };
        let diagnostic = Diagnostic::error("read-budget-exceeded", format!("the question {cause}"))
            .with_hint("give more of its arguments, or raise --max-read-steps or --max-read-time");
        Self { kind: RefusalKind::Exhausted, diagnostics: vec![diagnostic] }
    }
}
