//! Predicates, their two relations, and the node of each atom.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;

use super::Value;
use super::table::{Row, Table};
use crate::engine::id_table::IdTable;
use crate::engine::ids::{Id, Pool, id};
use crate::engine::solve::{Flags, Graph, NodeId};
use crate::theory::Symbol;

id! {
    /// A name, a number of columns and a [`Class`].
    PredicateId
}

/// One sign of a predicate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(in crate::engine) struct Relation(u32);

impl Relation {
    /// The two signs of the first predicate, which is the [`Class::Sink`].
    pub const VIOLATIONS: Self = Self(0);
    pub const CHASE_CUTS: Self = Self(1);

    pub fn new(predicate: PredicateId, negated: bool) -> Self {
        Self((predicate.index() as u32) << 1 | u32::from(negated))
    }

    /// The relation of an atom, or of the literal that a contest's node works for.
    pub fn of(node: NodeId, graph: &Graph) -> Self {
        Self(graph.nodes[node].relation)
    }

    pub fn predicate(self) -> PredicateId {
        PredicateId::from_index(self.index() >> 1)
    }

    pub fn is_negated(self) -> bool {
        self.0 & 1 == 1
    }

    pub fn opposite(self) -> Self {
        Self(self.0 ^ 1)
    }
}

impl Id for Relation {
    fn from_index(index: usize) -> Self {
        Self(index as u32)
    }

    fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(in crate::engine) enum Class {
    #[default]
    Vacant,
    Plain,
    /// Its last two columns are a window.
    Windowed,
    /// Nameless: stands for the several literals that can meet one premise.
    Projection,
    /// Nameless: a part of a long body.
    Part,
    /// Nameless: the head of constraints, and of instances that the chase cuts off.
    Sink,
}

#[derive(Default)]
pub(in crate::engine) struct Predicate {
    pub name: Symbol,
    pub width: u32,
    pub class: Class,
    pub stratum: u32,
    /// How many heads and premises of rules name it.
    pub mentions: u32,
    /// By sign, the atoms of a predicate without columns. It has tables only for triggers.
    atoms: [Option<NodeId>; 2],
    tables: [Option<Box<Table>>; 2],
}

impl Predicate {
    /// The number of arguments, without the window.
    pub fn arity(&self) -> usize {
        self.width as usize - if self.class == Class::Windowed { 2 } else { 0 }
    }

    fn is_unused(&self) -> bool {
        self.class != Class::Vacant
            && self.mentions == 0
            && self.atoms == [None; 2]
            && self.tables.iter().flatten().all(|table| table.is_empty())
    }
}

#[derive(Default)]
pub(in crate::engine) struct Catalog {
    pub predicates: Pool<PredicateId, Predicate>,
    names: IdTable<PredicateId>,
    hasher: RandomState,
    newly_windowed: Vec<PredicateId>,
    windowed: usize,
}

impl Catalog {
    fn hash(&self, name: &Symbol, width: usize) -> u32 {
        self.hasher.hash_one((name, width)) as u32
    }

    /// The predicate, or else the hash to file it under.
    fn look_up(&self, name: &Symbol, width: usize, class: Class) -> Result<PredicateId, u32> {
        let hash = self.hash(name, width);
        let is_wanted =
            |it: &Predicate| (it.width as usize, it.class, &it.name) == (width, class, name);
        self.names.find(hash, |id| is_wanted(&self.predicates[id])).ok_or(hash)
    }

    pub fn find(&self, name: &Symbol, arity: usize, windowed: bool) -> Option<PredicateId> {
        match windowed {
            true if self.windowed == 0 => None,
            true => self.look_up(name, arity + 2, Class::Windowed).ok(),
            false => self.look_up(name, arity, Class::Plain).ok(),
        }
    }

    pub fn intern(&mut self, name: &Symbol, arity: usize, windowed: bool) -> PredicateId {
        let (width, class) =
            if windowed { (arity + 2, Class::Windowed) } else { (arity, Class::Plain) };
        self.look_up(name, width, class).unwrap_or_else(|hash| {
            if windowed {
                self.windowed += 1;
            }
            let id = self.add(name.clone(), width, class);
            self.names.insert(hash, id);
            self.newly_windowed.extend(windowed.then_some(id));
            id
        })
    }

    /// The plain predicates that rules name and that got a windowed counterpart since the last call.
    pub fn take_newly_windowed(&mut self) -> Vec<PredicateId> {
        let windowed =
            std::mem::take(&mut self.newly_windowed).into_iter().map(|it| &self.predicates[it]);
        let plain = windowed.filter_map(|it| self.find(&it.name, it.arity(), false));
        plain.filter(|&it| self.predicates[it].mentions > 0).collect()
    }

    pub fn add_internal(&mut self, width: usize, class: Class) -> Relation {
        Relation::new(self.add(Symbol::default(), width, class), false)
    }

    fn add(&mut self, name: Symbol, width: usize, class: Class) -> PredicateId {
        let (stratum, width) = (u32::from(width > 0), width as u32);
        self.predicates.add(Predicate { name, width, class, stratum, ..Predicate::default() })
    }

    pub fn predicate_of(&self, relation: Relation) -> &Predicate {
        &self.predicates[relation.predicate()]
    }

    pub fn table(&self, relation: Relation) -> Option<&Table> {
        self.predicate_of(relation).tables[usize::from(relation.is_negated())].as_deref()
    }

    pub(super) fn table_mut(&mut self, relation: Relation) -> &mut Table {
        let Predicate { width, tables, .. } = &mut self.predicates[relation.predicate()];
        tables[usize::from(relation.is_negated())]
            .get_or_insert_with(|| Box::new(Table::new(*width as usize)))
    }

    pub fn find_atom(&self, relation: Relation, values: &[Value]) -> Option<NodeId> {
        match values {
            [] => self.predicate_of(relation).atoms[usize::from(relation.is_negated())],
            _ => self.table(relation).filter(|table| !table.is_empty())?.find(values).ok(),
        }
    }

    pub(super) fn intern_atom(
        &mut self,
        relation: Relation,
        values: &[Value],
        graph: &mut Graph,
    ) -> NodeId {
        let mut flags = Flags::ATOM | Flags::BEACON;
        let is_visible =
            matches!(self.predicate_of(relation).class, Class::Plain | Class::Windowed);
        flags.set(Flags::VISIBLE, is_visible);
        let mut add = |row: Row| graph.add_node(flags, relation.0, row.index() as u32);
        let node = if values.is_empty() {
            let atoms = &mut self.predicates[relation.predicate()].atoms;
            match &mut atoms[usize::from(relation.is_negated())] {
                Some(known) => return *known,
                vacant => *vacant.insert(add(Row::from_index(0))),
            }
        } else {
            let table = self.table_mut(relation);
            match table.find(values) {
                Ok(known) => return known,
                Err(hash) => table.insert(hash, values, add),
            }
        };
        if is_visible && let Some(opposite) = self.find_atom(relation.opposite(), values) {
            graph.nodes[opposite].flags.insert(Flags::RIVALLED);
            graph.nodes[node].flags.insert(Flags::RIVALLED);
        }
        node
    }

    /// An atom's arguments, followed by its window if it has one.
    pub fn values(&self, atom: NodeId, graph: &Graph) -> &[Value] {
        let table = self.table(Relation::of(atom, graph));
        table.map_or(&[], |table| table.values(row_of(atom, graph)))
    }

    pub fn opposite(&self, atom: NodeId, graph: &Graph) -> Option<NodeId> {
        let rivalled = graph.nodes[atom].is(Flags::RIVALLED);
        let find =
            || self.find_atom(Relation::of(atom, graph).opposite(), self.values(atom, graph));
        rivalled.then(find)?
    }

    /// Forgets an atom that is not published, and its predicate if that leaves it unused.
    pub(super) fn remove_atom(&mut self, atom: NodeId, graph: &mut Graph) {
        let relation = Relation::of(atom, graph);
        let predicate = &mut self.predicates[relation.predicate()];
        if predicate.width == 0 {
            predicate.atoms[usize::from(relation.is_negated())] = None;
        } else {
            let table = self.table_mut(relation);
            table.remove(row_of(atom, graph));
            table.trim();
        }
        graph.remove_node(atom);
        self.remove_if_unused(relation.predicate());
    }

    /// Drops a predicate's unused indexes, or all of it if nothing needs it.
    pub(super) fn tidy(&mut self, id: PredicateId) {
        self.predicates[id]
            .tables
            .iter_mut()
            .flatten()
            .for_each(|table| table.drop_unused_indexes());
        self.remove_if_unused(id);
    }

    fn remove_if_unused(&mut self, id: PredicateId) {
        if self.predicates[id].is_unused() {
            let Predicate { name, width, class, .. } = self.predicates.remove(id);
            self.windowed -= usize::from(class == Class::Windowed);
            self.names.remove(self.hash(&name, width as usize), id);
        }
    }

    pub(super) fn trim(&mut self) {
        self.predicates.trim();
        self.names.trim();
    }

    /// Every value of every row.
    pub(super) fn all_values(&self) -> impl Iterator<Item = Value> {
        let tables = self.predicates.iter().flat_map(|(_, it)| it.tables.iter().flatten());
        tables.flat_map(|table| table.scan().flat_map(|(row, _)| table.values(row))).copied()
    }
}

pub(super) fn row_of(atom: NodeId, graph: &Graph) -> Row {
    Row::from_index(graph.nodes[atom].row as usize)
}
