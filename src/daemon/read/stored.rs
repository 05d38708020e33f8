//! Lets the engine read stored conclusions from a snapshot, and converts errors between the two.

use std::sync::Arc;

use super::index_cache::IndexCache;
use crate::daemon::error::{Error, Reason};
use crate::engine::{
    DoubtfulPredicates, IndexKey, NameFilter, NextValue, Refusal, RowIndex, SliceError,
    StoredConclusions,
};
use crate::store::{Snapshot, StoreError};
use crate::theory::{Literal, Pattern, Signature, Term, Verdict};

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

/// A snapshot, with the indexes that the questions of its database share.
pub(super) struct IndexedSnapshot<'a> {
    pub snapshot: &'a Snapshot,
    pub indexes: &'a IndexCache,
}

impl StoredConclusions for IndexedSnapshot<'_> {
    fn visit_matches(
        &self,
        pattern: &Pattern,
        visit: &mut dyn FnMut(Literal, Verdict) -> Result<(), SliceError>,
    ) -> Result<(), SliceError> {
        let mut matches = self.snapshot.matches(Some(pattern), &[])?;
        while let Some((literal, verdict)) = matches.next_match()? {
            visit(literal, verdict)?;
        }
        Ok(())
    }

    fn next_value(
        &self,
        pattern: &Pattern,
        column: usize,
        after: Option<&Term>,
    ) -> Result<NextValue, SliceError> {
        Ok(self.snapshot.next_value(pattern, column, after)?)
    }

    fn cached_index(&self, key: &IndexKey) -> Result<Option<Arc<RowIndex>>, SliceError> {
        Ok(self.indexes.get(self.snapshot, key)?)
    }

    fn cache_index(&self, key: &IndexKey, index: &Arc<RowIndex>) {
        self.indexes.put(self.snapshot, key, index);
    }

    fn assertion(&self, literal: &Literal) -> Result<Option<Literal>, SliceError> {
        Ok(self.snapshot.asserted(literal)?)
    }

    fn size(&self, signature: &Signature) -> Result<u64, SliceError> {
        let counts = self.snapshot.counts(signature)?;
        Ok(counts.proved + counts.proved_negated + counts.undecided)
    }

    fn signatures(&self) -> Result<Vec<Signature>, SliceError> {
        Ok(self.snapshot.concluded_predicates()?)
    }

    fn doubtful(&self) -> Option<DoubtfulPredicates> {
        let head = &self.snapshot.state.head;
        head.doubtful.or((head.statistics.rules == 0).then(DoubtfulPredicates::default))
    }

    fn names_with_variants(&self) -> NameFilter {
        self.snapshot.state.head.with_variants
    }
}
