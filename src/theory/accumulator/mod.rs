//! Maintains the value of an aggregate for one group while rows are inserted and removed.
//!
//! [`total`] keeps exact sums, and [`multiset`] keeps the values for minima, maxima and distinct
//! counts.

mod multiset;
#[cfg(test)]
mod tests;
mod total;

use std::cmp::Reverse;

use self::multiset::Multiset;
use self::total::Total;
use super::functions::number;
use super::{Aggregate, Aggregation, Number, Order, Term, TermKind, Undefined};

/// The running value of an aggregate for one group.
///
/// 1. The engine creates an accumulator when it first needs the group.
/// 2. The engine calls [`Accumulator::insert`] and [`Accumulator::remove`] as rows change.
/// 3. [`Accumulator::value`] returns the result, or the reason why there is none.
///
/// The result, including its numeric type and scale, depends only on the current rows.
#[derive(Clone, Debug)]
pub(crate) struct Accumulator {
    operation: Aggregation,
    order: Order,
    needs_rows: bool,
    has_initial: bool,
    rows: u64,
    errors: Multiset<Undefined>,
    state: AggregateState,
}

#[derive(Clone, Debug)]
enum AggregateState {
    Count,
    Total(Total),
    Distinct(Multiset<Term>),
    Sorted(Multiset<Sorted>),
}

/// A term in a minimum or maximum. Among equal numbers, the most exact one sorts nearest to the end
/// that is read, so the result takes its type and scale.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Sorted {
    rank: u8,
    term: Term,
    for_minimum: Reverse<u8>,
    for_maximum: u8,
}

impl Accumulator {
    pub fn new(aggregate: &Aggregate) -> Self {
        let Aggregate { operation, order, needs_rows, ref initial, .. } = *aggregate;
        let state = match operation {
            Aggregation::Count => AggregateState::Count,
            Aggregation::Sum | Aggregation::Average => AggregateState::Total(Total::default()),
            Aggregation::CountDistinct => AggregateState::Distinct(Multiset::default()),
            Aggregation::Minimum | Aggregation::Maximum => {
                AggregateState::Sorted(Multiset::default())
            }
        };
        let (has_initial, errors) = (initial.is_some(), Multiset::default());
        let mut empty = Self { operation, order, needs_rows, has_initial, rows: 0, errors, state };
        if let Some(initial) = initial {
            empty.change(&Ok(initial.clone()), true);
        }
        empty
    }

    /// Adds a row, given the value of the aggregate's expression for that row.
    pub fn insert(&mut self, row: &Result<Term, Undefined>) {
        self.rows += 1;
        self.change(row, true);
    }

    /// Removes a row. The value must have the same type and scale as when it was inserted.
    pub fn remove(&mut self, row: &Result<Term, Undefined>) {
        self.rows -= 1;
        self.change(row, false);
    }

    /// Loads the stored values into the CPU's cache.
    #[inline]
    pub fn prefetch(&self) {
        if let AggregateState::Sorted(terms) = &self.state {
            std::hint::black_box(terms.ends().map(|(least, greatest)| least.rank ^ greatest.rank));
        }
    }

    /// The number of rows, including those without a usable value.
    pub fn rows(&self) -> u64 {
        self.rows
    }

    /// The error with which this single row leaves its whole group without a value, if any.
    pub fn row_error(&self, row: &Result<Term, Undefined>) -> Option<Undefined> {
        match (row, &self.state) {
            (Err(problem), _) => Some(*problem),
            (Ok(term), AggregateState::Total(_)) => number(term).err(),
            (Ok(term @ Term::Null(_)), AggregateState::Sorted(_))
                if self.order == Order::Natural =>
            {
                number(term).err()
            }
            _ => None,
        }
    }

    fn change(&mut self, row: &Result<Term, Undefined>, is_added: bool) {
        if let Some(problem) = self.row_error(row) {
            return self.errors.change(problem, is_added);
        }
        match (&mut self.state, row) {
            (AggregateState::Total(total), Ok(Term::Number(number))) => {
                total.change(*number, is_added)
            }
            (AggregateState::Distinct(terms), Ok(term)) => terms.change(term.clone(), is_added),
            (AggregateState::Sorted(terms), Ok(term)) => {
                let (rank, exactness) = (self.order.rank(term), exactness(term));
                let for_minimum =
                    Reverse(if self.operation == Aggregation::Minimum { exactness } else { 0 });
                let sorted =
                    Sorted { rank, term: term.clone(), for_minimum, for_maximum: exactness };
                terms.change(sorted, is_added);
            }
            _ => {}
        }
    }

    pub fn value(&self) -> Result<Term, Undefined> {
        if let Some((problem, _)) = self.errors.ends() {
            return Err(*problem);
        }
        if self.rows == 0 && self.needs_rows {
            return Err(Undefined::NoRows);
        }
        match &self.state {
            AggregateState::Count => Ok(Term::integer(self.rows as i64)),
            AggregateState::Distinct(terms) => Ok(Term::integer(terms.distinct() as i64)),
            AggregateState::Total(total) if self.operation == Aggregation::Sum => {
                total.divided_by(1).map(Term::Number)
            }
            AggregateState::Total(total) => match self.rows + u64::from(self.has_initial) {
                0 => Err(Undefined::NoRows),
                count => total.divided_by(count).map(Term::Number),
            },
            AggregateState::Sorted(terms) => {
                let (least, greatest) = terms.ends().ok_or(Undefined::NoRows)?;
                if self.order == Order::Natural && least.rank != greatest.rank {
                    return Err(Undefined::Unordered(
                        TermKind::Number,
                        TermKind::of(&greatest.term),
                    ));
                }
                let end = if self.operation == Aggregation::Minimum { least } else { greatest };
                Ok(end.term.clone())
            }
        }
    }
}

/// Ranks equal numbers: Decimals by scale are highest, then Integers, then Floats.
fn exactness(term: &Term) -> u8 {
    match term {
        Term::Number(Number::Decimal(value)) => 2 + value.scale() as u8,
        Term::Number(Number::Integer(_)) => 1,
        _ => 0,
    }
}
