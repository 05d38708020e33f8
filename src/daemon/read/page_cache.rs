//! What is left of the answers that are being paged through, so that each is worked out once.

use std::collections::VecDeque;
use std::sync::{Mutex, MutexGuard, PoisonError};

const MOST_BYTES: usize = 64 << 20;
const MOST_ANSWERS: usize = 256;

/// Encoded items, from a page's first on.
#[derive(Default)]
pub(crate) struct CachedItems {
    bytes: Vec<u8>,
    /// Of the items that have not been taken; the first starts at `start`.
    lengths: VecDeque<u32>,
    start: usize,
    /// Whether the answer goes on beyond these items, which took all the room.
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

/// Each is kept for the one request that would ask for its first item. The oldest go first.
pub(crate) struct PageCache {
    kept: Mutex<VecDeque<(String, CachedItems)>>,
    most_bytes: usize,
}

impl PageCache {
    pub(super) fn within(memory_bytes: u64) -> Self {
        let most_bytes = (memory_bytes / 32).min(MOST_BYTES as u64) as usize;
        Self { kept: Mutex::default(), most_bytes }
    }

    fn kept(&self) -> MutexGuard<'_, VecDeque<(String, CachedItems)>> {
        self.kept.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// A remainder of as many of these items as leave room for another like it.
    pub fn gather(&self, items: impl Iterator<Item = Vec<u8>>) -> CachedItems {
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
        while kept.len() > MOST_ANSWERS
            || kept.iter().map(|it| it.0.len() + it.1.size()).sum::<usize>() > self.most_bytes
        {
            kept.pop_front();
        }
    }
}
