//! A hash set of ids whose keys are stored elsewhere.
//!
//! Large tables do not fit in the cache, so this one is laid out for one cache miss in each lookup,
//! which a caller can prefetch. It uses linear probing over words that hold a hash and an id.
//! Entries lie in the order of their hashes, so growing is one sequential pass that reads no key.

use std::hint::black_box;
use std::marker::PhantomData;

use super::ids::Id;
use crate::engine::tuning::SPARE_IDS;

const EMPTY: u64 = 0;

pub struct IdTable<I> {
    /// The length is zero or a power of two. A non-empty table always has an empty word.
    words: Vec<u64>,
    length: usize,
    ids: PhantomData<I>,
}

impl<I> Default for IdTable<I> {
    fn default() -> Self {
        Self { words: Vec::new(), length: 0, ids: PhantomData }
    }
}

fn word(hash: u32, id: impl Id) -> u64 {
    u64::from(hash) << 32 | (id.index() as u64 + 1)
}

fn hash_of(word: u64) -> u32 {
    (word >> 32) as u32
}

impl<I: Id> IdTable<I> {
    fn home(&self, hash: u32) -> usize {
        ((u64::from(hash) * self.words.len() as u64) >> 32) as usize
    }

    fn after(&self, place: usize) -> usize {
        (place + 1) & (self.words.len() - 1)
    }

    /// Probes from the hash's home position, and returns the first position that is empty or
    /// wanted.
    #[inline(always)]
    fn seek(&self, hash: u32, mut is_wanted: impl FnMut(u64) -> bool) -> Option<usize> {
        let mut place = self.home(hash);
        loop {
            let word = *self.words.get(place)?;
            if word == EMPTY || is_wanted(word) {
                return Some(place);
            }
            place = self.after(place);
        }
    }

    #[inline(always)]
    pub fn find(&self, hash: u32, mut is_wanted: impl FnMut(I) -> bool) -> Option<I> {
        let id = |word: u64| I::from_index(word as u32 as usize - 1);
        let place = self.seek(hash, |word| hash_of(word) == hash && is_wanted(id(word)))?;
        Some(self.words[place]).filter(|&word| word != EMPTY).map(id)
    }

    /// Prefetches for these lookups, and returns the ids that they are likely to find. A lookup is
    /// a chain of cache misses. Taking one step of every chain in a short loop lets the misses
    /// overlap.
    pub fn prefetch(&self, hashes: &[u32]) -> Vec<I> {
        self.prefetch_slots(hashes);
        let mut ids = Vec::with_capacity(hashes.len());
        ids.extend(hashes.iter().filter_map(|&hash| self.find(hash, |_| true)));
        ids
    }

    /// Prefetches the positions at which lookups of these hashes start.
    #[inline]
    pub fn prefetch_slots(&self, hashes: &[u32]) {
        let at = |place| self.words.get(place).copied().unwrap_or(EMPTY);
        let homes = hashes.iter().map(|&hash| self.home(hash));
        black_box(homes.fold(0, |sum, home| sum ^ at(home) ^ at(home + 7)));
    }

    pub fn insert(&mut self, hash: u32, id: I) {
        self.reserve(1);
        self.length += 1;
        self.place(word(hash, id));
    }

    fn place(&mut self, word: u64) {
        if let Some(place) = self.seek(hash_of(word), |_| false) {
            self.words[place] = word;
        }
    }

    pub fn remove(&mut self, hash: u32, id: I) {
        let wanted = word(hash, id);
        let found = self.seek(hash, |word| word == wanted);
        let Some(mut hole) = found.filter(|&place| self.words[place] == wanted) else { return };
        self.length -= 1;
        // Words that probed past the hole move back into it, so no tombstone is needed.
        let mut place = self.after(hole);
        while self.words[place] != EMPTY {
            let distance = |from: usize| place.wrapping_sub(from) & (self.words.len() - 1);
            if distance(self.home(hash_of(self.words[place]))) >= distance(hole) {
                self.words[hole] = self.words[place];
                hole = place;
            }
            place = self.after(place);
        }
        self.words[hole] = EMPTY;
    }

    #[inline]
    pub fn reserve(&mut self, more: usize) {
        if (self.length + more) * 5 > self.words.len() * 4 {
            self.resize_for(self.length + more);
        }
    }

    pub fn trim(&mut self) {
        if self.words.len() > SPARE_IDS.max(self.length * 8) {
            self.resize_for(self.length * 2);
        }
    }

    fn resize_for(&mut self, length: usize) {
        let words = vec![EMPTY; (length + length / 4 + 2).next_power_of_two()];
        let old = std::mem::replace(&mut self.words, words);
        old.into_iter().filter(|&word| word != EMPTY).for_each(|word| self.place(word));
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn agrees_with_a_set_under_colliding_hashes() {
        let mut random = fastrand::Rng::with_seed(1);
        // Few hashes, all near the end of the table, so that runs are long and wrap around.
        let hash = |id: u32| u32::MAX - (id % 7) * (1 << 26);
        let (mut table, mut model) = (IdTable::<u32>::default(), BTreeSet::new());
        for _ in 0..20_000 {
            let id = random.u32(..200);
            assert_eq!(table.find(hash(id), |it| it == id), model.get(&id).copied());
            if model.insert(id) {
                table.insert(hash(id), id);
            } else {
                model.remove(&id);
                table.remove(hash(id), id);
            }
        }
    }
}
