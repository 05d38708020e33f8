//! Finds out whether any rule reads the predicate that a skipped file is named after.

use std::collections::BTreeSet;

use super::theory_cache::TheoryCache;
use crate::sources::{self, SourceOrigin};
use crate::store::{Snapshot, StoreError};
use crate::syntax::Negation;
use crate::theory::Symbol;

/// Remembers which of the candidate predicates each theory reads, so that a theory is parsed once.
#[derive(Default)]
pub(super) struct PredicateReaders {
    candidates: BTreeSet<Symbol>,
    /// The revision that `read_by` describes.
    revision: Option<u64>,
    read_by: TheoryCache<Vec<Symbol>>,
}

impl PredicateReaders {
    /// The candidates that a premise of a theory in force names.
    pub fn read_among(
        &mut self,
        candidates: BTreeSet<Symbol>,
        snapshot: &Snapshot,
        negation: Negation,
    ) -> Result<BTreeSet<Symbol>, StoreError> {
        if candidates != self.candidates {
            *self = Self { candidates, ..Self::default() };
        }
        if !self.candidates.is_empty() && self.revision != Some(snapshot.revision()) {
            self.read_by
                .refresh(snapshot, |name, text| read_in(&self.candidates, name, text, negation))?;
            self.revision = Some(snapshot.revision());
        }
        Ok(self.read_by.iter().flat_map(|(_, read)| read).cloned().collect())
    }
}

fn read_in(
    candidates: &BTreeSet<Symbol>,
    name: &str,
    text: &str,
    negation: Negation,
) -> Vec<Symbol> {
    if !candidates.iter().any(|candidate| text.contains(candidate.as_str())) {
        return Vec::new();
    }
    let theory = sources::parse(name, text, SourceOrigin::Stored(negation)).unwrap_or_default();
    let read = sources::predicates_read(&theory);
    candidates.iter().filter(|it| read.contains(it)).cloned().collect()
}
