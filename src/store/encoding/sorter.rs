//! Sorts millions of small entries without an allocation for each.

/// Collects entries in any order, and returns them sorted by key.
#[derive(Default)]
pub(crate) struct Sorter {
    /// Each key, followed by its value.
    bytes: Vec<u8>,
    entries: Vec<SortEntry>,
}

#[derive(Clone, Copy)]
struct SortEntry {
    /// The first bytes of the key, which decide most comparisons without a cache miss.
    head: u128,
    start: usize,
    key_length: u32,
    value_length: u32,
}

impl SortEntry {
    fn entry(self, bytes: &[u8]) -> (&[u8], &[u8]) {
        let (key, rest) = bytes[self.start..].split_at(self.key_length as usize);
        (key, &rest[..self.value_length as usize])
    }
}

impl Sorter {
    /// Adds an entry whose key is `pieces` joined.
    pub fn push(&mut self, pieces: &[&[u8]], value: &[u8]) {
        let start = self.bytes.len();
        pieces.iter().for_each(|piece| self.bytes.extend_from_slice(piece));
        let key = &self.bytes[start..];
        let mut head = [0; size_of::<u128>()];
        let length = key.len().min(head.len());
        head[..length].copy_from_slice(&key[..length]);
        self.entries.push(SortEntry {
            head: u128::from_be_bytes(head),
            start,
            key_length: key.len() as u32,
            value_length: value.len() as u32,
        });
        self.bytes.extend_from_slice(value);
    }

    /// Keeps only the entries with these indexes, counted in the order of pushing.
    pub fn select(&mut self, indexes: &[usize]) {
        self.entries = indexes.iter().map(|&index| self.entries[index]).collect();
    }

    /// Visits the entries in the order of their keys, and forgets them.
    pub fn drain(&mut self, mut visit: impl FnMut(&[u8], &[u8])) {
        let bytes = &self.bytes;
        self.entries.sort_unstable_by(|left, right| {
            left.head.cmp(&right.head).then_with(|| left.entry(bytes).0.cmp(right.entry(bytes).0))
        });
        for entry in self.entries.drain(..) {
            let (key, value) = entry.entry(bytes);
            visit(key, value);
        }
        self.bytes.clear();
    }
}
