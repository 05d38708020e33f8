//! Numbers the predicates so that no rule's premise is above its head.
//!
//! A premise shares its head's stratum only if they are in one component of the dependency graph, or
//! if both are in stratum 0. That one holds all that is purely propositional: no join waits for its
//! order, so a million such rules need no graph.

use super::catalog::{Catalog, Class, PredicateId};
use super::template::Item;
use super::{Grounder, Relation, RuleId};
use crate::engine::components::Digraph;
use crate::engine::ids::Id;

/// The stratum of the heads of constraints, on which nothing depends.
pub(super) const TOP: u32 = u32::MAX;

#[derive(Default)]
pub(super) struct Strata {
    /// A rule came or went that may have joined or split components.
    stale: bool,
}

impl Catalog {
    pub(super) fn stratum(&self, relation: Relation) -> u32 {
        self.predicate_of(relation).stratum
    }

    /// A projection hides no more than its premise does, so a rule has the same instances with one
    /// as without.
    pub(super) fn is_outer(&self, premise: Relation, head: Relation) -> bool {
        self.stratum(premise) < self.stratum(head)
            && self.predicate_of(head).class != Class::Projection
    }

    /// The highest stratum among the premises on other predicates than the head's.
    fn highest_stratum(&self, head: Relation, premises: &[Relation]) -> u32 {
        let others = premises.iter().filter(|premise| premise.predicate() != head.predicate());
        others.map(|&premise| self.stratum(premise)).max().unwrap_or(0)
    }
}

impl Strata {
    pub fn add_rule(&mut self, head: Relation, premises: &[Relation], catalog: &mut Catalog) {
        let highest = catalog.highest_stratum(head, premises);
        let concluded = &mut catalog.predicates[head.predicate()];
        if highest > 0 && highest >= concluded.stratum {
            self.stale |= concluded.mentions > 0;
            concluded.stratum = highest + 1;
        }
        for relation in premises.iter().chain([&head]) {
            catalog.predicates[relation.predicate()].mentions += 1;
        }
    }

    pub fn remove_rule(&mut self, head: Relation, premises: &[Relation], catalog: &mut Catalog) {
        let highest = catalog.highest_stratum(head, premises);
        for relation in premises.iter().chain([&head]) {
            catalog.predicates[relation.predicate()].mentions -= 1;
        }
        let concluded = &mut catalog.predicates[head.predicate()];
        if concluded.mentions == 0 {
            concluded.stratum = u32::from(concluded.width > 0);
        } else if highest > 0 && concluded.stratum != TOP {
            self.stale |= highest >= concluded.stratum || concluded.width == 0;
        }
    }
}

impl Grounder {
    /// The predicates by index, with an edge from each premise to its rule's head.
    pub fn dependencies(&self) -> Digraph {
        let vertex = |relation: Relation| relation.predicate().index() as u32;
        let mut edges = Vec::new();
        for (head, premises) in
            self.rules.entries.iter().filter_map(|(_, it)| it.relations(&self.graph))
        {
            edges.extend(premises.iter().map(|&premise| (vertex(premise), vertex(head))));
        }
        Digraph::new(self.catalog.predicates.end(), &edges)
    }

    /// Numbers the predicates anew if need be. It reads the rules, and only those instances whose
    /// premises have joined or left their head's stratum.
    pub(super) fn restratify(&mut self) {
        if !std::mem::take(&mut self.strata.stale) {
            return;
        }
        self.precedence.templates_changed = true;
        let graph = self.dependencies();
        let predicates = &mut self.catalog.predicates;
        let with_columns = predicates.iter().filter(|(_, predicate)| predicate.width > 0);
        let mut strata = vec![0; predicates.end()];
        // Components come out last first, and there are no more of them than predicates.
        let mut next = predicates.end() as u32;
        graph.for_each_component(with_columns.map(|(id, _)| id.index() as u32), |members| {
            members.iter().for_each(|&member| strata[member as usize] = next);
            next -= 1;
        });
        for (index, stratum) in strata.into_iter().enumerate() {
            let predicate = &mut predicates[PredicateId::from_index(index)];
            if predicate.stratum != TOP {
                predicate.stratum = if stratum == 0 { 0 } else { stratum - next };
            }
        }
        (0..self.rules.entries.end()).for_each(|index| self.mark_outer(RuleId::from_index(index)));
    }

    /// Brings the `outer` marks of a rule and its instances in line with the strata.
    pub(super) fn mark_outer(&mut self, id: RuleId) {
        let Some((head, premises)) = self.rules[id].relations(&self.graph) else { return };
        let wanted: smallvec::SmallVec<[bool; 8]> =
            premises.iter().map(|&premise| self.catalog.is_outer(premise, head)).collect();
        let items = self.rules[id].template_mut().into_iter().flat_map(|it| &mut it.items);
        let marks = items.filter_map(|item| match item {
            Item::Literal { outer, .. } => Some(outer),
            _ => None,
        });
        marks.zip(&wanted).for_each(|(mark, &outer)| *mark = outer);
        let instances = self.rules[id].instances();
        let is_right =
            |&clause| self.graph.needs(clause).map(|it| it.outer).eq(wanted.iter().copied());
        if !instances.first().is_none_or(is_right) {
            for &clause in instances {
                self.graph.set_outer(clause, &wanted);
                self.contests.invalidate(self.graph.clauses[clause].head, &self.graph);
            }
        }
    }
}
