//! Maintains aggregates incrementally. Each group has an accumulator, so adding or removing a row
//! does not read the rest of the group.

use std::hash::{BuildHasher, Hash, Hasher};
use std::hint::black_box;

use hashbrown::HashMap;
use smallvec::SmallVec;

use super::context::{LimitExceeded, MaintenanceContext};
use super::counter::SupportCounter;
use crate::engine::collections::push;
use crate::engine::model::{
    AtomId, Contribution, Dictionary, Level, Relation, Terms, Value, Values, inexactness,
};
use crate::engine::program::{Aggregator, ClauseId, Program};
use crate::engine::tuning::{CACHED_ROWS, MIN_PREFETCH, PREFETCHED_GROUPS};
use crate::theory::{Accumulator, Aggregation, Term, Undefined};

/// Identifies a group: the aggregator, and the group's values without their spellings.
type GroupKey = (ClauseId, SmallVec<[u64; 2]>);

/// What a group derives.
#[derive(Clone, Default)]
pub struct Conclusion {
    /// The group's values and the aggregate's value, with their level.
    result: Option<(Values, Level)>,
    /// The row for [`Aggregator::has_rows`], with its level.
    has_rows: Option<Box<(Values, Level)>>,
    /// Whether the group is undecided or lacks a value, and whether it has a negative summand.
    flaws: [bool; 2],
}

impl Conclusion {
    fn is_empty(&self) -> bool {
        self.result.is_none() && self.has_rows.is_none() && self.flaws == [false; 2]
    }

    fn heads(&self, program: &Program, id: ClauseId) -> [Option<(Relation, &[Value], Level)>; 2] {
        let result = Some(program.clause(id).head()).zip(self.result.as_ref());
        let has_rows = aggregator(program, id).has_rows.zip(self.has_rows.as_deref());
        [result, has_rows].map(|it| it.map(|(relation, (row, level))| (relation, &row[..], *level)))
    }
}

impl Hash for Conclusion {
    fn hash<H: Hasher>(&self, state: &mut H) {
        for head in [self.result.as_ref(), self.has_rows.as_deref()] {
            head.map(|(_, level)| *level as u8).hash(state);
            head.iter().flat_map(|it| &it.0).for_each(|it| (it.key(), it.spelling()).hash(state));
        }
    }
}

/// A group whose conclusion has changed.
pub struct ChangedGroup<'a> {
    pub id: ClauseId,
    pub key: &'a [u64],
    /// The old conclusion and the new one.
    pub conclusions: [&'a Conclusion; 2],
    /// The group's latest result row, if it has had one.
    pub result: Option<&'a [Value]>,
}

struct Group {
    proved: Accumulator,
    undecided: u64,
    negative_summands: u64,
    /// Each spelling of the group's values, with the number of rows that use it.
    spellings: SmallVec<[(Values, u64); 1]>,
    conclusion: Conclusion,
    is_changed: bool,
}

impl Group {
    fn is_empty(&self) -> bool {
        self.proved.rows() + self.undecided == 0
    }

    /// Returns what the current rows derive, and the error that leaves the group without a value.
    fn conclude(
        &self,
        marks_rows: bool,
        terms: &mut Dictionary,
    ) -> (Conclusion, Option<Undefined>) {
        let spelling = self.spellings.iter().map(|it| &it.0).min_by_key(|it| inexactness(it));
        let Some(spelling) = spelling else { return (Conclusion::default(), None) };
        let level = |is_sure| if is_sure { Level::Proved } else { Level::Undecided };
        let value = self.proved.value();
        let row = |value| spelling.iter().copied().chain([terms.intern(value)]).collect();
        let conclusion = Conclusion {
            result: value.as_ref().ok().map(row).map(|row| (row, level(self.undecided == 0))),
            has_rows: marks_rows
                .then(|| Box::new((spelling.clone(), level(self.proved.rows() > 0)))),
            flaws: [self.undecided > 0 || value.is_err(), self.negative_summands > 0],
        };
        (conclusion, value.err().filter(|&it| it != Undefined::NoRows))
    }
}

struct RowChange {
    id: ClauseId,
    row: Values,
    level: Level,
    is_added: bool,
}

enum GroupEdit {
    Row(RowChange),
    Conclusion(GroupKey, Conclusion),
}

/// The groups of all aggregates, with an undo log.
#[derive(Default)]
pub struct Groups {
    /// A group is large, so the map's free slots and its growth would otherwise cost much memory.
    all: HashMap<GroupKey, Box<Group>>,
    /// The changes of rows that the groups do not reflect yet. A batch lets their cache misses overlap.
    pending: Vec<RowChange>,
    /// An aggregator has an entry from the first change of a row until it concludes.
    changed: HashMap<ClauseId, Vec<GroupKey>>,
    /// For each aggregator, how many groups have each of [`Conclusion::flaws`].
    flawed: HashMap<ClauseId, [u64; 2]>,
    /// `None` if there was no group before this change, so that a rollback only has to drop them all.
    undo_log: Option<Vec<GroupEdit>>,
}

fn aggregator(program: &Program, id: ClauseId) -> &Aggregator {
    program.clause(id).aggregator().expect("only an aggregator has groups")
}

fn key_of(id: ClauseId, aggregator: &Aggregator, row: &[Value]) -> GroupKey {
    (id, row[..aggregator.aggregate.group.len()].iter().map(|value| value.key()).collect())
}

impl Groups {
    /// Adds a row to its group or removes it. Returns `true` if the aggregator now needs to be
    /// queued, because it had no changed group before.
    pub fn shift(
        &mut self,
        context: &MaintenanceContext<'_>,
        id: ClauseId,
        row: Values,
        level: Level,
        is_added: bool,
    ) -> bool {
        let is_first = self.changed.try_insert(id, Vec::new()).is_ok();
        self.pending.push(RowChange { id, row, level, is_added });
        if self.pending.len() >= PREFETCHED_GROUPS {
            self.flush(context.program, context.terms);
        }
        is_first
    }

    /// Applies the pending changes of rows to their groups.
    fn flush(&mut self, program: &Program, terms: &Dictionary) {
        let mut pending = std::mem::take(&mut self.pending);
        self.prefetch(pending.iter().map(|it| key_of(it.id, aggregator(program, it.id), &it.row)));
        for change in pending.drain(..) {
            let RowChange { id, ref row, level, is_added } = change;
            let (key, group) = self.edit(program, terms, id, (row, level), is_added);
            let is_new = !std::mem::replace(&mut group.is_changed, true);
            self.changed.entry(id).or_default().extend(is_new.then_some(key));
            self.log(|| GroupEdit::Row(change));
        }
        self.pending = pending;
    }

    /// Reaching a group's values takes a chain of cache misses. Taking one step of every chain in a
    /// short loop lets the misses overlap.
    fn prefetch(&self, keys: impl ExactSizeIterator<Item = GroupKey>) {
        if keys.len() < MIN_PREFETCH || self.all.len() < CACHED_ROWS {
            return;
        }
        let hashes = Vec::from_iter(keys.map(|it| self.all.hasher().hash_one(it)));
        let likely = |&hash: &u64| self.all.raw_entry().from_hash(hash, |_| true).map(|it| it.1);
        let slots = Vec::from_iter(hashes.iter().filter_map(likely));
        let groups = Vec::from_iter(slots.into_iter().map(|it| &**it));
        let fields = |it: &&Group| {
            it.proved.rows() + it.spellings.len() as u64 + u64::from(it.conclusion.flaws[0])
        };
        black_box(groups.iter().map(fields).sum::<u64>());
        groups.iter().for_each(|it| it.proved.prefetch());
    }

    fn log(&mut self, edit: impl FnOnce() -> GroupEdit) {
        if let Some(undo_log) = &mut self.undo_log {
            push(undo_log, edit());
        }
    }

    fn group(&mut self, program: &Program, key: GroupKey) -> &mut Group {
        let aggregate = &aggregator(program, key.0).aggregate;
        self.all.entry(key).or_insert_with(|| {
            Box::new(Group {
                proved: Accumulator::new(aggregate),
                undecided: 0,
                negative_summands: 0,
                spellings: SmallVec::new(),
                conclusion: Conclusion::default(),
                is_changed: false,
            })
        })
    }

    fn edit(
        &mut self,
        program: &Program,
        terms: &Dictionary,
        id: ClauseId,
        (row, level): (&[Value], Level),
        is_added: bool,
    ) -> (GroupKey, &mut Group) {
        let aggregator = aggregator(program, id);
        let spelling = &row[..aggregator.aggregate.group.len()];
        let key = key_of(id, aggregator, row);
        let (group, change) = (self.group(program, key.clone()), if is_added { 1 } else { -1 });
        if level == Level::Undecided {
            group.undecided = group.undecided.wrapping_add_signed(change);
        } else {
            let value = aggregator.value_of(row, terms);
            if aggregator.aggregate.operation == Aggregation::Sum
                && value.as_ref().is_ok_and(|it| *it < Term::integer(0))
            {
                group.negative_summands = group.negative_summands.wrapping_add_signed(change);
            }
            if is_added { group.proved.insert(&value) } else { group.proved.remove(&value) }
        }
        match group.spellings.iter_mut().find(|it| *it.0 == *spelling) {
            Some((_, rows)) => *rows = rows.wrapping_add_signed(change),
            None => group.spellings.push((spelling.into(), 1)),
        }
        group.spellings.retain(|it| it.1 > 0);
        (key, group)
    }

    /// Recomputes the results of an aggregator's changed groups, and visits those that differ.
    pub fn conclude(
        &mut self,
        context: &mut MaintenanceContext<'_>,
        id: ClauseId,
        counter: &mut SupportCounter,
        mut visit: impl FnMut(ChangedGroup<'_>),
    ) -> Result<(), LimitExceeded> {
        let (rule, marks_rows) =
            (context.program.clause(id).rule(), aggregator(context.program, id).has_rows.is_some());
        self.flush(context.program, context.terms);
        let keys = self.changed.remove(&id).unwrap_or_default();
        for (at, key) in keys.iter().enumerate() {
            if at % PREFETCHED_GROUPS == 0 {
                self.prefetch(keys[at..].iter().take(PREFETCHED_GROUPS).cloned());
            }
            let group = self.group(context.program, key.clone());
            group.is_changed = false;
            let (new, error) = group.conclude(marks_rows, context.terms);
            let is_empty = group.is_empty();
            let old = self.replace_conclusion(context.program, key, new.clone());
            if is_empty {
                self.all.remove(key);
            }
            self.log(|| GroupEdit::Conclusion(key.clone(), old.clone()));
            error.into_iter().try_for_each(|error| counter.note_drop(rule, error))?;
            if (&old.result, &old.has_rows) != (&new.result, &new.has_rows) {
                shift_conclusion(context, id, [&old, &new], counter)?;
                let result = new.result.as_ref().or(old.result.as_ref()).map(|it| &it.0[..]);
                visit(ChangedGroup { id, key: &key.1, conclusions: [&old, &new], result });
            }
        }
        Ok(())
    }

    fn replace_conclusion(
        &mut self,
        program: &Program,
        key: &GroupKey,
        new: Conclusion,
    ) -> Conclusion {
        let flaws = new.flaws;
        let old = std::mem::replace(&mut self.group(program, key.clone()).conclusion, new);
        if old.flaws != flaws {
            let counts = self.flawed.entry(key.0).or_default();
            for (count, (was, is)) in counts.iter_mut().zip(old.flaws.into_iter().zip(flaws)) {
                *count = *count + u64::from(is) - u64::from(was);
            }
            if *counts == [0; 2] {
                self.flawed.remove(&key.0);
            }
        }
        old
    }

    /// Whether every group of an aggregator has a decided value and, if `must_grow`, no negative
    /// summand.
    pub fn are_regular(&self, id: ClauseId, must_grow: bool) -> bool {
        self.flawed
            .get(&id)
            .is_none_or(|&[unsure, negative]| unsure == 0 && !(must_grow && negative > 0))
    }

    /// Withdraws the conclusion of a row's group until the next [`Groups::conclude`], and returns
    /// whether there was one. A minimum or a maximum stays if it differs from the row's value.
    pub fn withdraw(
        &mut self,
        context: &mut MaintenanceContext<'_>,
        (id, row): (ClauseId, AtomId),
        counter: &mut SupportCounter,
    ) -> Result<bool, LimitExceeded> {
        self.flush(context.program, context.terms);
        let (aggregator, row) = (aggregator(context.program, id), context.model.values(row));
        let key = key_of(id, aggregator, row);
        let Some(group) = self.all.get_mut(&key) else { return Ok(false) };
        let Some((result, _)) = &group.conclusion.result else { return Ok(false) };
        if matches!(aggregator.aggregate.operation, Aggregation::Minimum | Aggregation::Maximum)
            && let Ok(value) = aggregator.value_of(row, &*context.terms)
            && value != *context.terms.term(result[result.len() - 1])
        {
            return Ok(false);
        }
        if !std::mem::replace(&mut group.is_changed, true) {
            self.changed.entry(id).or_default().push(key.clone());
        }
        let none = Conclusion::default();
        let old = self.replace_conclusion(context.program, &key, none.clone());
        self.log(|| GroupEdit::Conclusion(key.clone(), old.clone()));
        shift_conclusion(context, id, [&old, &none], counter).map(|()| true)
    }

    /// Returns the atoms that a row's group derives.
    pub fn conclusions_of(
        &self,
        context: &MaintenanceContext<'_>,
        id: ClauseId,
        row: AtomId,
    ) -> Vec<AtomId> {
        let key = key_of(id, aggregator(context.program, id), context.model.values(row));
        let heads = self.all.get(&key).map(|it| it.conclusion.heads(context.program, id));
        let heads = heads.into_iter().flatten().flatten();
        heads.filter_map(|(relation, values, _)| context.model.find(relation, values)).collect()
    }

    pub fn commit(&mut self, program: &Program, terms: &Dictionary) {
        self.flush(program, terms);
        self.undo_log = (!self.all.is_empty()).then(Vec::new);
        if self.all.len() * 8 < self.all.capacity() {
            self.all.shrink_to_fit();
        }
    }

    pub fn undo(&mut self, program: &Program, terms: &Dictionary) {
        let Some(undo_log) = self.undo_log.take() else {
            *self = Self::default();
            return;
        };
        self.pending.clear();
        for edit in undo_log.into_iter().rev() {
            let (key, group) = match edit {
                GroupEdit::Row(RowChange { id, row, level, is_added }) => {
                    self.edit(program, terms, id, (&row, level), !is_added)
                }
                GroupEdit::Conclusion(key, conclusion) => {
                    self.replace_conclusion(program, &key, conclusion);
                    (key.clone(), self.group(program, key))
                }
            };
            group.is_changed = false;
            if group.is_empty() && group.conclusion.is_empty() {
                self.all.remove(&key);
            }
        }
        self.changed.clear();
        self.commit(program, terms);
    }
}

/// Moves a group's support from the atoms of its old conclusion to those of its new one.
fn shift_conclusion(
    context: &mut MaintenanceContext<'_>,
    id: ClauseId,
    conclusions: [&Conclusion; 2],
    counter: &mut SupportCounter,
) -> Result<(), LimitExceeded> {
    let [old, new] = conclusions.map(|it| it.heads(context.program, id));
    for (old, new) in old.into_iter().zip(new).filter(|(old, new)| old != new) {
        for (head, is_added) in [(old, false), (new, true)] {
            let Some((relation, values, level)) = head else { continue };
            let contributions = Contribution::non_recursive(level).before_and_after(is_added);
            counter.shift(context, id, relation, values, contributions)?;
        }
    }
    Ok(())
}
