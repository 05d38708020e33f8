//! Finds rows that give the same fact. A sum counts those once, so an invoice would come out short.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use rayon::prelude::*;

use crate::syntax::report::Report;
use crate::theory::Fact;

pub(super) fn warn(facts: &[Fact], report: &mut Report) {
    let hasher = RandomState::default();
    let hashed = facts.par_iter().enumerate();
    let mut hashed: Vec<_> = hashed.map(|(at, it)| (hasher.hash_one(&it.literal), at)).collect();
    hashed.par_sort_unstable();
    let pairs = hashed.windows(2).filter(|it| it[0].0 == it[1].0);
    let pairs = pairs.map(|it| [it[1].1, it[0].1].map(|at| &facts[at]));
    let repeats = pairs.filter(|[later, earlier]| later.literal == earlier.literal);
    let places = repeats.map(|pair| pair.map(|fact| fact.origin.position));
    let Some([later, earlier]) = places.clone().min() else { return };
    let others = match places.count() - 1 {
        0 => String::new(),
        count => format!(", and {count} more do the like"),
    };
    let message = format!("this row gives the same fact as that on line {}{others}", earlier.line);
    let hint =
        "a sum or a count takes it once; if each should count, read a column that tells them apart";
    report.warn(later, "repeated-row", message, hint);
}
