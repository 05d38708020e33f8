//! The catalog of predicates. Each predicate has two relations, one for each sign.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;

use super::index::Columns;
use super::support::AtomId;
use super::table::Table;
use super::value::Value;
use crate::engine::collections::{Id, IdTable, Pool, entry, id};
use crate::theory::Symbol;

id! {
    /// Identifies a predicate, which has a name, a number of columns and a [`PredicateKind`].
    PredicateId
}

/// One sign of a predicate.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Relation(u32);

impl Relation {
    /// Holds the id of each constraint that has an instance.
    pub const VIOLATIONS: Self = Self(0);
    /// Holds the id of each rule that has an instance beyond the depth limit of the chase.
    pub const CHASE_CUTS: Self = Self(2);

    pub fn new(predicate: PredicateId, negated: bool) -> Self {
        Self((predicate.index() as u32) << 1 | u32::from(negated))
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

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum PredicateKind {
    #[default]
    Vacant,
    /// A predicate that users write.
    Named,
    /// In the scalable mode: what would be proved of another predicate if no rule were overruled.
    Potential,
    /// A predicate that the compiler introduces for a part of a rule.
    Auxiliary,
}

#[derive(Default)]
pub struct Predicate {
    name: Symbol,
    kind: PredicateKind,
    /// Whether the last two columns are the bounds of a time window.
    is_windowed: bool,
    /// A reference count: one for each use in a clause, and one if the predicate has a potential.
    mentions: u32,
    /// The atom of each sign, for a predicate without columns. Such a predicate has no tables.
    atoms: [Option<AtomId>; 2],
    tables: Option<Box<[Table; 2]>>,
}

impl Predicate {
    pub fn name(&self) -> &Symbol {
        &self.name
    }

    pub fn kind(&self) -> PredicateKind {
        self.kind
    }

    /// Whether a clause uses the predicate.
    pub fn is_mentioned(&self) -> bool {
        self.mentions > 0
    }

    pub fn is_windowed(&self) -> bool {
        self.is_windowed
    }

    pub fn width(&self) -> usize {
        self.tables.as_ref().map_or(0, |tables| tables[0].width())
    }

    /// The number of arguments, without the window.
    pub fn arity(&self) -> usize {
        self.width() - if self.is_windowed { 2 } else { 0 }
    }

    #[inline]
    fn is(&self, name: &Symbol, arity: usize, is_windowed: bool) -> bool {
        (self.arity(), self.is_windowed, &self.name) == (arity, is_windowed, name)
    }

    fn is_empty(&self) -> bool {
        self.atoms == [None; 2] && self.tables.iter().flat_map(|it| it.iter()).all(Table::is_empty)
    }
}

/// All predicates, with the tables of their relations.
pub struct Catalog {
    predicates: Pool<PredicateId, Predicate>,
    names: IdTable<PredicateId>,
    hasher: RandomState,
    newly_windowed: Vec<PredicateId>,
    windowed: usize,
    /// The predicate that was interned last, which is often requested again.
    latest: Option<PredicateId>,
    /// Links each predicate to its potential, and each potential back to its predicate.
    counterparts: Vec<Option<PredicateId>>,
}

impl Default for Catalog {
    fn default() -> Self {
        let mut catalog = Self {
            predicates: Pool::default(),
            names: IdTable::default(),
            hasher: RandomState::default(),
            newly_windowed: Vec::new(),
            windowed: 0,
            latest: None,
            counterparts: Vec::new(),
        };
        for sink in [Relation::VIOLATIONS, Relation::CHASE_CUTS] {
            catalog.add_auxiliary(1);
            catalog.mention(sink);
        }
        catalog
    }
}

impl Catalog {
    fn hash(&self, name: &Symbol, arity: usize) -> u32 {
        self.hasher.hash_one((name, arity)) as u32
    }

    /// Returns the predicate, or else the hash under which to insert it.
    fn look_up(&self, name: &Symbol, arity: usize, windowed: bool) -> Result<PredicateId, u32> {
        let hash = self.hash(name, arity);
        self.names.find(hash, |id| self.predicates[id].is(name, arity, windowed)).ok_or(hash)
    }

    pub fn find(&self, name: &Symbol, arity: usize, windowed: bool) -> Option<PredicateId> {
        (!windowed || self.windowed > 0).then(|| self.look_up(name, arity, windowed).ok())?
    }

    /// Returns the predicates with this name and arity: at most one without windows and one with
    /// them.
    pub fn named(&self, name: &Symbol, arity: usize) -> impl Iterator<Item = PredicateId> {
        [false, true].into_iter().filter_map(move |windowed| self.find(name, arity, windowed))
    }

    pub fn intern(&mut self, name: &Symbol, arity: usize, is_windowed: bool) -> PredicateId {
        if let Some(id) = self.latest.filter(|&id| self.predicates[id].is(name, arity, is_windowed))
        {
            return id;
        }
        let id = self.look_up(name, arity, is_windowed).unwrap_or_else(|hash| {
            let width = arity + if is_windowed { 2 } else { 0 };
            let id = self.add(name.clone(), width, PredicateKind::Named, is_windowed);
            self.names.insert(hash, id);
            self.windowed += usize::from(is_windowed);
            self.newly_windowed.extend(is_windowed.then_some(id));
            id
        });
        *self.latest.insert(id)
    }

    /// Prefetches the memory needed to intern these names and arities.
    pub fn prefetch<'a>(&self, names: impl Iterator<Item = (&'a Symbol, usize)>) {
        let mut names: Vec<_> = names.collect();
        names.dedup();
        let hashes: Vec<_> = names.iter().map(|&(name, arity)| self.hash(name, arity)).collect();
        self.names.prefetch_slots(&hashes);
    }

    pub(super) fn reserve_bulk(&mut self, predicates: usize) {
        self.predicates.reserve_bulk(predicates);
    }

    /// Reserves memory for this many more predicate names.
    pub fn reserve_names(&mut self, names: usize) {
        self.names.reserve(names);
    }

    pub fn add_auxiliary(&mut self, width: usize) -> Relation {
        Relation::new(self.add(Symbol::default(), width, PredicateKind::Auxiliary, false), false)
    }

    fn add(
        &mut self,
        name: Symbol,
        width: usize,
        kind: PredicateKind,
        is_windowed: bool,
    ) -> PredicateId {
        let tables = (width > 0).then(|| Box::new(Table::for_both_signs(width)));
        self.predicates.add(Predicate { name, kind, is_windowed, tables, ..<_>::default() })
    }

    pub fn potential(&self, relation: Relation) -> Option<Relation> {
        let counterpart = (*self.counterparts.get(relation.predicate().index())?)?;
        (self.predicate(relation).kind != PredicateKind::Potential)
            .then(|| Relation::new(counterpart, relation.is_negated()))
    }

    pub fn intern_potential(&mut self, relation: Relation) -> Relation {
        self.potential(relation).unwrap_or_else(|| {
            let of = self.predicate(relation);
            let id =
                self.add(of.name.clone(), of.width(), PredicateKind::Potential, of.is_windowed);
            *entry(&mut self.counterparts, relation.predicate()) = Some(id);
            *entry(&mut self.counterparts, id) = Some(relation.predicate());
            self.mention(relation);
            Relation::new(id, relation.is_negated())
        })
    }

    /// Returns the predicates that clauses use and that have got a windowed version since the last
    /// call.
    pub fn take_newly_windowed(&mut self) -> Vec<PredicateId> {
        let windowed =
            std::mem::take(&mut self.newly_windowed).into_iter().map(|it| &self.predicates[it]);
        let plain = windowed.filter_map(|it| self.find(&it.name, it.arity(), false));
        plain.filter(|&it| self.predicates[it].mentions > 0).collect()
    }

    #[inline]
    pub fn predicate(&self, relation: Relation) -> &Predicate {
        &self.predicates[relation.predicate()]
    }

    pub fn predicates(&self) -> impl Iterator<Item = (PredicateId, &Predicate)> {
        self.predicates.iter()
    }

    /// One more than the highest index of a relation.
    pub fn end(&self) -> usize {
        self.predicates.end() * 2
    }

    /// `None` for a relation without columns.
    #[inline]
    pub fn table(&self, relation: Relation) -> Option<&Table> {
        Some(&self.predicate(relation).tables.as_ref()?[usize::from(relation.is_negated())])
    }

    pub(super) fn table_mut(&mut self, relation: Relation) -> Option<&mut Table> {
        let tables = self.predicates[relation.predicate()].tables.as_mut()?;
        Some(&mut tables[usize::from(relation.is_negated())])
    }

    /// Exchanges the tables of some predicates with another catalog, for a join on another thread.
    pub fn swap_tables(&mut self, other: &mut Self, predicates: &[PredicateId]) {
        for &id in predicates {
            while other.predicates.end() <= id.index() {
                other.predicates.add(Predicate::default());
            }
            std::mem::swap(&mut self.predicates[id].tables, &mut other.predicates[id].tables);
        }
    }

    /// The atom of a relation without columns.
    pub(super) fn proposition(&self, relation: Relation) -> Option<AtomId> {
        self.predicate(relation).atoms[usize::from(relation.is_negated())]
    }

    pub(super) fn set_proposition(&mut self, relation: Relation, atom: Option<AtomId>) {
        self.predicates[relation.predicate()].atoms[usize::from(relation.is_negated())] = atom;
    }

    /// Adds a reference that keeps the predicate, even without atoms, until [`Catalog::release`].
    pub fn mention(&mut self, relation: Relation) {
        self.predicates[relation.predicate()].mentions += 1;
    }

    pub fn release(&mut self, relation: Relation) {
        self.predicates[relation.predicate()].mentions -= 1;
        self.remove_if_unused(relation);
    }

    pub fn remove_if_unused(&mut self, relation: Relation) {
        let (id, predicate) = (relation.predicate(), self.predicate(relation));
        if predicate.mentions > 0
            || predicate.kind == PredicateKind::Vacant
            || !predicate.is_empty()
        {
            return;
        }
        self.latest = None;
        let predicate = self.predicates.remove(id);
        if predicate.kind == PredicateKind::Named {
            self.windowed -= usize::from(predicate.is_windowed);
            self.names.remove(self.hash(&predicate.name, predicate.arity()), id);
        } else if let Some(original) = self.counterparts.get_mut(id.index()).and_then(Option::take)
        {
            self.counterparts[original.index()] = None;
            self.release(Relation::new(original, false));
        }
    }

    pub fn retain_indexes(&mut self, relation: Relation, is_wanted: impl Fn(Columns) -> bool) {
        self.table_mut(relation).into_iter().for_each(|table| table.retain_indexes(&is_wanted));
    }

    pub fn trim(&mut self) {
        self.newly_windowed.clear();
        self.predicates.trim();
        self.counterparts.truncate(self.predicates.end());
        self.names.trim();
    }

    /// Every value of every row.
    pub fn all_values(&self) -> impl Iterator<Item = Value> {
        let tables = self.predicates.iter().filter_map(|(_, it)| it.tables.as_deref());
        tables.flatten().flat_map(Table::all_values)
    }
}
