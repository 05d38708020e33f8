//! A hash index over some columns of a table. The index knows how many rows each key has, which
//! lets a join choose its next premise by actual sizes.

use std::hint::black_box;

use smallvec::{SmallVec, smallvec};

use crate::engine::collections::{Id, IdTable, Pool, cut, entry, id};

id! {
    /// A row of one table.
    Row
}

/// A set of columns. Only the first 64 columns of a table can be members.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Columns(u64);

impl Columns {
    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub fn iter(mut self) -> impl Iterator<Item = usize> + Clone {
        std::iter::from_fn(move || {
            let column = (self.0 != 0).then(|| self.0.trailing_zeros() as usize);
            self.0 &= self.0.wrapping_sub(1);
            column
        })
    }
}

impl FromIterator<usize> for Columns {
    fn from_iter<I: IntoIterator<Item = usize>>(columns: I) -> Self {
        Self(columns.into_iter().filter(|&it| it < 64).fold(0, |set, it| set | 1 << it))
    }
}

/// The rows under one key.
#[derive(Clone, Copy)]
pub enum Bucket<'a> {
    One(Row),
    Many(&'a [Row]),
}

impl<'a> Bucket<'a> {
    pub const EMPTY: Self = Self::Many(&[]);

    pub fn rows(&self) -> &[Row] {
        match self {
            Self::One(row) => std::slice::from_ref(row),
            Self::Many(rows) => rows,
        }
    }

    pub fn into_rows(self) -> impl Iterator<Item = Row> + use<'a> {
        (0..self.rows().len()).map(move |at| self.rows()[at])
    }
}

/// The bit that marks an entry as the id of a list of rows. Most keys have a single row, which is
/// stored in the entry itself.
const LIST: u32 = 1 << 31;

#[derive(Default)]
pub struct Index {
    keys: IdTable<u32>,
    lists: Pool<u32, SmallVec<[Row; 4]>>,
    /// For each row in a list, its position in that list.
    positions: Vec<u32>,
}

impl Index {
    #[inline]
    fn bucket(&self, entry: u32) -> Bucket<'_> {
        match entry & LIST {
            0 => Bucket::One(Row::from_index(entry as usize)),
            _ => Bucket::Many(&self.lists[entry & !LIST]),
        }
    }

    #[inline]
    fn entry(&self, hash: u32, has_key: impl Fn(Row) -> bool) -> Option<u32> {
        self.keys.find(hash, |entry| has_key(self.bucket(entry).rows()[0]))
    }

    #[inline]
    pub fn find(&self, hash: u32, has_key: impl Fn(Row) -> bool) -> Bucket<'_> {
        self.entry(hash, has_key).map_or(Bucket::EMPTY, |entry| self.bucket(entry))
    }

    /// Prefetches the entries for these hashes, and returns the first rows of each.
    pub fn prefetch(&self, hashes: &[u32], max_rows: usize) -> Vec<Row> {
        let entries = self.keys.prefetch(hashes);
        let buckets: Vec<_> = entries.into_iter().map(|entry| self.bucket(entry)).collect();
        let mut rows = Vec::with_capacity(buckets.len() * 2);
        buckets.iter().for_each(|it| rows.extend(it.rows().iter().take(max_rows)));
        rows
    }

    /// Prefetches the positions of these rows in their lists.
    pub fn prefetch_positions(&self, rows: &[Row]) {
        black_box(
            rows.iter()
                .filter_map(|row| self.positions.get(row.index()))
                .fold(0, |sum, it| sum ^ it),
        );
    }

    pub fn insert(&mut self, hash: u32, row: Row, has_key: impl Fn(Row) -> bool) {
        let list = match self.entry(hash, has_key) {
            None => return self.keys.insert(hash, row.index() as u32),
            Some(list) if list & LIST != 0 => list & !LIST,
            Some(only) => {
                let first = Row::from_index(only as usize);
                let list = self.lists.add(smallvec![first]);
                *entry(&mut self.positions, first) = 0;
                self.keys.remove(hash, only);
                self.keys.insert(hash, list | LIST);
                list
            }
        };
        *entry(&mut self.positions, row) = self.lists[list].len() as u32;
        self.lists[list].push(row);
    }

    pub fn remove(&mut self, hash: u32, row: Row, has_key: impl Fn(Row) -> bool) {
        let Some(entry) = self.entry(hash, has_key) else { return };
        if entry & LIST != 0 {
            let (list, position) = (&mut self.lists[entry & !LIST], self.positions[row.index()]);
            list.swap_remove(position as usize);
            if let Some(moved) = list.get(position as usize) {
                self.positions[moved.index()] = position;
            }
            if list.len() * 8 < list.capacity() {
                list.shrink_to_fit();
            }
            if !list.is_empty() {
                return;
            }
            self.lists.remove(entry & !LIST);
        }
        self.keys.remove(hash, entry);
    }

    /// Returns the largest number of rows under any key.
    pub fn longest(&self) -> usize {
        self.lists.iter().map(|(_, list)| list.len()).max().unwrap_or(1)
    }

    /// Releases the memory for rows from `end` on, which must have been removed.
    pub fn trim(&mut self, end: usize) {
        cut(&mut self.positions, end);
        self.lists.trim();
        self.keys.trim();
    }
}
