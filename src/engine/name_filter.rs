//! A small Bloom filter of predicate names.

use xxhash_rust::xxh3::xxh3_64;

const BYTES: usize = 32;
const BITS_PER_NAME: usize = 3;

/// A set of names that may wrongly contain other names too. The store keeps such sets with each
/// revision, so that a read can rule a predicate out without parsing any theory. The hash function
/// is therefore part of the file format.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct NameFilter(pub [u8; BYTES]);

/// The byte and the mask of each bit that stands for a name.
fn bits(name: &str) -> impl Iterator<Item = (usize, u8)> {
    let hash = xxh3_64(name.as_bytes()).to_le_bytes();
    hash.into_iter().take(BITS_PER_NAME).map(|bit| (usize::from(bit / 8), 1 << (bit % 8)))
}

impl NameFilter {
    pub const ALL: Self = Self([u8::MAX; BYTES]);

    pub fn of<'a>(names: impl Iterator<Item = &'a str>) -> Self {
        let mut filter = Self::default();
        names.for_each(|name| filter.insert(name));
        filter
    }

    pub fn insert(&mut self, name: &str) {
        bits(name).for_each(|(byte, mask)| self.0[byte] |= mask);
    }

    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    pub fn may_contain(&self, name: &str) -> bool {
        !self.is_empty() && bits(name).all(|(byte, mask)| self.0[byte] & mask != 0)
    }
}
