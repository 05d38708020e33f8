//! Keeps the in-memory indexes that questions build for ranges, prefixes and networks.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::engine::{IndexKey, RowIndex};
use crate::store::{Snapshot, StoreError};

/// The cache's limits. A row takes about [`BYTES_PER_ROW`], and all rows together may take this
/// fraction of the database's memory.
const MAX_INDEXES: usize = 256;
const BYTES_PER_ROW: u64 = 200;
const FRACTION_OF_MEMORY: u64 = 8;

#[derive(Clone)]
struct Entry {
    key: IndexKey,
    index: Arc<RowIndex>,
    /// The first and the last revision for which the index is known to be valid.
    revisions: (u64, u64),
}

/// An index stays valid until its predicate changes, which the change log shows.
pub(super) struct IndexCache {
    /// The most recently used entry comes last.
    entries: Mutex<Vec<Entry>>,
    most_rows: usize,
}

/// Whether the index's predicate is unchanged from the entry's last revision to the snapshot's.
/// This gives up, and returns `false`, when reading the log would cost more than building the index again.
fn is_unchanged(snapshot: &Snapshot, entry: &Entry) -> Result<bool, StoreError> {
    let changed = snapshot.predicates_changed_after(entry.revisions.1, entry.index.row_count())?;
    Ok(changed.is_some_and(|it| !it.contains(entry.key.signature())))
}

impl IndexCache {
    pub fn within(memory_bytes: u64) -> Self {
        let most_rows = (memory_bytes / FRACTION_OF_MEMORY / BYTES_PER_ROW) as usize;
        Self { entries: Mutex::default(), most_rows }
    }

    fn entries(&self) -> MutexGuard<'_, Vec<Entry>> {
        self.entries.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn get(
        &self,
        snapshot: &Snapshot,
        key: &IndexKey,
    ) -> Result<Option<Arc<RowIndex>>, StoreError> {
        let (found, revision) =
            (self.entries().iter().rfind(|it| it.key == *key).cloned(), snapshot.revision());
        let Some(entry) = found.filter(|it| it.revisions.0 <= revision) else { return Ok(None) };
        if entry.revisions.1 < revision && !is_unchanged(snapshot, &entry)? {
            return Ok(None);
        }
        let index = Arc::clone(&entry.index);
        self.insert(Entry {
            revisions: (entry.revisions.0, revision.max(entry.revisions.1)),
            ..entry
        });
        Ok(Some(index))
    }

    pub fn put(&self, snapshot: &Snapshot, key: &IndexKey, index: &Arc<RowIndex>) {
        let revisions = (snapshot.revision(), snapshot.revision());
        self.insert(Entry { key: key.clone(), index: Arc::clone(index), revisions });
    }

    /// Adds an entry, unless the cache has the same index for a later revision.
    fn insert(&self, entry: Entry) {
        let mut entries = self.entries();
        if entry.index.row_count() > self.most_rows
            || entries.iter().any(|it| it.key == entry.key && it.revisions.1 > entry.revisions.1)
        {
            return;
        }
        let mut evicted = Vec::from_iter(entries.extract_if(.., |it| it.key == entry.key));
        entries.push(entry);
        while entries.len() > MAX_INDEXES
            || entries.iter().map(|it| it.index.row_count()).sum::<usize>() > self.most_rows
        {
            evicted.push(entries.remove(0));
        }
        // The lock is released first, because freeing a large index would delay other reads.
        drop(entries);
    }
}
