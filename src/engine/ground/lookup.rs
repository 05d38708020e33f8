//! Finds rows outside a join, with whatever indexes happen to exist.

use super::{Grounder, Relation, Value};
use crate::engine::solve::NodeId;

impl Grounder {
    /// The atoms that have the `known` values, with a `None` for each other row that had to be read.
    /// Those that are not published may be left out, unless `even_unpublished`.
    pub fn rows_with(
        &self,
        relation: Relation,
        known: Vec<Option<Value>>,
        even_unpublished: bool,
    ) -> Box<dyn Iterator<Item = Option<NodeId>> + '_> {
        if let Some(values) = known.iter().copied().collect::<Option<Vec<_>>>() {
            return Box::new(self.catalog.find_atom(relation, &values).map(Some).into_iter());
        }
        let Some(table) = self.catalog.table(relation) else { return Box::new(std::iter::empty()) };
        let index = table.index_for(&known).filter(|_| !even_unpublished);
        let fitting = move |(row, node)| {
            let mut pairs = known.iter().zip(table.values(row));
            pairs.all(|(known, &value)| known.is_none_or(|it| it.same_as(value))).then_some(node)
        };
        match index {
            Some((index, key)) => Box::new(table.probe(index, &key).map(fitting)),
            None => Box::new(table.scan().map(fitting)),
        }
    }
}
