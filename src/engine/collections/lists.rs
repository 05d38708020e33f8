//! A map from dense ids to lists of ids. Most lists have one item, which is stored inline.

use std::marker::PhantomData;
use std::mem;

use smallvec::{SmallVec, smallvec};

use super::ids::{Id, Pool, cut, entry, reserve_bulk};

pub type List<I> = SmallVec<[I; 4]>;

#[derive(Default)]
enum ListEntry<I> {
    #[default]
    Empty,
    One(I),
    Many(u32),
}

pub struct Lists<K, I> {
    slots: Vec<ListEntry<I>>,
    long: Pool<u32, List<I>>,
    keys: PhantomData<K>,
}

impl<K, I> Default for Lists<K, I> {
    fn default() -> Self {
        Self { slots: Vec::new(), long: Pool::default(), keys: PhantomData }
    }
}

impl<K: Id, I: Id> Lists<K, I> {
    #[inline]
    pub fn get(&self, key: K) -> &[I] {
        match self.slots.get(key.index()) {
            None | Some(ListEntry::Empty) => &[],
            Some(ListEntry::One(item)) => std::slice::from_ref(item),
            Some(&ListEntry::Many(list)) => &self.long[list],
        }
    }

    /// One more than the highest index of a key that may have items.
    pub fn end(&self) -> usize {
        self.slots.len()
    }

    pub fn reserve_bulk(&mut self, keys: usize) {
        reserve_bulk(&mut self.slots, keys);
    }

    #[inline]
    pub fn push(&mut self, key: K, item: I) {
        let slot = entry(&mut self.slots, key);
        match *slot {
            ListEntry::Empty => *slot = ListEntry::One(item),
            ListEntry::One(first) => *slot = ListEntry::Many(self.long.add(smallvec![first, item])),
            ListEntry::Many(list) => self.long[list].push(item),
        }
    }

    pub fn edit<R>(&mut self, key: K, edit: impl FnOnce(&mut List<I>) -> R) -> R {
        let slot = entry(&mut self.slots, key);
        let mut list = match mem::take(slot) {
            ListEntry::Empty => List::new(),
            ListEntry::One(item) => smallvec![item],
            ListEntry::Many(list) => self.long.remove(list),
        };
        let result = edit(&mut list);
        *slot = match list[..] {
            [] => ListEntry::Empty,
            [item] => ListEntry::One(item),
            _ => ListEntry::Many(self.long.add(list)),
        };
        result
    }

    /// Releases the memory of trailing empty lists.
    pub fn trim(&mut self) {
        self.long.trim();
        let last = self.slots.iter().rposition(|slot| !matches!(slot, ListEntry::Empty));
        let (end, former) = (last.map_or(0, |last| last + 1), self.slots.len());
        if end < former / 2 { cut(&mut self.slots, end) } else { self.slots.truncate(end) }
    }
}
