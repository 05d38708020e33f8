//! Remembers what depends on the predicates of a context. Most questions have the same few
//! predicates in their contexts, and thousands of rules may read one of those.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, PoisonError};

use hashbrown::{HashMap, HashSet};

use crate::theory::Signature;

/// Identifies a statement by the index of its theory and its index among that theory's statements
/// of the same kind.
pub type StatementId = (u32, u32);

/// The cache is emptied when it holds this many predicates, in addition to its largest entry.
const MAX_CACHED_PREDICATES: usize = 50_000;

/// Some predicates and all that depend on them, with the constraints that read any of those.
#[derive(Clone)]
pub struct Dependents {
    pub predicates: Arc<HashSet<Signature>>,
    pub constraints: Arc<BTreeSet<StatementId>>,
}

#[derive(Default)]
struct Entries {
    by_seeds: HashMap<Vec<Signature>, Dependents>,
    total: usize,
    largest: usize,
}

#[derive(Default)]
pub(super) struct DependentsCache(Mutex<Entries>);

impl DependentsCache {
    pub fn get_or_find(
        &self,
        mut seeds: Vec<Signature>,
        find: impl FnOnce(&[Signature]) -> Dependents,
    ) -> Dependents {
        seeds.sort_unstable();
        seeds.dedup();
        let entries = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = entries().by_seeds.get(&seeds) {
            return known.clone();
        }
        let (found, mut entries) = (find(&seeds), entries());
        if entries.total > entries.largest + MAX_CACHED_PREDICATES {
            *entries = Entries::default();
        }
        let size = found.predicates.len() + found.constraints.len();
        (entries.total, entries.largest) = (entries.total + size, entries.largest.max(size));
        entries.by_seeds.insert(seeds, found.clone());
        found
    }
}
