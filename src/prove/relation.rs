//! The literals of one predicate, each with the condition under which it holds.

use hashbrown::HashMap;

use super::formula::Formula;
use super::value::{Encoding, Value};
use crate::theory::Term;

/// Rows of values, with an index on their constants.
pub(super) struct Table<T> {
    pub rows: Vec<(Vec<Value>, T)>,
    /// The rows by column and constant. `None` lists the rows that have no constant there.
    index: HashMap<(usize, Option<Term>), Vec<usize>>,
}

impl<T> Default for Table<T> {
    fn default() -> Self {
        Self { rows: Vec::new(), index: HashMap::new() }
    }
}

impl<T> Table<T> {
    pub fn push(&mut self, values: Vec<Value>, data: T) {
        for (column, value) in values.iter().enumerate() {
            let constant =
                if let Value::Constant(term) = value { Some(term.clone()) } else { None };
            self.index.entry((column, constant)).or_default().push(self.rows.len());
        }
        self.rows.push((values, data));
    }

    /// The positions of the rows that may equal `key`, each with the condition under which it does.
    pub fn matching(&self, key: &[Value], encoding: &Encoding) -> Vec<(usize, Formula)> {
        let rows = |column, term| self.index.get(&(column, term)).map_or(&[][..], |it| &it[..]);
        let by_column = key.iter().enumerate().filter_map(|(column, value)| match value {
            Value::Constant(term) => Some([rows(column, Some(term.clone())), rows(column, None)]),
            _ => None,
        });
        let fewest = by_column.min_by_key(|[equal, open]| equal.len() + open.len());
        let count = fewest.map_or(self.rows.len(), |[equal, open]| equal.len() + open.len());
        if !encoding.spend(count) {
            return Vec::new();
        }
        let positions = fewest.map_or_else(|| (0..count).collect(), |it| it.concat());
        positions.into_iter().map(|it| (it, encoding.equal_rows(key, &self.rows[it].0))).collect()
    }

    /// The condition under which some row equals `key` and meets `condition`.
    pub fn any(
        &self,
        key: &[Value],
        encoding: &Encoding,
        condition: impl Fn(&T) -> Formula,
    ) -> Formula {
        let (f, matching) = (&encoding.formulas, self.matching(key, encoding));
        f.any(
            matching.into_iter().map(|(at, is_equal)| f.and(is_equal, condition(&self.rows[at].1))),
        )
    }
}

/// The conditions under which a literal has each verdict.
#[derive(Clone, Copy)]
pub(super) struct Verdicts {
    pub proved: Formula,
    pub definite: Formula,
    /// The literal is proved and equals no earlier proved row, so an aggregate counts it.
    pub counted: Formula,
}

#[derive(Default)]
pub(super) struct Relation {
    /// The positive literals, and the negated ones.
    pub literals: [Table<Verdicts>; 2],
    /// The literals of either sign that may depend on a tie or a dropped instance. The conditions
    /// include every case in which the engine has such a doubt, and may include more.
    pub doubts: Table<Formula>,
}
