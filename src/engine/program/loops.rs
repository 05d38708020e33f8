//! Finds the recursions through aggregates, here called *loops*, and cuts them so that the rest of
//! the program can be stratified as usual.
//!
//! The outermost aggregators of a loop are *delayed*: they conclude once in each round, and not
//! whenever their rows change. Without their edges the loop is an ordinary set of strata. One extra
//! vertex for each loop lies above those strata and below everything that reads the loop. The
//! stratum of that vertex is where a round ends.

use std::collections::BTreeMap;

use hashbrown::{HashMap, HashSet};

use super::clause::{Clause, ClauseId};
use super::strata::{Dependency, Stratum};
use super::trends::{LoopKind, classify};
use crate::engine::collections::{Components, Id};
use crate::engine::model::Relation;

/// A strongly connected component of the dependency graph that contains an aggregate.
#[derive(PartialEq, Eq)]
pub struct AggregateLoop {
    /// The relations of the component, sorted.
    pub members: Vec<Relation>,
    /// Both signs of every relation that the loop's rules read or derive, sorted.
    pub watched: Vec<Relation>,
    /// The members that hold values computed from the loop's aggregates.
    pub varying: Vec<Relation>,
    pub aggregators: Vec<ClauseId>,
    /// The aggregators that are not nested in another aggregate. There is at least one.
    pub delayed: Vec<ClauseId>,
    /// The clauses that derive the user's literals of the loop.
    pub written: Vec<ClauseId>,
    pub kind: LoopKind,
}

impl AggregateLoop {
    pub fn has(&self, relation: Relation) -> bool {
        self.members.binary_search_by_key(&relation.index(), |it| it.index()).is_ok()
    }
}

/// The loops of a program.
#[derive(Default)]
pub struct Loops {
    /// Each loop with the stratum at which its rounds end, lowest first.
    all: Vec<(Stratum, AggregateLoop)>,
    /// For each relation that a loop watches, whether it is a member of a loop.
    watched: HashMap<Relation, bool>,
    delayed: HashSet<ClauseId>,
}

impl Loops {
    pub fn new(loops: Vec<AggregateLoop>, strata: Vec<Stratum>) -> Self {
        let mut watched: HashMap<_, _> =
            loops.iter().flat_map(|it| &it.watched).map(|&it| (it, false)).collect();
        watched.extend(loops.iter().flat_map(|it| &it.members).map(|&it| (it, true)));
        let delayed = loops.iter().flat_map(|it| &it.delayed).copied().collect();
        let mut all: Vec<_> = strata.into_iter().zip(loops).collect();
        all.sort_by_key(|it| it.0);
        Self { all, watched, delayed }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.all.is_empty()
    }

    pub fn iter(&self) -> impl Iterator<Item = &(Stratum, AggregateLoop)> {
        self.all.iter()
    }

    /// Whether a relation is a member of a loop, or `None` if no loop watches the relation.
    pub fn membership(&self, relation: Relation) -> Option<bool> {
        self.watched.get(&relation).copied()
    }

    pub fn is_delayed(&self, aggregator: ClauseId) -> bool {
        self.delayed.contains(&aggregator)
    }
}

/// A clause with the relations that it affects.
pub type ClauseTargets<'a> = (ClauseId, &'a Clause, Vec<Relation>);

/// Finds the loops, and rewrites the dependencies as the module's comment describes. The extra
/// vertex of the loop at index `n` is the relation with the index `end + n`.
pub fn cut_loops(
    clauses: &[ClauseTargets<'_>],
    dependencies: &mut Vec<Dependency>,
    end: usize,
) -> Vec<AggregateLoop> {
    let vertex = |relation: Relation| relation.index() as u32;
    let components =
        Components::of(end, dependencies.iter().map(|it| (vertex(it.from), vertex(it.to))));
    let component = |relation| components.number(vertex(relation));
    let mut parts = BTreeMap::<usize, LoopParts<'_>>::new();
    let mut delayed_rows = HashSet::new();
    for (_, clause, _) in clauses {
        if let Some(aggregator) = clause.aggregator().filter(|it| !it.is_nested)
            && let rows = clause.body_literals()[0].relation
            && component(rows) == component(clause.head())
        {
            delayed_rows.insert(rows);
            parts.entry(component(rows)).or_default().markers.extend(aggregator.has_rows);
        }
    }
    for (id, clause, targets) in clauses {
        for &target in targets {
            if let Some(part) = parts.get_mut(&component(target)) {
                part.members.push(target);
                part.clauses.extend((target == clause.head()).then_some((*id, *clause)));
                part.markers.extend(clause.aggregator().and_then(|it| it.has_rows));
                part.rules.insert(clause.rule().index());
            }
        }
    }
    let extra_vertices: HashMap<_, _> =
        parts.keys().zip(end..).map(|(&it, index)| (it, Relation::from_index(index))).collect();
    dependencies.retain(|it| !delayed_rows.contains(&it.from));
    for dependency in dependencies.iter_mut() {
        let from = component(dependency.from);
        let Some(part) = parts.get_mut(&from) else { continue };
        if from == component(dependency.to) {
            part.has_negation |= dependency.is_negative && !part.markers.contains(&dependency.from);
        } else {
            dependency.from = extra_vertices[&from];
        }
    }
    let mut read_by_rule = HashMap::<_, Vec<_>>::new();
    for (_, clause, _) in clauses.iter().filter(|_| !parts.is_empty()) {
        read_by_rule.entry(clause.rule().index()).or_default().extend(clause.relations());
    }
    let finish = |(number, part): (usize, LoopParts<'_>)| {
        let read = part.rules.iter().flat_map(|it| &read_by_rule[it]);
        let watched = sorted(read.flat_map(|&it| [it, it.opposite()]).collect());
        let found = part.finish(watched);
        let to = extra_vertices[&number];
        dependencies.extend(found.members.iter().map(|&from| Dependency {
            from,
            to,
            is_negative: false,
        }));
        found
    };
    parts.into_iter().map(finish).collect()
}

#[derive(Default)]
struct LoopParts<'a> {
    members: Vec<Relation>,
    /// The clauses that derive a member.
    clauses: Vec<(ClauseId, &'a Clause)>,
    /// The indexes of the rules that affect a member.
    rules: HashSet<usize>,
    /// The relations that mark the groups with rows. Their absence only selects a default value.
    markers: HashSet<Relation>,
    has_negation: bool,
}

impl LoopParts<'_> {
    fn finish(self, watched: Vec<Relation>) -> AggregateLoop {
        let ids = |is_wanted: fn(&Clause) -> bool| {
            Vec::from_iter(self.clauses.iter().filter(|it| is_wanted(it.1)).map(|it| it.0))
        };
        let (kind, varying) = classify(&Vec::from_iter(self.clauses.iter().map(|it| it.1)));
        AggregateLoop {
            aggregators: ids(|it| it.aggregator().is_some()),
            delayed: ids(|it| it.aggregator().is_some_and(|it| !it.is_nested)),
            written: ids(|it| it.role().is_written),
            members: sorted(self.members),
            watched,
            varying: sorted(varying),
            kind: if self.has_negation { LoopKind::General } else { kind },
        }
    }
}

fn sorted(mut relations: Vec<Relation>) -> Vec<Relation> {
    relations.sort_unstable_by_key(|it| it.index());
    relations.dedup();
    relations
}
