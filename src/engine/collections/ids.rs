//! Typed 32-bit ids, and the flat containers that they index.

use std::mem;
use std::ops::{Index, IndexMut};

use crate::engine::tuning::{FAST_GROWTH_BYTES, SPARE_IDS};

pub trait Id: Copy + Ord {
    fn from_index(index: usize) -> Self;
    fn index(self) -> usize;
}

impl Id for u32 {
    fn from_index(index: usize) -> Self {
        index as Self
    }

    fn index(self) -> usize {
        self as usize
    }
}

/// Declares an id type. An `Option` of it is 32 bits too.
macro_rules! id {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(std::num::NonZeroU32);

        impl $crate::engine::collections::Id for $name {
            fn from_index(index: usize) -> Self {
                Self(std::num::NonZeroU32::MIN.saturating_add(index as u32))
            }

            fn index(self) -> usize {
                self.0.get() as usize - 1
            }
        }
    };
}
pub(crate) use id;

/// Allocates dense ids, and reuses the ids that are freed.
pub struct Ids<I> {
    end: usize,
    free: Vec<I>,
    /// The number of free ids that the last trim could not release.
    stuck: usize,
}

impl<I> Default for Ids<I> {
    fn default() -> Self {
        Self { end: 0, free: Vec::new(), stuck: 0 }
    }
}

impl<I: Id> Ids<I> {
    pub fn take(&mut self) -> I {
        self.free.pop().unwrap_or_else(|| {
            self.end += 1;
            I::from_index(self.end - 1)
        })
    }

    pub fn release(&mut self, id: I) {
        self.free.push(id);
    }

    pub fn in_use(&self) -> usize {
        self.end - self.free.len()
    }

    /// One more than the highest index.
    pub fn end(&self) -> usize {
        self.end
    }

    /// Releases the free ids at the end if enough ids are free, and returns the new end.
    pub fn trim(&mut self) -> Option<usize> {
        self.stuck = self.stuck.min(self.free.len());
        if self.free.len() < SPARE_IDS.max(self.end / 4).max(self.stuck * 2) {
            return None;
        }
        let mut is_free = vec![false; self.end];
        self.free.iter().for_each(|id| is_free[id.index()] = true);
        self.end = is_free.iter().rposition(|free| !free).map_or(0, |last| last + 1);
        // The lowest ids are reused first, which keeps the end free.
        self.free = (0..self.end).rev().filter(|&at| is_free[at]).map(I::from_index).collect();
        self.stuck = self.free.len();
        Some(self.end)
    }
}

/// Makes room for `more` items. A large vector grows by a large factor, because unused address
/// space is free, while each reallocation costs a copy and fresh pages.
#[inline]
pub fn make_room<T>(items: &mut Vec<T>, more: usize) {
    if items.len() + more > items.capacity() && FAST_GROWTH_BYTES.contains(&size_of_val(&items[..]))
    {
        let growth = (items.len() * 63).min(FAST_GROWTH_BYTES.end / size_of::<T>());
        // Where address space is scarce, the ordinary doubling will do.
        items.try_reserve_exact(growth.max(items.len()).max(more)).unwrap_or_default();
    }
}

/// Reserves memory before a bulk load, which avoids repeated growth. A small `more` is ignored.
pub fn reserve_bulk<T>(items: &mut Vec<T>, more: usize) {
    if more > items.len().max(SPARE_IDS) {
        items.try_reserve_exact(more).unwrap_or_default();
    }
}

#[inline]
pub fn push<T>(items: &mut Vec<T>, item: T) {
    make_room(items, 1);
    items.push(item);
}

/// Truncates a vector to `length`, and releases its spare memory.
pub fn cut<T>(items: &mut Vec<T>, length: usize) {
    items.truncate(length);
    items.shrink_to_fit();
}

/// Empties a worklist, and releases its memory if a large change has made it large.
pub fn recycle<T>(items: &mut Vec<T>) {
    items.clear();
    items.shrink_to(SPARE_IDS);
}

/// Returns the entry for an id in a side table, which grows on demand.
#[inline]
pub fn entry<T: Default>(table: &mut Vec<T>, id: impl Id) -> &mut T {
    if table.len() == id.index() {
        push(table, T::default());
    } else if table.len() < id.index() {
        make_room(table, 1);
        table.resize_with(id.index() + 1, T::default);
    }
    &mut table[id.index()]
}

/// A slab of items whose ids are reused. A vacant slot holds the default item.
pub struct Pool<I, T> {
    items: Vec<T>,
    ids: Ids<I>,
}

impl<I, T> Default for Pool<I, T> {
    fn default() -> Self {
        Self { items: Vec::new(), ids: Ids::default() }
    }
}

impl<I: Id, T: Default> Pool<I, T> {
    pub fn add(&mut self, item: T) -> I {
        let id = self.ids.take();
        match self.items.get_mut(id.index()) {
            Some(place) => *place = item,
            None => push(&mut self.items, item),
        }
        id
    }

    pub fn reserve_bulk(&mut self, more: usize) {
        reserve_bulk(&mut self.items, more);
    }

    pub fn remove(&mut self, id: I) -> T {
        self.ids.release(id);
        mem::take(&mut self.items[id.index()])
    }

    pub fn in_use(&self) -> usize {
        self.ids.in_use()
    }

    /// One more than the highest index.
    pub fn end(&self) -> usize {
        self.items.len()
    }

    /// Iterates over every slot, including vacant ones.
    pub fn iter(&self) -> impl Iterator<Item = (I, &T)> {
        self.items.iter().enumerate().map(|(index, item)| (I::from_index(index), item))
    }

    pub fn trim(&mut self) {
        if let Some(end) = self.ids.trim() {
            cut(&mut self.items, end);
        }
    }
}

impl<I: Id, T> Index<I> for Pool<I, T> {
    type Output = T;

    fn index(&self, id: I) -> &T {
        &self.items[id.index()]
    }
}

impl<I: Id, T> IndexMut<I> for Pool<I, T> {
    fn index_mut(&mut self, id: I) -> &mut T {
        &mut self.items[id.index()]
    }
}
