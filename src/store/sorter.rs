//! Sorts millions of small entries without an allocation for each.

/// Entries in any order, until they are drained in order.
#[derive(Default)]
pub(super) struct Sorter {
    /// Each key, followed by its value.
    bytes: Vec<u8>,
    slots: Vec<Slot>,
}

#[derive(Clone, Copy)]
struct Slot {
    /// The first bytes of the key, which decide most comparisons without a cache miss.
    head: u128,
    start: usize,
    key_length: u32,
    value_length: u32,
}

impl Slot {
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
        self.slots.push(Slot {
            head: u128::from_be_bytes(head),
            start,
            key_length: key.len() as u32,
            value_length: value.len() as u32,
        });
        self.bytes.extend_from_slice(value);
    }

    /// Keeps only the entries at these places in the order of pushing.
    pub fn select(&mut self, places: &[usize]) {
        self.slots = places.iter().map(|&place| self.slots[place]).collect();
    }

    /// Visits the entries in the order of their keys, and forgets them.
    pub fn drain(&mut self, mut visit: impl FnMut(&[u8], &[u8])) {
        let bytes = &self.bytes;
        self.slots.sort_unstable_by(|left, right| {
            left.head.cmp(&right.head).then_with(|| left.entry(bytes).0.cmp(right.entry(bytes).0))
        });
        for slot in self.slots.drain(..) {
            let (key, value) = slot.entry(bytes);
            visit(key, value);
        }
        self.bytes.clear();
    }
}
