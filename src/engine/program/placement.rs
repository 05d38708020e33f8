//! Works out which relations a clause affects. That determines the clause's edges in the dependency
//! graph, and whether the clause takes part in conflict resolution.

use hashbrown::HashMap;
use smallvec::SmallVec;

use super::clause::{BodyLiteral, Clause, ClausePlacement, DependencyKind};
use super::precedence::Precedence;
use super::strata::{Dependency, Recursion, Strata};
use crate::engine::join::LiteralTest;
use crate::engine::model::{Catalog, PredicateKind, Relation};
use crate::theory::Symbol;

/// Maps a predicate to its `unique` declarations, each of which marks the key arguments.
pub type UniqueKeys = HashMap<Symbol, Vec<Box<[bool]>>>;

pub fn keys_of<'k>(
    keys: &'k UniqueKeys,
    relation: Relation,
    catalog: &Catalog,
) -> impl Iterator<Item = &'k [bool]> + use<'k> {
    let predicate =
        (!keys.is_empty() && !relation.is_negated()).then(|| catalog.predicate(relation));
    let named = predicate.filter(|predicate| predicate.kind() == PredicateKind::Named);
    let (keys, arity) = (named.and_then(|it| keys.get(it.name())), named.map(|it| it.arity()));
    keys.into_iter().flatten().map(|key| &**key).filter(move |key| Some(key.len()) == arity)
}

/// Computes the dependencies and the placement of clauses.
pub struct Placer<'a> {
    strata: &'a Strata,
    precedence: &'a Precedence,
    keys: &'a UniqueKeys,
    catalog: &'a Catalog,
}

impl<'a> Placer<'a> {
    pub fn new(
        strata: &'a Strata,
        precedence: &'a Precedence,
        keys: &'a UniqueKeys,
        catalog: &'a Catalog,
    ) -> Self {
        Self { strata, precedence, keys, catalog }
    }

    fn is_keyed(&self, relation: Relation) -> bool {
        !self.keys.is_empty() && keys_of(self.keys, relation, self.catalog).next().is_some()
    }

    fn has_conflicts(&self, clause: &Clause) -> bool {
        let head = clause.head();
        clause.role().is_written
            && (self.strata.heads(head.opposite()) > 0 || self.is_keyed(head))
            && self.catalog.predicate(head).kind() == PredicateKind::Named
    }

    pub fn is_attributed(&self, clause: &Clause) -> bool {
        !clause.role().supports || self.has_conflicts(clause)
    }

    /// Returns the relations that a clause affects, each with whether the effect is through a
    /// conflict.
    #[inline]
    pub fn targets(&self, clause: &Clause) -> SmallVec<[(Relation, bool); 2]> {
        let (head, role, mut targets) = (clause.head(), clause.role(), SmallVec::new());
        if role.supports {
            let may_beat = self.has_conflicts(clause) && self.precedence.ever_wins(clause.rule());
            targets.push((head, may_beat || self.is_keyed(head)));
        }
        targets.extend(clause.aggregator().and_then(|it| Some((it.has_rows?, false))));
        if role.opposes() && self.strata.heads(head.opposite()) > 0 {
            targets.push((head.opposite(), true));
        }
        targets
    }

    pub fn dependencies(&self, clause: &Clause) -> SmallVec<[Dependency; 4]> {
        let mut dependencies = SmallVec::new();
        for (to, is_conflict) in self.targets(clause) {
            dependencies.extend(clause.dependencies().map(|literal| Dependency {
                from: literal.relation,
                to,
                is_negative: is_conflict || literal.test != LiteralTest::Holds,
            }));
        }
        dependencies
    }

    pub fn placement(&self, clause: &Clause) -> ClausePlacement {
        let is_recursive =
            |literal: &BodyLiteral| self.strata.of(literal.relation).recursion() != Recursion::None;
        let is_inside = clause.body_literals().iter().any(is_recursive);
        let targets = if is_inside { self.targets(clause) } else { SmallVec::new() };
        let dependency = |literal: &BodyLiteral| {
            let stratum = self.strata.of(literal.relation);
            let is_inner = literal.test != LiteralTest::Asked
                && targets.iter().any(|it| self.strata.of(it.0) == stratum);
            match (stratum.recursion(), is_inner) {
                (Recursion::Positive, true) => DependencyKind::Recursive,
                (Recursion::ThroughNegation, true) => DependencyKind::ThroughNegation,
                _ => DependencyKind::Lower,
            }
        };
        ClausePlacement {
            dependency_kinds: clause.body_literals().iter().map(dependency).collect(),
            is_attributed: self.is_attributed(clause),
        }
    }
}
