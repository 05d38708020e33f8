//! In-memory indexes for the guards that a lookup by equal arguments cannot serve: ranges,
//! `starts-with` and `in-network`.
//!
//! An index returns every row for which the guard holds. It also returns every row for which the
//! guard has no value, so that the engine drops that instance and warns about it.

use std::net::IpAddr;
use std::ops::Range;

use hashbrown::HashMap;
use ipnet::IpNet;

use super::bindings::PartialBindings;
use super::goal::Goal;
use crate::theory::{
    Atom, Comparison, Expression, Literal, Operator, Order, Premise, Signature, Symbol, Term,
    Verdict,
};

/// A longer text has too many prefixes to look each of them up.
const LONGEST_TEXT_WITH_PREFIXES: usize = 1024;

/// What the guards of a rule require of one column of a premise.
pub struct RowTest {
    column: usize,
    condition: ColumnCondition,
}

enum ColumnCondition {
    /// The value lies between these bounds, which are included.
    Between(Option<Term>, Option<Term>),
    /// The value is at most the first term, and the value of another column is at least the second.
    StartOfInterval(Term, (usize, Term)),
    PrefixOf(Symbol),
    StartsWith(Symbol),
    NetworkOf(IpAddr),
}

impl RowTest {
    /// Finds the guards that compare a column of `atom` with a value that is already known.
    pub fn find<'p>(
        atom: &Atom,
        guards: impl Iterator<Item = &'p Premise>,
        values: &PartialBindings,
    ) -> Option<Self> {
        let column = |operand: &Expression| {
            let is_open = matches!(operand, Expression::Variable(_)) && !values.is_known(operand);
            atom.columns[..atom.arity()].iter().position(|it| is_open && it == operand)
        };
        let (mut at_least, mut at_most) = (None, None);
        for guard in guards {
            match guard {
                Premise::Test(test) if !test.negated => {
                    let [left, right] = &test.operands[..] else { continue };
                    let text = |operand| match values.plain_value(operand) {
                        Some(Term::Symbol(text)) => Some(text.clone()),
                        _ => None,
                    };
                    let found = match (test.operator, text(left), text(right)) {
                        (Operator::InNetwork, Some(address), None) => {
                            column(right).zip(address.parse().ok().map(ColumnCondition::NetworkOf))
                        }
                        (Operator::StartsWith, Some(text), None)
                            if text.len() <= LONGEST_TEXT_WITH_PREFIXES =>
                        {
                            column(right).zip(Some(ColumnCondition::PrefixOf(text)))
                        }
                        (Operator::StartsWith, None, Some(prefix)) => {
                            column(left).zip(Some(ColumnCondition::StartsWith(prefix)))
                        }
                        _ => None,
                    };
                    if let Some((column, condition)) = found {
                        return Some(Self { column, condition });
                    }
                }
                Premise::Compare(comparison, Order::Natural, sides) => {
                    for (comparison, own, other) in
                        [(*comparison, 0, 1), (comparison.mirrored(), 1, 0)]
                    {
                        let bound = values
                            .plain_value(&sides[other])
                            .filter(|it| !matches!(it, Term::Null(_)));
                        let found = column(&sides[own]).zip(bound.cloned());
                        match comparison {
                            Comparison::Less | Comparison::LessOrEqual => {
                                at_most = at_most.or(found)
                            }
                            Comparison::Greater | Comparison::GreaterOrEqual => {
                                at_least = at_least.or(found)
                            }
                            Comparison::Equal | Comparison::NotEqual => {}
                        }
                    }
                }
                // Ignoring a premise only makes the index return more rows.
                _ => {}
            }
        }
        let (column, condition) = match (at_least, at_most) {
            (Some(end), Some((column, most))) if end.0 != column => {
                (column, ColumnCondition::StartOfInterval(most, end))
            }
            (least, Some((column, most))) => {
                (column, ColumnCondition::Between(least.map(|it| it.1), Some(most)))
            }
            (Some((column, least)), None) => (column, ColumnCondition::Between(Some(least), None)),
            (None, None) => return None,
        };
        Some(Self { column, condition })
    }
}

/// Identifies an index among those of one revision.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct IndexKey {
    goal: Goal,
    column: usize,
    /// The column with the ends of intervals, which start in `column`.
    end_column: Option<usize>,
    is_of_networks: bool,
}

impl IndexKey {
    pub(super) fn new(goal: &Goal, RowTest { column, condition }: &RowTest) -> Self {
        let end_column = match condition {
            ColumnCondition::StartOfInterval(_, (column, _)) => Some(*column),
            _ => None,
        };
        let is_of_networks = matches!(condition, ColumnCondition::NetworkOf(_));
        Self { goal: goal.clone(), column: *column, end_column, is_of_networks }
    }

    pub fn signature(&self) -> &Signature {
        &self.goal.signature
    }
}

/// The stored matches of one goal, sorted by one column.
pub(crate) struct RowIndex {
    rows: Vec<(Literal, Verdict)>,
    column: usize,
    /// For intervals, a binary tree in an array. Each node names the row with the greatest end among
    /// the rows below it, and the second half of the array holds the leaves.
    greatest_ends: Vec<usize>,
    /// The lowest rank of any interval's end.
    lowest_end_rank: u8,
    /// For networks, the rows by their network. The key `None` has the rows that are not a network in
    /// its usual spelling, and every lookup returns those.
    networks: HashMap<Option<IpNet>, Vec<usize>>,
}

/// Terms sort by this rank first. Terms of different ranks cannot be compared in a rule.
fn rank(term: &Term) -> u8 {
    match term {
        Term::Number(_) => 0,
        Term::Symbol(_) => 1,
        Term::Null(_) => 2,
    }
}

fn network(term: &Term) -> Option<IpNet> {
    let Term::Symbol(text) = term else { return None };
    let network: IpNet = text.parse().ok()?;
    network.to_string().eq_ignore_ascii_case(text).then(|| network.trunc())
}

impl RowIndex {
    pub(super) fn new(key: &IndexKey, mut rows: Vec<(Literal, Verdict)>) -> Self {
        let column = key.column;
        rows.sort_by(|one, other| one.0.arguments[column].cmp(&other.0.arguments[column]));
        let (mut greatest_ends, mut lowest_end_rank, mut networks) =
            (Vec::new(), 0, HashMap::<_, Vec<_>>::new());
        if let Some(end_column) = key.end_column.filter(|_| !rows.is_empty()) {
            let (end, leaves) =
                (|row: usize| &rows[row].0.arguments[end_column], rows.len().next_power_of_two());
            greatest_ends = vec![0; leaves];
            greatest_ends.extend((0..leaves).map(|row| row.min(rows.len() - 1)));
            for node in (1..leaves).rev() {
                let (left, right) = (greatest_ends[2 * node], greatest_ends[2 * node + 1]);
                greatest_ends[node] = if end(left) < end(right) { right } else { left };
            }
            lowest_end_rank = (0..rows.len()).map(|row| rank(end(row))).min().unwrap_or(0);
        }
        for (at, row) in rows.iter().enumerate().filter(|_| key.is_of_networks) {
            networks.entry(network(&row.0.arguments[column])).or_default().push(at);
        }
        Self { rows, column, greatest_ends, lowest_end_rank, networks }
    }

    pub fn row_count(&self) -> usize {
        self.rows.len()
    }

    /// The number of leading rows whose value meets a condition.
    fn count_while(&self, is_met: impl Fn(&Term) -> bool) -> usize {
        self.rows.partition_point(|row| is_met(&row.0.arguments[self.column]))
    }

    /// The rows whose value cannot be compared with this term.
    fn incomparable(&self, term: &Term) -> impl Iterator<Item = usize> + use<> {
        let lower = 0..self.count_while(|it| rank(it) < rank(term));
        lower.chain(self.count_while(|it| rank(it) <= rank(term))..self.rows.len())
    }

    fn between(&self, least: Option<&Term>, most: Option<&Term>) -> Range<usize> {
        let start = least.map_or(0, |least| self.count_while(|it| it < least));
        start..most.map_or(self.rows.len(), |most| self.count_while(|it| it <= most))
    }

    /// Appends the rows among the first `count` whose interval ends at `least` or later.
    fn add_intervals(
        &self,
        count: usize,
        (end_column, least): &(usize, Term),
        found: &mut Vec<usize>,
    ) {
        let mut open = vec![(1, 0..self.greatest_ends.len() / 2)];
        while let Some((node, leaves)) = open.pop() {
            if leaves.start >= count
                || self.rows[self.greatest_ends[node]].0.arguments[*end_column] < *least
            {
                continue;
            }
            let middle = leaves.start.midpoint(leaves.end);
            match leaves.len() {
                1 => found.push(leaves.start),
                _ => open
                    .extend([(2 * node, leaves.start..middle), (2 * node + 1, middle..leaves.end)]),
            }
        }
    }

    pub(super) fn candidates(&self, test: &RowTest) -> impl Iterator<Item = &(Literal, Verdict)> {
        let mut found = Vec::new();
        match &test.condition {
            ColumnCondition::Between(least, most) => {
                found.extend(self.between(least.as_ref(), most.as_ref()));
                least.iter().chain(most).for_each(|bound| found.extend(self.incomparable(bound)));
            }
            ColumnCondition::StartOfInterval(most, end) => {
                let started = self.between(None, Some(most));
                match self.lowest_end_rank < rank(&end.1) {
                    true => found.extend(started),
                    false => self.add_intervals(started.end, end, &mut found),
                }
                found.extend(self.incomparable(most));
            }
            ColumnCondition::PrefixOf(text) => {
                for end in text.char_indices().map(|it| it.0).chain([text.len()]) {
                    let prefix = Term::symbol(&text[..end]);
                    found.extend(self.between(Some(&prefix), Some(&prefix)));
                }
                found.extend(self.incomparable(&Term::Symbol(text.clone())));
            }
            ColumnCondition::StartsWith(prefix) => {
                let least = Term::Symbol(prefix.clone());
                let has_prefix = |it: &Term| matches!(it, Term::Symbol(text) if text.starts_with(prefix.as_str()));
                found.extend(
                    self.count_while(|it| *it < least)
                        ..self.count_while(|it| *it < least || has_prefix(it)),
                );
                found.extend(self.incomparable(&least));
            }
            ColumnCondition::NetworkOf(address) => {
                let networks = [*address, address.to_canonical()].into_iter().flat_map(|address| {
                    (0..=128)
                        .map_while(move |length| Some(IpNet::new(address, length).ok()?.trunc()))
                });
                let keys = networks.map(Some).chain([None]);
                found.extend(keys.filter_map(|it| self.networks.get(&it)).flatten());
            }
        }
        found.sort_unstable();
        found.dedup();
        found.into_iter().map(|row| &self.rows[row])
    }
}
