//! Stratification: orders the relations so that each is evaluated after the relations that it
//! depends on, or together with them if they are mutually recursive.

use crate::engine::collections::{Components, Id, entry, push, reserve_bulk};
use crate::engine::model::Relation;

/// What kind of cycles a component of the dependency graph has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Recursion {
    None,
    Positive,
    ThroughNegation,
}

/// The depth of a component in the dependency graph, and its kind of recursion. Components that
/// share a stratum do not depend on each other.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Stratum(u32);

impl Stratum {
    pub const HIGHEST: Self = Self(u32::MAX);

    fn new(depth: u32, recursion: Recursion) -> Self {
        Self(depth << 2 | recursion as u32)
    }

    pub fn recursion(self) -> Recursion {
        [Recursion::None, Recursion::Positive, Recursion::ThroughNegation][self.0 as usize & 3]
    }

    /// The lowest stratum that may depend on this one.
    pub fn next(self) -> Self {
        Self::new((self.0 >> 2) + 1, Recursion::None)
    }
}

/// An edge of the dependency graph.
#[derive(Clone, Copy)]
pub struct Dependency {
    pub from: Relation,
    pub to: Relation,
    /// Whether a new atom in `from` can remove an atom from `to`.
    pub is_negative: bool,
}

#[derive(Clone, Copy, Default)]
struct Vertex {
    stratum: Stratum,
    /// How many clauses have the relation as their head, and how many body literals read it.
    heads: u32,
    readers: u32,
}

#[derive(Default)]
pub struct Strata {
    vertices: Vec<Vertex>,
    /// The number of vertices before this change.
    older: usize,
    /// The undo log: the previous strata of the older relations that this change has moved.
    undo_log: Vec<(Relation, Stratum)>,
}

impl Strata {
    #[inline]
    fn vertex(&self, relation: Relation) -> Vertex {
        self.vertices.get(relation.index()).copied().unwrap_or_default()
    }

    #[inline]
    pub fn of(&self, relation: Relation) -> Stratum {
        self.vertex(relation).stratum
    }

    /// Returns the number of clauses that have the relation as their head.
    pub fn heads(&self, relation: Relation) -> u32 {
        self.vertex(relation).heads
    }

    pub fn reserve_bulk(&mut self, relations: usize) {
        reserve_bulk(&mut self.vertices, relations);
    }

    /// Records that a clause was added (`change` is 1) or removed (-1).
    pub fn count(&mut self, head: Relation, premises: impl Iterator<Item = Relation>, change: i32) {
        let add = |count: &mut u32| *count = count.wrapping_add_signed(change);
        add(&mut entry(&mut self.vertices, head).heads);
        premises.for_each(|premise| add(&mut entry(&mut self.vertices, premise).readers));
    }

    /// Tries to add an edge without restratifying, by raising `to` if no clause reads it. Returns
    /// whether the strata now respect the edge.
    pub fn admit(&mut self, from: Relation, to: Relation) -> bool {
        let least = self.of(from).next();
        if self.of(to) < least && self.vertex(to).readers == 0 {
            self.set(to, least);
        }
        self.of(to) >= least
    }

    fn set(&mut self, relation: Relation, stratum: Stratum) {
        let former = std::mem::replace(&mut entry(&mut self.vertices, relation).stratum, stratum);
        if former != stratum && relation.index() < self.older {
            push(&mut self.undo_log, (relation, former));
        }
    }

    /// Recomputes all strata from the dependency graph. The vertices from `relations` on stand for
    /// no relation, and their strata are returned.
    pub fn rebuild(&mut self, mut dependencies: Vec<Dependency>, relations: usize) -> Vec<Stratum> {
        let vertex = |relation: Relation| relation.index() as u32;
        let edges = dependencies.iter().map(|it| (vertex(it.from), vertex(it.to)));
        let end = edges.clone().map(|(from, to)| from.max(to) as usize + 1).max().unwrap_or(0);
        let components = Components::of(end, edges);
        let number = |relation| components.number(vertex(relation));
        dependencies.sort_unstable_by_key(|it| number(it.to));
        let mut strata = vec![Stratum::default(); components.count()];
        for incoming in dependencies.chunk_by(|one, other| number(one.to) == number(other.to)) {
            let (component, mut depth, mut recursion) =
                (number(incoming[0].to), 0, Recursion::None);
            for dependency in incoming {
                match (number(dependency.from), dependency.is_negative) {
                    (from, _) if from != component => depth = depth.max(strata[from].next().0 >> 2),
                    (_, true) => recursion = Recursion::ThroughNegation,
                    (_, false) => recursion = recursion.max(Recursion::Positive),
                }
            }
            strata[component] = Stratum::new(depth, recursion);
        }
        let real_end = end.min(relations);
        for relation in (0..self.vertices.len().max(real_end)).map(Relation::from_index) {
            let stratum = (relation.index() < real_end).then(|| strata[number(relation)]);
            self.set(relation, stratum.unwrap_or_default());
        }
        (relations..end).map(|index| strata[number(Relation::from_index(index))]).collect()
    }

    pub fn commit(&mut self) {
        (self.older, self.undo_log) = (self.vertices.len(), Vec::new());
    }

    pub fn undo(&mut self) {
        for (relation, stratum) in std::mem::take(&mut self.undo_log).into_iter().rev() {
            self.vertices[relation.index()].stratum = stratum;
        }
        self.vertices[self.older..].iter_mut().for_each(|it| it.stratum = Stratum::default());
        self.commit();
    }
}
