//! The state of every atom, and the undo log for edits to that state.
//!
//! Numbers of equal value are one term, but arithmetic distinguishes their spellings. A literal
//! that is derived in a second spelling is therefore *split*: each spelling gets a *variant*, an
//! atom with its own counts, level and rank. Positive premises then match the variants instead of
//! the literal.

mod editing;
mod lookups;

use bitflags::bitflags;
use hashbrown::HashMap;
use smallvec::SmallVec;

use super::catalog::{Catalog, PredicateKind, Relation};
use super::index::{Bucket, Columns, Row};
use super::support::{AtomId, Contribution, Counts, Level, RankedLevel, RuleRole};
use super::table::AtomTag;
use super::value::{Value, inexactness};
use crate::engine::collections::{Id, Pool};
pub use lookups::Lookups;

bitflags! {
    #[derive(Clone, Copy, Default)]
    struct Flags: u8 {
        /// The undo log has the atom's previous state.
        const SAVED = 1;
        const QUEUED = 1 << 1;
        /// The opposite literal may have an atom.
        const OPPOSED = 1 << 2;
        const FACT = 1 << 3;
        const SPLIT = 1 << 4;
        const VARIANT = 1 << 5;
        /// The atom has [`AtomExtras`].
        const HAS_EXTRAS = 1 << 6;
        const IN_USE = 1 << 7;
    }
}

#[derive(Clone, Copy, Default)]
struct AtomState {
    relation: Relation,
    /// The index of the atom's row or, for a variant, of its literal's atom.
    place: u32,
    rank: i64,
    /// The number of facts and instances that support the atom, at each level.
    counts: Counts,
    /// The rule role of all those supports, if they share one. This avoids allocating extras.
    sole_role: Option<RuleRole>,
    /// A lower bound on the number of well-founded supports.
    founded: u16,
    level: Level,
    flags: Flags,
}

impl AtomState {
    fn is(&self, flags: Flags) -> bool {
        self.flags.intersects(flags)
    }

    /// Returns `None` if a count would overflow.
    #[inline(always)]
    fn recount(&mut self, before: Contribution, after: Contribution) -> Option<()> {
        if self.level > Level::Unsupported {
            let [lost, won] =
                [before, after].map(|it| it.is_well_founded_for(self.level, self.rank));
            self.founded = self.founded.saturating_add_signed(i16::from(won) - i16::from(lost));
        }
        self.counts.shift(before.level, after.level)
    }
}

/// The state that only a few atoms need, stored apart to keep [`AtomState`] small.
#[derive(Clone, Default)]
struct AtomExtras {
    /// The instance counts of each rule role, sorted. Empty entries stay until the change ends.
    role_counts: SmallVec<[(RuleRole, Counts); 2]>,
    variants: SmallVec<[AtomId; 2]>,
    /// A variant's values.
    spelling: Box<[Value]>,
    /// The number of statements after the first that give the atom as a fact.
    repeats: u32,
}

#[derive(Default)]
struct UndoLog {
    created: Vec<AtomId>,
    states: Vec<(AtomId, AtomState)>,
    extras: Vec<(AtomId, Box<AtomExtras>)>,
    totals: Totals,
}

#[derive(Clone, Copy, Default)]
struct Totals {
    facts: u64,
    proved: u64,
}

/// Every atom, with its level and support counts.
///
/// The life of an atom:
///
/// 1. [`Model::intern`] creates it as unsupported, when a fact or an instance first mentions it.
/// 2. [`Model::recount`] updates its counts whenever one of its supports changes.
/// 3. The maintainer computes a level from the counts, and stores it with [`Model::set_level`].
/// 4. [`Model::commit`] frees the atom once no support and no ground clause refers to it.
///
/// The first edit in each change saves the atom's previous state, which [`Model::undo`] restores.
#[derive(Default)]
pub struct Model {
    catalog: Catalog,
    states: Pool<AtomId, AtomState>,
    extras: HashMap<AtomId, Box<AtomExtras>>,
    totals: Totals,
    /// The number of variants in each relation that has any.
    variant_counts: HashMap<Relation, u64>,
    highest_rank: i64,
    has_had_opposites: bool,
    undo_log: UndoLog,
}

impl Model {
    pub fn catalog(&self) -> &Catalog {
        &self.catalog
    }

    pub fn find(&self, relation: Relation, values: &[Value]) -> Option<AtomId> {
        Some(self.find_tag(relation, values)?.atom)
    }

    #[inline]
    fn find_hashed(&self, relation: Relation, values: &[Value], hash: u32) -> Option<AtomId> {
        match self.catalog.table(relation) {
            None => self.catalog.proposition(relation),
            Some(table) => Some(table.row(table.find(hash, values)?).1?.atom),
        }
    }

    #[inline]
    pub fn find_tag(&self, relation: Relation, values: &[Value]) -> Option<AtomTag> {
        match self.catalog.table(relation) {
            None => self.catalog.proposition(relation).map(|atom| self.tag(atom)),
            Some(table) if table.is_empty() => None,
            Some(table) => table.row(table.find(table.hash(values), values)?).1,
        }
    }

    #[inline]
    pub fn tag(&self, atom: AtomId) -> AtomTag {
        AtomTag { atom, level: self.level(atom), is_split: self.is_split(atom) }
    }

    /// The atoms that have the `known` values, at whatever level.
    pub fn matching<'a>(
        &'a self,
        relation: Relation,
        known: &'a [Option<Value>],
    ) -> impl Iterator<Item = AtomId> {
        let whole: Option<SmallVec<[Value; 4]>> = known.iter().copied().collect();
        let only = whole.as_ref().and_then(|values| self.find(relation, values));
        let rows = self.catalog.table(relation).filter(|_| whole.is_none()).map(|table| {
            let columns: Columns = (0..known.len()).filter(|&it| known[it].is_some()).collect();
            let (end, bucket) = match columns.is_empty() {
                true => (table.end(), Bucket::EMPTY),
                false => (0, table.probe(columns, |it| known[it].unwrap_or_default())),
            };
            (0..end).map(Row::from_index).chain(bucket.into_rows()).filter_map(move |row| {
                let (values, tag) = table.row(row);
                let atom = tag.map(|tag| tag.atom);
                let mut pairs = known.iter().zip(values);
                atom.filter(|_| pairs.all(|(known, it)| known.is_none_or(|to| to.same_as(*it))))
            })
        });
        only.into_iter().chain(rows.into_iter().flatten())
    }

    /// Every atom of a relation.
    pub fn atoms_of(&self, relation: Relation) -> impl Iterator<Item = AtomId> {
        let rows = self.catalog.table(relation).into_iter().flat_map(|table| table.scan());
        rows.map(|(_, atom)| atom).chain(self.catalog.proposition(relation))
    }

    /// Every atom that is one of the user's literals.
    pub fn literals(&self) -> impl Iterator<Item = AtomId> {
        self.states.iter().filter(|(_, state)| self.is_named(state)).map(|(atom, _)| atom)
    }

    fn is_named(&self, state: &AtomState) -> bool {
        state.is(Flags::IN_USE)
            && !state.is(Flags::VARIANT)
            && self.catalog.predicate(state.relation).kind() == PredicateKind::Named
    }

    #[inline]
    pub fn relation(&self, atom: AtomId) -> Relation {
        self.states[atom].relation
    }

    /// An atom's arguments and window. A split literal is spelled as its most exact variant.
    #[inline]
    pub fn values(&self, atom: AtomId) -> &[Value] {
        let state = &self.states[atom];
        match state.is(Flags::SPLIT | Flags::VARIANT) {
            true => self.spelling(self.best_variant(atom)),
            false => self.row_values(state),
        }
    }

    fn row_values(&self, state: &AtomState) -> &[Value] {
        let table = self.catalog.table(state.relation);
        table.map_or(&[], |table| table.row(Row::from_index(state.place as usize)).0)
    }

    fn spelling(&self, variant: AtomId) -> &[Value] {
        &self.extras[&variant].spelling
    }

    /// Returns the atom itself or, if it is split, the most exact of its variants with the best
    /// verdict.
    pub fn best_variant(&self, atom: AtomId) -> AtomId {
        let merit = |&it: &AtomId| (self.level(it).negated(), inexactness(self.spelling(it)));
        self.variants(atom).iter().copied().min_by_key(merit).unwrap_or(atom)
    }

    #[inline]
    pub fn level(&self, atom: AtomId) -> Level {
        self.states[atom].level
    }

    #[inline]
    pub fn rank(&self, atom: AtomId) -> i64 {
        self.states[atom].rank
    }

    pub fn ranked_level(&self, atom: AtomId) -> RankedLevel {
        RankedLevel::new(self.level(atom), self.rank(atom))
    }

    /// Returns the highest level among the facts and instances that support the atom.
    #[inline]
    pub fn support(&self, atom: AtomId) -> Level {
        self.states[atom].counts.best()
    }

    pub fn supports_at(&self, atom: AtomId, least: Level) -> u64 {
        self.states[atom].counts.at_least(least)
    }

    /// Whether the atom is known to have a well-founded support.
    #[inline]
    pub fn is_founded(&self, atom: AtomId) -> bool {
        self.states[atom].founded > 0 || self.is_fact(atom) && !self.is_split(atom)
    }

    #[inline]
    pub fn is_queued(&self, atom: AtomId) -> bool {
        self.states[atom].is(Flags::QUEUED)
    }

    #[inline]
    pub fn is_fact(&self, atom: AtomId) -> bool {
        self.states[atom].is(Flags::FACT)
    }

    #[inline]
    pub fn is_split(&self, atom: AtomId) -> bool {
        self.states[atom].is(Flags::SPLIT)
    }

    pub fn variants(&self, atom: AtomId) -> &[AtomId] {
        if self.is_split(atom) { &self.extras[&atom].variants } else { &[] }
    }

    /// The atom itself, or the literal of which it is a variant.
    #[inline]
    pub fn literal_of(&self, atom: AtomId) -> AtomId {
        let state = &self.states[atom];
        if state.is(Flags::VARIANT) { AtomId::from_index(state.place as usize) } else { atom }
    }

    #[inline(always)]
    pub fn opposite(&self, atom: AtomId) -> Option<AtomId> {
        let state = &self.states[atom];
        if state.is(Flags::OPPOSED) { self.find_opposite(state) } else { None }
    }

    #[inline(never)]
    fn find_opposite(&self, state: &AtomState) -> Option<AtomId> {
        self.find(state.relation.opposite(), self.row_values(state))
    }

    /// Returns each rule role that has an instance for this literal, in order, with its highest
    /// level.
    pub fn rule_roles(&self, atom: AtomId) -> impl Iterator<Item = (RuleRole, Level)> {
        let state = &self.states[atom];
        let extras = state.is(Flags::HAS_EXTRAS).then(|| &self.extras[&atom]);
        let role_counts = extras.into_iter().flat_map(|extras| extras.role_counts.iter().copied());
        let all = state
            .sole_role
            .map(|rule_role| (rule_role, state.counts))
            .into_iter()
            .chain(role_counts);
        all.map(|(rule_role, counts)| (rule_role, counts.best()))
            .filter(|it| it.1 > Level::Unsupported)
    }

    /// Returns the hash that [`Model::intern_hashed`] expects.
    #[inline]
    pub fn hash(&self, relation: Relation, values: &[Value]) -> u32 {
        self.catalog.table(relation).map_or(0, |table| table.hash(values))
    }

    /// Returns an upper bound on the ranks of all atoms.
    pub fn highest_rank(&self) -> i64 {
        self.highest_rank
    }

    /// Returns the number of distinct facts, and the number of proved literals.
    pub fn totals(&self) -> (u64, u64) {
        (self.totals.facts, self.totals.proved)
    }

    /// Whether a literal and its opposite have ever had atoms at once.
    pub fn has_had_opposites(&self) -> bool {
        self.has_had_opposites
    }

    /// Whether any literal is split.
    pub fn has_variants(&self) -> bool {
        !self.variant_counts.is_empty()
    }

    pub fn relations_with_variants(&self) -> impl Iterator<Item = Relation> {
        self.variant_counts.keys().copied()
    }

    pub fn atoms_in_use(&self) -> usize {
        self.states.in_use()
    }

    /// One more than the highest index of an atom.
    pub fn end(&self) -> usize {
        self.states.end()
    }

    /// The user's literals that this change has touched, each with its level before.
    pub fn touched(&self) -> impl Iterator<Item = (AtomId, Level)> {
        let old = self.undo_log.states.iter().map(|(atom, state)| (*atom, state.level));
        let new = self.undo_log.created.iter().map(|&atom| (atom, Level::Unsupported));
        old.chain(new).filter(|&(atom, _)| self.is_named(&self.states[atom]))
    }

    /// The atoms of a relation that this change has given more proved supports.
    pub fn better_supported(&self, relation: Relation) -> Vec<AtomId> {
        let proved = |atom| self.supports_at(atom, Level::Proved);
        let mut atoms: Vec<_> = self.atoms_of(relation).filter(|&atom| proved(atom) > 0).collect();
        let mut before: HashMap<_, _> = HashMap::new();
        for (atom, state) in self.undo_log.states.iter().take_while(|_| !atoms.is_empty()) {
            before.extend((state.relation == relation).then_some((*atom, state.counts)));
        }
        atoms.retain(|atom| {
            let old = before.get(atom).map_or(0, |counts| counts.at_least(Level::Proved));
            self.states[*atom].is(Flags::SAVED) && proved(*atom) > old
        });
        atoms
    }
}
