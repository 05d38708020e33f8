//! Finds earlier revisions, by number or by time.

use super::{Head, Result, Snapshot, StoreError};

impl Snapshot {
    /// The database just after `revision`, with its literals, lifetimes, sources and head. `None` if
    /// that is no longer kept, or is still to come.
    pub fn at(&self, revision: u64) -> Result<Option<Self>> {
        let is_kept = (self.state.oldest_readable()..=self.revision()).contains(&revision);
        is_kept.then(|| self.rewound(self.head_at(revision)?)).transpose()
    }

    /// The last revision made by `time`. `None` if that cannot be read, or if no times tell.
    ///
    /// A tick may come late, so compare `time` with that revision's [`Head::next_tick`].
    pub fn revision_at(&self, time: i64) -> Result<Option<u64>> {
        let (mut low, mut high) = (self.state.oldest_readable(), self.revision());
        // Only the oldest can lack a time.
        while low < high {
            let middle = high - (high - low) / 2;
            match self.head_at(middle)?.time.is_some_and(|made| made <= time) {
                true => low = middle,
                false => high = middle - 1,
            }
        }
        Ok((low == 0 || self.head_at(low)?.time.is_some_and(|made| made <= time)).then_some(low))
    }

    fn head_at(&self, revision: u64) -> Result<Head> {
        if revision == self.revision() {
            return Ok(self.state.head);
        }
        Ok(self.record(revision + 1)?.ok_or_else(|| StoreError::malformed("history"))?.previous)
    }
}
