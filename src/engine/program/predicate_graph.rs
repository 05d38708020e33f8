//! The dependency graph of predicates: its components, and a cycle through an aggregate.

use std::collections::VecDeque;
use std::iter::successors;

use hashbrown::HashMap;

use super::clause::Clause;
use super::rules::Program;
use crate::engine::collections::{Components, Id};
use crate::engine::model::{Catalog, PredicateId, PredicateKind, Relation, RuleId};

/// Returns a relation's vertex. Both signs of a predicate, with or without windows, share one
/// vertex.
pub fn vertex(relation: Relation, catalog: &Catalog) -> u32 {
    let predicate = catalog.predicate(relation);
    let plain =
        predicate.is_windowed().then(|| catalog.find(predicate.name(), predicate.arity(), false));
    plain
        .flatten()
        .filter(|_| predicate.kind() == PredicateKind::Named)
        .unwrap_or(relation.predicate())
        .index() as u32
}

/// Returns an edge from the predicate of each premise to the predicate of its clause's head.
fn edges(program: &Program, catalog: &Catalog) -> impl Iterator<Item = (u32, u32)> {
    let clauses = program.all_clauses().map(|(_, clause)| clause);
    clauses.flat_map(|clause| {
        clause
            .dependencies()
            .map(|it| (vertex(it.relation, catalog), vertex(clause.head(), catalog)))
    })
}

/// The components of the graph of predicates.
pub fn predicate_components(program: &Program, catalog: &Catalog) -> Components {
    Components::of(catalog.end() / 2, edges(program, catalog))
}

/// Returns a rule that passes `is_wanted` and has a recursive aggregate, and the predicates on the
/// path from the aggregate's result back to its input.
pub fn aggregate_loop(
    program: &Program,
    catalog: &Catalog,
    is_wanted: impl Fn(RuleId) -> bool,
) -> Option<(RuleId, Vec<PredicateId>)> {
    let in_force = program
        .clause_index()
        .all_templates()
        .filter(|id| program.clauses_of(program.clause(*id).rule()).contains(id));
    let is_aggregator =
        |clause: &&Clause| clause.aggregator().is_some() && is_wanted(clause.rule());
    let mut aggregators = in_force.map(|id| program.clause(id)).filter(is_aggregator).peekable();
    aggregators.peek()?;
    let components = predicate_components(program, catalog);
    let component = |relation| components.number(vertex(relation, catalog));
    let looping =
        aggregators.filter(|it| component(it.body_literals()[0].relation) == component(it.head()));
    let clause = looping.min_by_key(|clause| clause.rule())?;

    let (result, mut next) = (vertex(clause.head(), catalog), HashMap::<_, Vec<_>>::new());
    edges(program, catalog).for_each(|(from, to)| next.entry(to).or_default().push(from));
    let (mut open, mut leads_to) = (VecDeque::from([result]), HashMap::new());
    while let Some(to) = open.pop_front() {
        let earlier = next.get(&to).into_iter().flatten().copied();
        open.extend(earlier.filter(|&from| leads_to.try_insert(from, to).is_ok()));
    }
    let step = |from: &u32| leads_to.get(from).copied().filter(|&to| to != result);
    Some((
        clause.rule(),
        successors(step(&result), step).map(|it| PredicateId::from_index(it as usize)).collect(),
    ))
}
