//! Keeps the caches of direct evaluation between questions. A check then reads from the store only
//! what is particular to it, and finds the upper levels of a hierarchy in memory.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

use super::rule_index_cache::CachedRuleIndex;
use crate::engine::DirectCache;
use crate::store::{Snapshot, StoreError};

/// The limits on the idle caches. Together they may take this fraction of the database's memory.
const MAX_CACHES: usize = 64;
const MAX_BYTES_EACH: usize = 16 << 20;
const FRACTION_OF_MEMORY: u64 = 32;
/// A cache that is more changes behind is dropped, because catching up would cost more than it saves.
const MAX_CHANGES_BEHIND: usize = 256;

struct IdleCache {
    rules: Weak<CachedRuleIndex>,
    /// The revision whose rows the cache holds.
    revision: u64,
    cache: DirectCache,
}

/// A question takes a cache for itself and returns it afterwards, so no lock is held meanwhile.
pub(super) struct DirectCaches {
    /// The most recently used cache comes last.
    idle: Mutex<Vec<IdleCache>>,
    most_bytes: usize,
}

impl DirectCaches {
    pub fn within(memory_bytes: u64) -> Self {
        Self { idle: Mutex::default(), most_bytes: (memory_bytes / FRACTION_OF_MEMORY) as usize }
    }

    fn idle(&self) -> MutexGuard<'_, Vec<IdleCache>> {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Returns a cache that is valid for these rules and this revision. It may be empty.
    pub fn take(
        &self,
        rules: &Arc<CachedRuleIndex>,
        snapshot: &Snapshot,
    ) -> Result<DirectCache, StoreError> {
        let mut idle = self.idle();
        let fits = |it: &IdleCache| {
            it.rules.as_ptr() == Arc::as_ptr(rules) && it.revision <= snapshot.revision()
        };
        let found = idle.iter().rposition(fits).map(|at| idle.remove(at));
        drop(idle);
        let Some(IdleCache { revision, mut cache, .. }) = found else {
            return Ok(DirectCache::default());
        };
        let Some(changed) = snapshot.predicates_changed_after(revision, MAX_CHANGES_BEHIND)? else {
            return Ok(DirectCache::default());
        };
        changed.iter().for_each(|it| cache.forget_rows(it));
        Ok(cache)
    }

    pub fn put_back(&self, rules: &Arc<CachedRuleIndex>, snapshot: &Snapshot, cache: DirectCache) {
        if !(1..=MAX_BYTES_EACH.min(self.most_bytes)).contains(&cache.bytes()) {
            return;
        }
        let mut idle = self.idle();
        let mut evicted = Vec::from_iter(idle.extract_if(.., |it| it.rules.strong_count() == 0));
        idle.push(IdleCache { rules: Arc::downgrade(rules), revision: snapshot.revision(), cache });
        while idle.len() > MAX_CACHES
            || idle.iter().map(|it| it.cache.bytes()).sum::<usize>() > self.most_bytes
        {
            evicted.push(idle.remove(0));
        }
        // The lock is released first, because freeing a large cache would delay other reads.
        drop(idle);
    }
}
