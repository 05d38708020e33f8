//! Reads the stored matches of goals, and remembers them for the rest of one question.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

use hashbrown::HashMap;

use super::bindings::Row;
use super::goal::{Adornment, Goal};
use super::inputs::{NextValue, SliceError, StoredConclusions};
use super::row_index::{IndexKey, RowIndex, RowTest};
use super::steps::Steps;
use crate::theory::{Literal, Signature, Term, Verdict};

/// A predicate is read as a whole once it has had this many lookups with one adornment, and has at
/// most twice as many conclusions as lookups.
const FEWEST_LOOKUPS_FOR_SCAN: u64 = 4;
/// After this many lookups with one adornment, an empty lookup also finds out which further values
/// have no match. This many such ranges are recorded, and one more for each lookup that they save.
const FEWEST_LOOKUPS_FOR_RANGES: u64 = 32;
/// A goal with at most this many matches needs no index.
const MAX_ROWS_WITHOUT_INDEX: usize = 256;

pub struct StoredRow {
    pub literal: Literal,
    pub verdict: Verdict,
    /// Whether the row is in the slice. `None` until the walk first uses the row.
    pub is_in_slice: Cell<Option<bool>>,
}

impl StoredRow {
    fn new((literal, verdict): (Literal, Verdict)) -> Self {
        Self { literal, verdict, is_in_slice: Cell::new(None) }
    }
}

/// The first matches of a goal, in the store's order.
#[derive(Clone)]
pub struct Lookup {
    pub rows: Rc<Vec<StoredRow>>,
    pub is_complete: bool,
}

/// What the lookups with one adornment have shown about its predicate.
#[derive(Default)]
struct History {
    lookups: u64,
    /// All conclusions of the predicate, grouped by their known arguments.
    groups: Option<HashMap<Row, Rc<Vec<StoredRow>>>>,
    /// Ranges of values that the first known argument never has. The end is excluded.
    empty_ranges: BTreeMap<Term, Option<Term>>,
    lookups_saved: u64,
}

impl History {
    fn is_in_empty_range(&self, value: &Term) -> bool {
        let range = self.empty_ranges.range(..=value).next_back();
        range.is_some_and(|(_, end)| end.as_ref().is_none_or(|end| value < end))
    }
}

pub struct Lookups<'a> {
    stored: &'a dyn StoredConclusions,
    by_goal: HashMap<Goal, Lookup>,
    histories: HashMap<Adornment, History>,
    indexes: HashMap<IndexKey, Arc<RowIndex>>,
    sizes: HashMap<Signature, u64>,
    nothing: Lookup,
}

/// Visits the first matches of a goal: all of them, or one more than `most`.
pub fn visit_first_rows(
    stored: &dyn StoredConclusions,
    (goal, most): (&Goal, usize),
    steps: &mut Steps<'_>,
    mut visit: impl FnMut(Literal, Verdict),
) -> Result<(), SliceError> {
    let mut count = 0;
    steps.spend(1)?;
    let outcome = stored.visit_matches(&goal.pattern(), &mut |literal, verdict| {
        steps.spend(1)?;
        visit(literal, verdict);
        count += 1;
        if count > most { Err(SliceError::TooManySteps) } else { Ok(()) }
    });
    if count > most { Ok(()) } else { outcome }
}

fn read_rows(
    stored: &dyn StoredConclusions,
    wanted: (&Goal, usize),
    steps: &mut Steps<'_>,
) -> Result<Vec<(Literal, Verdict)>, SliceError> {
    let mut rows = Vec::new();
    visit_first_rows(stored, wanted, steps, |literal, verdict| rows.push((literal, verdict)))?;
    Ok(rows)
}

impl<'a> Lookups<'a> {
    pub fn new(stored: &'a dyn StoredConclusions) -> Self {
        let (by_goal, histories, indexes, sizes) = Default::default();
        let nothing = Lookup { rows: Rc::default(), is_complete: true };
        Self { stored, by_goal, histories, indexes, sizes, nothing }
    }

    /// Estimates how many conclusions a predicate has in the store.
    pub fn size(&mut self, signature: &Signature) -> Result<u64, SliceError> {
        if let Some(&size) = self.sizes.get(signature) {
            return Ok(size);
        }
        let size = self.stored.size(signature)?;
        self.sizes.insert(signature.clone(), size);
        Ok(size)
    }

    /// Returns all matches of a goal, or else more than `most` of them. A later call for the same
    /// goal returns the same rows first.
    pub fn read(
        &mut self,
        goal: &Goal,
        most: usize,
        steps: &mut Steps<'_>,
    ) -> Result<Lookup, SliceError> {
        let known = match self.by_goal.get(goal) {
            Some(known) => Some(known.clone()).filter(|it| it.is_complete || it.rows.len() > most),
            None => self.infer(goal, steps)?,
        };
        if let Some(known) = known {
            return Ok(known);
        }
        let rows = read_rows(self.stored, (goal, most), steps)?;
        if rows.is_empty() {
            self.note_empty_range(goal)?;
        }
        let is_complete = rows.len() <= most;
        let lookup =
            Lookup { rows: Rc::new(rows.into_iter().map(StoredRow::new).collect()), is_complete };
        self.by_goal.insert(goal.clone(), lookup.clone());
        Ok(lookup)
    }

    /// Answers a new goal from what earlier goals with the same adornment have shown, if possible.
    fn infer(&mut self, goal: &Goal, steps: &mut Steps<'_>) -> Result<Option<Lookup>, SliceError> {
        let Some(first_known) = goal.arguments.iter().flatten().next() else { return Ok(None) };
        let adornment = goal.adornment();
        let history = self.histories.entry(adornment.clone()).or_default();
        if let Some(groups) = &history.groups {
            let rows = groups.get(&goal.arguments).unwrap_or(&self.nothing.rows);
            return Ok(Some(Lookup { rows: Rc::clone(rows), is_complete: true }));
        } else if history.is_in_empty_range(first_known) {
            history.lookups_saved += 1;
            return Ok(Some(self.nothing.clone()));
        }
        history.lookups += 1;
        let (lookups, most) = (history.lookups, 2 * history.lookups);
        if lookups < FEWEST_LOOKUPS_FOR_SCAN
            || !lookups.is_power_of_two()
            || self.size(&goal.signature)? > most
        {
            return Ok(None);
        }
        let all = read_rows(self.stored, (&goal.unbound(), most as usize), steps)?;
        if all.len() > most as usize {
            return Ok(None);
        }
        let mut groups = HashMap::<_, Vec<_>>::new();
        for row in all.into_iter().map(StoredRow::new) {
            groups
                .entry(adornment.key(row.literal.arguments.iter().map(Some)))
                .or_default()
                .push(row);
        }
        let groups = groups.into_iter().map(|(key, rows)| (key, Rc::new(rows))).collect();
        self.histories.entry(adornment).or_default().groups = Some(groups);
        self.infer(goal, steps)
    }

    /// Walking down a tree looks for the children of every leaf. The names of leaves usually sort
    /// apart from those of inner nodes, and then one range saves all of those lookups.
    fn note_empty_range(&mut self, goal: &Goal) -> Result<(), SliceError> {
        let mut known =
            goal.arguments.iter().enumerate().filter_map(|it| Some((it.0, it.1.as_ref()?)));
        let (Some((column, value)), None) = (known.next(), known.next()) else { return Ok(()) };
        let history = self.histories.entry(goal.adornment()).or_default();
        let most_ranges = FEWEST_LOOKUPS_FOR_RANGES + history.lookups_saved;
        if history.lookups < FEWEST_LOOKUPS_FOR_RANGES
            || history.empty_ranges.len() as u64 >= most_ranges
        {
            return Ok(());
        }
        match self.stored.next_value(&goal.unbound().pattern(), column, Some(value))? {
            NextValue::Found(end) => _ = history.empty_ranges.insert(value.clone(), Some(end)),
            NextValue::End => _ = history.empty_ranges.insert(value.clone(), None),
            NextValue::Unknown => {}
        }
        Ok(())
    }

    /// Returns a superset of the matches of a goal for which a test holds or has no value.
    pub fn read_passing(
        &mut self,
        goal: &Goal,
        test: &RowTest,
        steps: &mut Steps<'_>,
    ) -> Result<Lookup, SliceError> {
        let key = IndexKey::new(goal, test);
        let known = match self.indexes.get(&key) {
            Some(index) => Some(Arc::clone(index)),
            None => self.stored.cached_index(&key)?,
        };
        let index = match known {
            Some(index) => index,
            None => {
                let first = self.read(goal, MAX_ROWS_WITHOUT_INDEX, steps)?;
                if first.rows.len() <= MAX_ROWS_WITHOUT_INDEX {
                    return Ok(first);
                }
                let rows = read_rows(self.stored, (goal, usize::MAX), steps)?;
                let index = Arc::new(RowIndex::new(&key, rows));
                self.stored.cache_index(&key, &index);
                index
            }
        };
        let rows = index.candidates(test).cloned().map(StoredRow::new).collect();
        self.indexes.insert(key, index);
        Ok(Lookup { rows: Rc::new(rows), is_complete: true })
    }
}
