//! Lets the engine read stored conclusions from a snapshot, and converts errors between the two.

use crate::daemon::error::{Error, Reason};
use crate::engine::{DoubtfulPredicates, NameFilter, Refusal, SliceError, StoredConclusions};
use crate::store::{Snapshot, StoreError};
use crate::theory::{Literal, Pattern, Signature, Verdict};

impl From<StoreError> for SliceError {
    fn from(error: StoreError) -> Self {
        Self::Unreadable(Error::from(error).message)
    }
}

impl From<SliceError> for Error {
    fn from(failure: SliceError) -> Self {
        match failure {
            SliceError::Unreadable(message) => Self::new(Reason::Internal, message),
            other => Refusal::from(other).into(),
        }
    }
}

impl StoredConclusions for Snapshot {
    fn visit_matches(
        &self,
        pattern: &Pattern,
        visit: &mut dyn FnMut(Literal, Verdict) -> Result<(), SliceError>,
    ) -> Result<(), SliceError> {
        let mut matches = self.matches(Some(pattern), &[])?;
        while let Some((literal, verdict)) = matches.next_match()? {
            visit(literal, verdict)?;
        }
        Ok(())
    }

    fn assertion(&self, literal: &Literal) -> Result<Option<Literal>, SliceError> {
        Ok(self.asserted(literal)?)
    }

    fn size(&self, signature: &Signature) -> Result<u64, SliceError> {
        let counts = self.counts(signature)?;
        Ok(counts.proved + counts.proved_negated + counts.undecided)
    }

    fn signatures(&self) -> Result<Vec<Signature>, SliceError> {
        Ok(self.concluded_predicates()?)
    }

    fn doubtful(&self) -> Option<DoubtfulPredicates> {
        let head = &self.state.head;
        head.doubtful.or((head.statistics.rules == 0).then(DoubtfulPredicates::default))
    }

    fn names_with_variants(&self) -> NameFilter {
        self.state.head.with_variants
    }
}
