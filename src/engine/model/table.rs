//! The rows of one relation, with an index for each set of columns that was ever probed.

use std::hash::{BuildHasher, Hasher};
use std::hint::black_box;
use std::sync::OnceLock;

use foldhash::fast::RandomState;

use super::index::{Bucket, Columns, Index, Row};
use super::support::{AtomId, Level};
use super::value::Value;
use crate::engine::collections::{Id, IdTable, Ids, cut, make_room};
use crate::engine::tuning::{BATCH, CACHED_ROWS, FEW_ROWS};

/// What a join needs to know about a row's atom. Storing it in the row saves a cache miss.
#[derive(Clone, Copy)]
pub struct AtomTag {
    pub atom: AtomId,
    pub level: Level,
    pub is_split: bool,
}

impl AtomTag {
    fn pack(self) -> Value {
        Value::from_bits(
            (self.atom.index() as u64) << 8 | (self.level as u64) << 1 | u64::from(self.is_split),
        )
    }

    #[inline(always)]
    fn unpack(cell: Value) -> Option<Self> {
        let bits = cell.bits();
        cell.is_some().then(|| Self {
            atom: AtomId::from_index((bits >> 8) as usize),
            level: match bits >> 1 & 7 {
                0 => Level::Unsupported,
                1 => Level::Refuted,
                2 => Level::Undecided,
                3 => Level::Proved,
                _ => Level::Definite,
            },
            is_split: bits & 1 == 1,
        })
    }
}

/// Rows of equal width in one array. A cell after each row holds its tag, or `NONE` if it is free.
struct Cells {
    width: usize,
    values: Vec<Value>,
    hasher: RandomState,
}

impl Cells {
    #[inline(always)]
    fn get(&self, row: Row) -> (&[Value], Option<AtomTag>) {
        let (values, atom) =
            self.values[row.index() * (self.width + 1)..][..=self.width].split_at(self.width);
        (values, AtomTag::unpack(atom[0]))
    }

    fn get_mut(&mut self, row: Row) -> &mut [Value] {
        &mut self.values[row.index() * (self.width + 1)..][..=self.width]
    }

    #[inline]
    fn hash(&self, values: impl Iterator<Item = Value>) -> u32 {
        let mut hasher = self.hasher.build_hasher();
        values.for_each(|value| hasher.write_u64(value.key()));
        hasher.finish() as u32
    }

    /// Returns the hash of a key, and a test for rows with that key. `value` gives the key by
    /// column.
    #[inline]
    fn key(&self, columns: Columns, value: impl Fn(usize) -> Value) -> (u32, impl Fn(Row) -> bool) {
        let hash = self.hash(columns.iter().map(&value));
        (hash, move |row| columns.iter().all(|it| self.get(row).0[it].same_as(value(it))))
    }

    fn key_of(&self, columns: Columns, row: Row) -> (u32, impl Fn(Row) -> bool) {
        let (values, _) = self.get(row);
        self.key(columns, move |column| values[column])
    }
}

/// A linked list that can grow behind a shared reference, so that a reader can build a missing
/// index.
type Indexes = OnceLock<Box<IndexNode>>;

struct IndexNode {
    columns: Columns,
    index: Index,
    rest: Indexes,
}

fn for_each_index(mut indexes: &mut Indexes, mut visit: impl FnMut(Columns, &mut Index)) {
    while let Some(node) = indexes.get_mut() {
        visit(node.columns, &mut node.index);
        indexes = &mut node.rest;
    }
}

/// The rows of one relation, with a hash lookup by whole row and the indexes built so far.
pub struct Table {
    cells: Cells,
    ids: Ids<Row>,
    lookup: IdTable<Row>,
    indexes: Indexes,
    version: u64,
}

impl Table {
    /// Creates the tables of both signs. They share a hasher, because each new row is also looked
    /// up in the opposite table.
    pub(super) fn for_both_signs(width: usize) -> [Self; 2] {
        let hasher = RandomState::default();
        [hasher.clone(), hasher].map(|hasher| Self {
            cells: Cells { width, values: Vec::new(), hasher },
            ids: Ids::default(),
            lookup: IdTable::default(),
            indexes: Indexes::new(),
            version: 0,
        })
    }

    pub fn width(&self) -> usize {
        self.cells.width
    }

    /// Returns a row's values, and its tag unless the row is free.
    #[inline(always)]
    pub fn row(&self, row: Row) -> (&[Value], Option<AtomTag>) {
        self.cells.get(row)
    }

    pub fn is_empty(&self) -> bool {
        self.ids.in_use() == 0
    }

    /// One more than the highest index of a row.
    pub fn end(&self) -> usize {
        self.ids.end()
    }

    /// A counter that changes whenever a row becomes visible to joins or is freed.
    pub fn version(&self) -> u64 {
        self.version
    }

    pub(super) fn advance_version(&mut self) {
        self.version += 1;
    }

    /// Every row in use.
    pub fn scan(&self) -> impl Iterator<Item = (Row, AtomId)> {
        (0..self.end()).map(Row::from_index).filter_map(|row| Some((row, self.row(row).1?.atom)))
    }

    #[inline]
    pub fn hash(&self, values: &[Value]) -> u32 {
        self.cells.hash(values.iter().copied())
    }

    /// The hash of a whole row, or of the key of a probe.
    #[inline]
    pub fn hash_of(&self, key: impl Iterator<Item = Value>) -> u32 {
        self.cells.hash(key)
    }

    /// Finds the row with these values. `hash` must be their hash.
    #[inline]
    pub fn find(&self, hash: u32, values: &[Value]) -> Option<Row> {
        let has_them = |row| self.row(row).0.iter().zip(values).all(|(it, to)| it.same_as(*to));
        self.lookup.find(hash, has_them)
    }

    /// The rows whose `columns` have the values that `value` gives for them.
    #[inline]
    pub fn probe(&self, columns: Columns, value: impl Fn(usize) -> Value) -> Bucket<'_> {
        let (hash, has_key) = self.cells.key(columns, value);
        self.index(columns).find(hash, has_key)
    }

    /// Builds the index on these columns if necessary, and returns the size of its largest bucket.
    pub fn prepare(&self, columns: Columns) -> usize {
        self.index(columns).longest()
    }

    #[inline]
    pub fn has_index(&self, columns: Columns) -> bool {
        self.index_nodes().any(|it| it.columns == columns)
    }

    #[inline]
    fn index_nodes(&self) -> impl Iterator<Item = &IndexNode> {
        std::iter::successors(self.indexes.get(), |node| node.rest.get()).map(|node| &**node)
    }

    #[inline]
    fn index(&self, columns: Columns) -> &Index {
        let mut indexes = &self.indexes;
        loop {
            let node = indexes.get_or_init(|| self.build(columns));
            if node.columns == columns {
                return &node.index;
            }
            indexes = &node.rest;
        }
    }

    fn build(&self, columns: Columns) -> Box<IndexNode> {
        let mut index = Index::default();
        let mut rows = self.scan().map(|(row, _)| row).peekable();
        while rows.peek().is_some() {
            let hashed = rows.by_ref().take(BATCH).map(|it| (it, self.cells.key_of(columns, it).0));
            let (rows, hashes): (Vec<_>, Vec<_>) = hashed.unzip();
            self.prefetch_rows(&index.prefetch(&hashes, 1));
            for (row, hash) in rows.into_iter().zip(hashes) {
                index.insert(hash, row, self.cells.key_of(columns, row).1);
            }
        }
        Box::new(IndexNode { columns, index, rest: Indexes::new() })
    }

    pub(super) fn retain_indexes(&mut self, is_wanted: impl Fn(Columns) -> bool) {
        let mut rest = self.indexes.take();
        while let Some(mut node) = rest {
            rest = node.rest.take();
            if is_wanted(node.columns) {
                node.rest = std::mem::take(&mut self.indexes);
                self.indexes = node.into();
            }
        }
    }

    /// Appends, for each hash, a row with that hash if there is one.
    pub(super) fn likely_rows(&self, hashes: &[u32], rows: &mut Vec<Option<Row>>) {
        if self.end() >= CACHED_ROWS {
            self.lookup.prefetch_slots(hashes);
        }
        rows.extend(hashes.iter().map(|&hash| self.lookup.find(hash, |_| true)));
    }

    /// Prefetches the rows with these hashes, and returns their atoms.
    pub fn prefetch(&self, hashes: &[u32]) -> Vec<AtomId> {
        let rows = self.lookup.prefetch(hashes);
        self.prefetch_rows(&rows);
        rows.into_iter().filter_map(|row| Some(self.row(row).1?.atom)).collect()
    }

    /// Prefetches for probes of these columns, if their index exists.
    pub fn prefetch_probes(&self, columns: Columns, hashes: &[u32]) {
        if self.has_index(columns) {
            self.prefetch_rows(&self.index(columns).prefetch(hashes, FEW_ROWS));
        }
    }

    /// Prefetches for inserting these rows into every index, or removing them.
    pub(super) fn prefetch_indexes<'a>(&self, rows: impl Iterator<Item = &'a [Value]> + Clone) {
        for IndexNode { columns, index, .. } in self.index_nodes() {
            let hash = |row: &[Value]| self.hash_of(columns.iter().map(|it| row[it]));
            self.prefetch_rows(&index.prefetch(&Vec::from_iter(rows.clone().map(hash)), 1));
        }
    }

    /// Prefetches for removing these rows.
    pub(super) fn prefetch_removals(&self, rows: &[Row]) {
        self.index_nodes().for_each(|node| node.index.prefetch_positions(rows));
        self.prefetch_indexes(rows.iter().map(|&row| self.row(row).0));
        self.lookup
            .prefetch_slots(&Vec::from_iter(rows.iter().map(|&row| self.hash(self.row(row).0))));
    }

    fn prefetch_rows(&self, rows: &[Row]) {
        let Cells { width, values, .. } = &self.cells;
        let ends = |row: &Row| [0, *width].map(|at| values[row.index() * (width + 1) + at].bits());
        black_box(rows.iter().map(ends).fold(0, |sum, [first, last]| sum ^ first ^ last));
    }

    #[inline]
    pub(super) fn insert(&mut self, hash: u32, values: &[Value], atom: AtomId) -> Row {
        let (row, atom) =
            (self.ids.take(), AtomTag { atom, level: Level::Unsupported, is_split: false }.pack());
        if row.index() * (values.len() + 1) == self.cells.values.len() {
            make_room(&mut self.cells.values, values.len() + 1);
            values.iter().for_each(|&value| self.cells.values.push(value));
            self.cells.values.push(atom);
        } else {
            self.respell(row, values);
            self.cells.get_mut(row)[values.len()] = atom;
        }
        self.lookup.insert(hash, row);
        for_each_index(&mut self.indexes, |columns, index| {
            let (hash, has_key) = self.cells.key_of(columns, row);
            index.insert(hash, row, has_key);
        });
        row
    }

    #[inline]
    pub(super) fn retag(&mut self, row: Row, tag: AtomTag) {
        let width = self.cells.width;
        self.cells.get_mut(row)[width] = tag.pack();
    }

    pub(super) fn respell(&mut self, row: Row, values: &[Value]) {
        self.cells.get_mut(row)[..values.len()].copy_from_slice(values);
    }

    pub(super) fn remove(&mut self, row: Row) {
        for_each_index(&mut self.indexes, |columns, index| {
            let (hash, has_key) = self.cells.key_of(columns, row);
            index.remove(hash, row, has_key);
        });
        self.lookup.remove(self.hash(self.row(row).0), row);
        self.cells.get_mut(row).fill(Value::NONE);
        self.ids.release(row);
        self.advance_version();
        if let Some(end) = self.ids.trim() {
            cut(&mut self.cells.values, end * (self.cells.width + 1));
            self.lookup.trim();
            for_each_index(&mut self.indexes, |_, index| index.trim(end));
        }
    }

    /// Every value of every row.
    pub(super) fn all_values(&self) -> impl Iterator<Item = Value> {
        self.cells.values.iter().copied()
    }
}
