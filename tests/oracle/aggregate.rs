//! What an aggregate makes of the values of a group's proved rows.

use std::collections::BTreeSet;

use super::syntax::{Aggregate, Aggregation, Spelling, Value};

/// A row is `None` if the aggregate's expression has no value for it.
pub fn value(aggregate: &Aggregate, rows: Vec<Option<Value>>) -> Option<Value> {
    let mut rows: Vec<Value> = rows.into_iter().collect::<Option<_>>()?;
    match aggregate.spelling {
        Spelling::FoldFrom(initial) => rows.push(Value::Number(initial)),
        Spelling::FoldNonEmpty if rows.is_empty() => return None,
        _ => {}
    }
    let numbers: Option<Vec<i64>> = rows.iter().map(Value::as_number).collect();
    let is_ordered = numbers.is_some() || rows.iter().all(|row| matches!(row, Value::Symbol(_)));
    let (count, sum) = (rows.len() as i64, numbers.map(|all| all.iter().sum::<i64>()));
    match aggregate.operation {
        Aggregation::Count => Some(Value::Number(count)),
        Aggregation::CountDistinct => Some(Value::Number(BTreeSet::from_iter(rows).len() as i64)),
        Aggregation::Sum => sum.map(Value::Number),
        Aggregation::AverageInTenths => (10 * sum?).checked_div_euclid(count).map(Value::Number),
        Aggregation::Minimum => rows.into_iter().min().filter(|_| is_ordered),
        Aggregation::Maximum => rows.into_iter().max().filter(|_| is_ordered),
    }
}
