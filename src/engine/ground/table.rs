//! The rows of one relation, and the hash indexes that joins probe.

use std::hash::{BuildHasher, Hasher};
use std::iter::successors;

use foldhash::fast::RandomState;

use super::Value;
use super::triggers::Triggers;
use crate::engine::id_table::IdTable;
use crate::engine::ids::{Id, Ids, Pool, cut, entry, id, make_room, push};
use crate::engine::solve::NodeId;

id! {
    /// A row of one table.
    Row
}

id! {
    /// An index of one table.
    IndexId
}

/// Rows of equal width in one array.
struct Rows {
    width: usize,
    values: Vec<Value>,
    hasher: RandomState,
}

impl Rows {
    fn get(&self, row: Row) -> &[Value] {
        &self.values[row.index() * self.width..][..self.width]
    }

    fn project(&self, row: Row, columns: &[u32]) -> impl Iterator<Item = Value> + Clone {
        let values = self.get(row);
        columns.iter().map(move |&column| values[column as usize])
    }

    fn hash(&self, values: impl Iterator<Item = Value>) -> u32 {
        let mut hasher = self.hasher.build_hasher();
        values.for_each(|value| hasher.write_u64(value.key()));
        hasher.finish() as u32
    }
}

fn same(left: impl Iterator<Item = Value>, right: impl Iterator<Item = Value>) -> bool {
    left.zip(right).all(|(left, right)| left.same_as(right))
}

#[derive(Clone, Copy, Default)]
struct Link {
    next: Option<Row>,
    previous: Option<Row>,
}

/// Chains the published rows that agree on some columns.
#[derive(Default)]
struct Index {
    /// Empty in a vacant place.
    columns: Box<[u32]>,
    /// The plans that probe it.
    users: u32,
    firsts: IdTable<Row>,
    links: Vec<Link>,
}

impl Index {
    fn first(&self, rows: &Rows, key: impl Iterator<Item = Value> + Clone) -> (u32, Option<Row>) {
        let hash = rows.hash(key.clone());
        (hash, self.firsts.find(hash, |row| same(rows.project(row, &self.columns), key.clone())))
    }

    fn insert(&mut self, rows: &Rows, row: Row) {
        let (hash, first) = self.first(rows, rows.project(row, &self.columns));
        let next = first.and_then(|first| self.links[first.index()].next.replace(row));
        *entry(&mut self.links, row) = Link { next, previous: first };
        match (first, next) {
            (None, _) => self.firsts.insert(hash, row),
            (_, Some(next)) => self.links[next.index()].previous = Some(row),
            _ => {}
        }
    }

    fn remove(&mut self, rows: &Rows, row: Row) {
        let Link { next, previous } = self.links[row.index()];
        if let Some(next) = next {
            self.links[next.index()].previous = previous;
        }
        if let Some(previous) = previous {
            self.links[previous.index()].next = next;
        } else {
            let hash = rows.hash(rows.project(row, &self.columns));
            self.firsts.remove(hash, row);
            next.into_iter().for_each(|next| self.firsts.insert(hash, next));
        }
    }
}

/// Every atom of a relation that a clause mentions. Indexes hold only those that are published.
pub(in crate::engine) struct Table {
    rows: Rows,
    /// By row; `None` where the row is free.
    nodes: Vec<Option<NodeId>>,
    ids: Ids<Row>,
    lookup: IdTable<Row>,
    indexes: Pool<IndexId, Index>,
    pub(super) published: usize,
    pub(super) triggers: Triggers,
}

impl Table {
    pub(super) fn new(width: usize) -> Self {
        Self {
            rows: Rows { width, values: Vec::new(), hasher: RandomState::default() },
            nodes: Vec::new(),
            ids: Ids::default(),
            lookup: IdTable::default(),
            indexes: Pool::default(),
            published: 0,
            triggers: Triggers::default(),
        }
    }

    pub fn values(&self, row: Row) -> &[Value] {
        self.rows.get(row)
    }

    pub fn is_empty(&self) -> bool {
        self.ids.in_use() == 0
    }

    /// Every row in use.
    pub fn scan(&self) -> impl Iterator<Item = (Row, NodeId)> {
        let nodes = self.nodes.iter().enumerate();
        nodes.filter_map(|(index, &node)| Some((Row::from_index(index), node?)))
    }

    pub(super) fn hash(&self, values: &[Value]) -> u32 {
        self.rows.hash(values.iter().copied())
    }

    pub(super) fn touch_lookup(&self, hash: u32) -> u64 {
        self.lookup.touch(hash)
    }

    /// A row with this hash, found without reading any row.
    pub(super) fn likely_row(&self, hash: u32) -> Option<Row> {
        self.lookup.find(hash, |_| true)
    }

    pub(super) fn touch_row(&self, row: Row) -> Option<NodeId> {
        std::hint::black_box(self.values(row).first().copied());
        self.nodes[row.index()]
    }

    /// The node of these values, or else the hash to file them under.
    pub(super) fn find(&self, values: &[Value]) -> Result<NodeId, u32> {
        let hash = self.hash(values);
        let values = values.iter().copied();
        let row =
            self.lookup.find(hash, |row| same(self.values(row).iter().copied(), values.clone()));
        row.and_then(|row| self.nodes[row.index()]).ok_or(hash)
    }

    pub(super) fn insert(
        &mut self,
        hash: u32,
        values: &[Value],
        new_node: impl FnOnce(Row) -> NodeId,
    ) -> NodeId {
        let row = self.ids.take();
        let node = new_node(row);
        if row.index() == self.nodes.len() {
            make_room(&mut self.rows.values, values.len());
            self.rows.values.extend(values.iter().copied());
            push(&mut self.nodes, Some(node));
        } else {
            self.respell(row, values);
            self.nodes[row.index()] = Some(node);
        }
        self.lookup.insert(hash, row);
        node
    }

    pub(super) fn respell(&mut self, row: Row, values: &[Value]) {
        self.rows.values[row.index() * values.len()..][..values.len()].copy_from_slice(values);
    }

    /// Removes a row that is not published.
    pub(super) fn remove(&mut self, row: Row) {
        self.lookup.remove(self.hash(self.values(row)), row);
        self.nodes[row.index()] = None;
        self.ids.give_back(row);
    }

    pub(super) fn publish(&mut self, row: Row) {
        self.published += 1;
        let live = self.indexes.iter_mut().filter(|index| !index.columns.is_empty());
        live.for_each(|index| index.insert(&self.rows, row));
    }

    pub(super) fn unpublish(&mut self, row: Row) {
        self.published -= 1;
        let live = self.indexes.iter_mut().filter(|index| !index.columns.is_empty());
        live.for_each(|index| index.remove(&self.rows, row));
    }

    /// The index on these columns, built if there is none. Pair it with [`Table::release_index`].
    pub(super) fn acquire_index(
        &mut self,
        columns: &[u32],
        is_published: impl Fn(NodeId) -> bool,
    ) -> IndexId {
        let existing = self.indexes.iter().find(|(_, index)| *index.columns == *columns);
        let id = existing.map(|(id, _)| id).unwrap_or_else(|| {
            let mut index = Index { columns: columns.into(), ..Index::default() };
            // Growing in steps would leave the allocator holding each smaller copy.
            index.links.try_reserve_exact(self.nodes.capacity()).unwrap_or_default();
            let published = self.scan().filter(|&(_, node)| is_published(node));
            published.for_each(|(row, _)| index.insert(&self.rows, row));
            self.indexes.add(index)
        });
        self.indexes[id].users += 1;
        id
    }

    /// The index stays until the next trim, since the next plan often wants it again.
    pub(super) fn release_index(&mut self, id: IndexId) {
        self.indexes[id].users -= 1;
    }

    /// The published rows with this key in the index's columns.
    pub(super) fn probe<'a>(
        &'a self,
        id: IndexId,
        key: &[Value],
    ) -> impl Iterator<Item = (Row, NodeId)> + use<'a> {
        let index = &self.indexes[id];
        let (_, first) = index.first(&self.rows, key.iter().copied());
        successors(first, |row| index.links[row.index()].next)
            .filter_map(|row| Some((row, self.nodes[row.index()]?)))
    }

    /// The widest index whose columns are all known, with its key.
    pub(super) fn index_for(&self, known: &[Option<Value>]) -> Option<(IndexId, Vec<Value>)> {
        let key = |index: &Index| index.columns.iter().map(|&it| known[it as usize]).collect();
        let keyed = self.indexes.iter().filter_map(|(id, index)| Some(id).zip(key(index)));
        keyed.filter(|it: &(_, Vec<_>)| !it.1.is_empty()).max_by_key(|it| it.1.len())
    }

    pub(super) fn drop_unused_indexes(&mut self) {
        let unused = self.indexes.iter().filter(|(_, it)| it.users == 0 && !it.columns.is_empty());
        for id in unused.map(|(id, _)| id).collect::<Vec<_>>() {
            self.indexes.remove(id);
        }
    }

    pub(super) fn trim(&mut self) {
        if let Some(end) = self.ids.trim() {
            cut(&mut self.nodes, end);
            cut(&mut self.rows.values, end * self.rows.width);
            self.lookup.trim();
            for index in self.indexes.iter_mut() {
                cut(&mut index.links, end);
                index.firsts.trim();
            }
        }
    }
}
