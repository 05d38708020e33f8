//! Finds out whether any rule reads the predicate that a skipped file is named after.

use std::collections::{BTreeMap, BTreeSet};

use crate::sources::{self, SourceOrigin};
use crate::store::{Digest, Snapshot, StoreError};
use crate::syntax::Negation;
use crate::theory::Symbol;

/// Remembers which of the candidate predicates each theory reads, so that a theory is parsed once.
#[derive(Default)]
pub(super) struct PredicateReaders {
    candidates: BTreeSet<Symbol>,
    /// The revision that `read_by` describes.
    revision: Option<u64>,
    read_by: BTreeMap<String, (Digest, Vec<Symbol>)>,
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
            self.refresh(snapshot, negation)?;
        }
        Ok(self.read_by.values().flat_map(|(_, read)| read).cloned().collect())
    }

    fn refresh(&mut self, snapshot: &Snapshot, negation: Negation) -> Result<(), StoreError> {
        let mut known = std::mem::take(&mut self.read_by);
        for source in snapshot.sources(&[])? {
            let source = source?;
            let is_table = source.from_file && sources::is_table(&source.name);
            let Some(version) = source.version.filter(|_| !is_table) else { continue };
            let read = match known.remove(&source.name) {
                Some((digest, read)) if digest == version.digest => read,
                _ => self.read_in(&source.name, &snapshot.text(&source)?, negation),
            };
            self.read_by.insert(source.name, (version.digest, read));
        }
        self.revision = Some(snapshot.revision());
        Ok(())
    }

    fn read_in(&self, name: &str, text: &str, negation: Negation) -> Vec<Symbol> {
        if !self.candidates.iter().any(|candidate| text.contains(candidate.as_str())) {
            return Vec::new();
        }
        let theory = sources::parse(name, text, SourceOrigin::Stored(negation)).unwrap_or_default();
        let read = sources::predicates_read(&theory);
        self.candidates.iter().filter(|it| read.contains(it)).cloned().collect()
    }
}
