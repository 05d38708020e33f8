//! Vadalog's `@post`, which sorts and filters the printed rows of a predicate.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use super::{Literal, Position, Symbol, Term};

#[derive(Clone, Debug)]
pub(crate) struct Post {
    pub predicate: Symbol,
    pub step: PostStep,
    pub position: Position,
}

/// An argument index from 0, and its sort direction.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SortKey {
    pub argument: usize,
    pub is_descending: bool,
}

#[derive(Clone, Debug)]
pub(crate) enum PostStep {
    OrderBy(Vec<SortKey>),
    /// `min` and `max`: among rows that agree on all other arguments, keeps the row that sorts
    /// first.
    First(Vec<SortKey>),
    /// `argmin` and `argmax`: among rows that agree on the listed arguments, keeps all the rows that
    /// sort first.
    LeastInGroup(SortKey, Vec<usize>),
    Limit(usize),
    /// Drops the rows that hold a null.
    Certain,
}

impl PostStep {
    /// Applies the step. The error is an argument position, from 1, that some row lacks.
    pub fn apply<T>(&self, rows: &mut Vec<(Literal, T)>) -> Result<(), usize> {
        let last_argument = match self {
            Self::OrderBy(keys) | Self::First(keys) => keys.iter().map(|key| key.argument).max(),
            Self::LeastInGroup(key, group) => group.iter().copied().chain([key.argument]).max(),
            Self::Limit(_) | Self::Certain => None,
        };
        let needed = last_argument.map_or(0, |index| index + 1);
        if rows.iter().any(|(row, _)| row.arguments.len() < needed) {
            return Err(needed);
        }
        match self {
            Self::OrderBy(keys) => rows.sort_by(|left, right| order(keys, &left.0, &right.0)),
            Self::First(keys) => {
                let mut firsts = BTreeMap::new();
                for (index, (row, _)) in rows.iter().enumerate() {
                    let first = firsts.entry(group(keys, row)).or_insert(index);
                    if order(keys, row, &rows[*first].0).is_lt() {
                        *first = index;
                    }
                }
                let mut is_kept = vec![false; rows.len()];
                firsts.into_values().for_each(|index| is_kept[index] = true);
                let mut is_kept = is_kept.into_iter();
                rows.retain(|_| is_kept.next() == Some(true));
            }
            Self::LeastInGroup(key, group) => {
                let group_of = |row: &Literal| {
                    (row.negated, Vec::from_iter(group.iter().map(|&at| row.arguments[at].clone())))
                };
                let mut least = BTreeMap::new();
                for (row, _) in rows.iter() {
                    let known = least.entry(group_of(row)).or_insert_with(|| row.clone());
                    if order(&[*key], row, known).is_lt() {
                        known.clone_from(row);
                    }
                }
                rows.retain(|(row, _)| order(&[*key], row, &least[&group_of(row)]).is_eq());
            }
            Self::Limit(count) => rows.truncate(*count),
            Self::Certain => {
                rows.retain(|(row, _)| !row.arguments.iter().any(|it| matches!(it, Term::Null(_))));
            }
        }
        Ok(())
    }
}

fn order(keys: &[SortKey], left: &Literal, right: &Literal) -> Ordering {
    let mut orders = keys.iter().map(|key| {
        let order = left.arguments[key.argument].cmp(&right.arguments[key.argument]);
        if key.is_descending { order.reverse() } else { order }
    });
    orders.find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
}

fn group<'a>(keys: &[SortKey], row: &'a Literal) -> (bool, Vec<&'a Term>) {
    let arguments = row.arguments.iter().enumerate();
    let others = arguments.filter(|(index, _)| keys.iter().all(|key| key.argument != *index));
    (row.negated, others.map(|(_, term)| term).collect())
}
