//! Prefetches the memory that a join will read. Each index probe is a chain of cache misses, and
//! the processor can overlap the misses of many rows. Prefetching never changes a result.

use smallvec::SmallVec;

use super::body::{Body, Goal, Subgoal};
use super::plan::{Access, Node};
use crate::engine::model::{Catalog, Value};
use crate::engine::tuning::{CACHED_ROWS, MIN_PREFETCH};
use crate::theory::Variable;

/// Prefetches, for each row of values for `pattern`, the node's probes and the body's absence
/// tests.
pub fn prefetch<'a>(
    (body, node): (&Body, &Node),
    pattern: &[Variable],
    rows: impl ExactSizeIterator<Item = &'a [Value]> + Clone,
    catalog: &Catalog,
) {
    if rows.len() < MIN_PREFETCH {
        return;
    }
    let absences = body.goals().iter().filter_map(|goal| match goal {
        Goal::Literal(test, subgoal) if !test.is_positive() => Some((subgoal, Access::Exact)),
        _ => None,
    });
    let branches = node.branches().iter().map(|branch| (&branch.subgoal, branch.access));
    for (subgoal, access) in branches.chain(absences) {
        let table = catalog.table(subgoal.relation).filter(|it| it.end() >= CACHED_ROWS);
        let Some((table, key)) = table.zip(key_in(pattern, subgoal, access)) else { continue };
        let hash = |row: &[Value]| table.hash_of(key.iter().map(|&column| row[column]));
        let hashes: Vec<_> = rows.clone().map(hash).collect();
        match access {
            Access::Probe(columns) => table.prefetch_probes(columns, &hashes),
            _ => drop(table.prefetch(&hashes)),
        }
    }
}

/// Returns the positions of a lookup's key columns in the pattern, if the pattern has them all.
fn key_in(pattern: &[Variable], subgoal: &Subgoal, access: Access) -> Option<SmallVec<[usize; 4]>> {
    let place = |column: usize| pattern.iter().position(|it| *it == subgoal.columns[column]);
    match access {
        Access::Exact => (0..subgoal.columns.len()).map(place).collect(),
        Access::Probe(columns) => columns.iter().map(place).collect(),
        Access::Scan => None,
    }
}
