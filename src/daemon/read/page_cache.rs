//! Caches the rest of each answer that a client is paging through, so that the answer is computed
//! once.

use std::collections::VecDeque;
use std::sync::{Mutex, MutexGuard, PoisonError};

const MAX_BYTES: usize = 64 << 20;
const MAX_ANSWERS: usize = 256;

/// The encoded items of an answer, starting with the first item of the next page.
#[derive(Default)]
pub(crate) struct CachedItems {
    bytes: Vec<u8>,
    /// The lengths of the items that have not been taken. The first of those items begins at
    /// `start`.
    lengths: VecDeque<u32>,
    start: usize,
    /// Whether the answer has more items, which did not fit in the cache.
    pub is_cut: bool,
}

impl CachedItems {
    pub fn first(&self) -> Option<&[u8]> {
        Some(&self.bytes[self.start..][..*self.lengths.front()? as usize])
    }

    pub fn drop_first(&mut self) {
        self.start += self.lengths.pop_front().unwrap_or(0) as usize;
    }

    fn size(&self) -> usize {
        self.bytes.capacity() + self.lengths.capacity() * size_of::<u32>()
    }
}

/// Each entry is keyed by the request that would ask for its first item. The oldest entry is
/// evicted first.
pub(crate) struct PageCache {
    kept: Mutex<VecDeque<(String, CachedItems)>>,
    most_bytes: usize,
}

impl PageCache {
    pub(super) fn within(memory_bytes: u64) -> Self {
        let most_bytes = (memory_bytes / 32).min(MAX_BYTES as u64) as usize;
        Self { kept: Mutex::default(), most_bytes }
    }

    fn kept(&self) -> MutexGuard<'_, VecDeque<(String, CachedItems)>> {
        self.kept.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Collects items until they fill half of the cache, which leaves room for one more such
    /// answer.
    pub fn collect_items(&self, items: impl Iterator<Item = Vec<u8>>) -> CachedItems {
        let mut rest = CachedItems::default();
        for item in items {
            let size = rest.bytes.len() + item.len() + rest.lengths.len() * size_of::<u32>();
            if size > self.most_bytes / 2 {
                rest.is_cut = true;
                break;
            }
            rest.lengths.push_back(item.len() as u32);
            rest.bytes.extend_from_slice(&item);
        }
        rest.bytes.shrink_to_fit();
        rest.lengths.shrink_to_fit();
        rest
    }

    pub fn take(&self, request: &str) -> Option<CachedItems> {
        let mut kept = self.kept();
        let place = kept.iter().position(|it| it.0 == request)?;
        kept.remove(place).map(|it| it.1)
    }

    pub fn keep(&self, request: String, rest: CachedItems) {
        let mut kept = self.kept();
        kept.extend(rest.first().is_some().then_some((request, rest)));
        while kept.len() > MAX_ANSWERS
            || kept.iter().map(|it| it.0.len() + it.1.size()).sum::<usize>() > self.most_bytes
        {
            kept.pop_front();
        }
    }
}
