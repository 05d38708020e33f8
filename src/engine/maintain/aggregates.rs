//! Maintains aggregates incrementally. Each group has an accumulator, so adding or removing a row
//! does not read the rest of the group.

use hashbrown::HashMap;
use smallvec::SmallVec;

use super::counter::SupportCounter;
use super::finder::{LimitExceeded, MaintenanceContext};
use crate::engine::model::{Contribution, Dictionary, Level, Terms, Value, Values, inexactness};
use crate::engine::program::{Aggregator, ClauseId, ClauseKind, Program};
use crate::theory::{Accumulator, Undefined};

/// Identifies a group: the aggregator, and the group's values without their spellings.
type GroupKey = (ClauseId, SmallVec<[u64; 2]>);

/// The result row that a group derives, and its level.
type Conclusion = Option<(Values, Level)>;

struct Group {
    proved: Accumulator,
    undecided: u64,
    /// Each spelling of the group's values, with the number of rows that use it.
    spellings: SmallVec<[(Values, u64); 1]>,
    conclusion: Conclusion,
    is_changed: bool,
}

impl Group {
    fn is_empty(&self) -> bool {
        self.proved.rows() + self.undecided == 0
    }
}

enum GroupEdit {
    /// A row with its level, and whether the row was added or removed.
    Row(ClauseId, Values, Level, bool),
    Conclusion(GroupKey, Conclusion),
}

/// The groups of all aggregates, with an undo log.
#[derive(Default)]
pub struct Groups {
    all: HashMap<GroupKey, Group>,
    changed: HashMap<ClauseId, Vec<GroupKey>>,
    undo_log: Vec<GroupEdit>,
}

fn aggregator(program: &Program, id: ClauseId) -> &Aggregator {
    match program.clause(id).kind() {
        ClauseKind::Aggregator(aggregator) => aggregator,
        _ => unreachable!("only an aggregator has groups"),
    }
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
        let (key, group) = self.edit(context.program, context.terms, id, (&row, level), is_added);
        let is_new = !std::mem::replace(&mut group.is_changed, true);
        self.undo_log.push(GroupEdit::Row(id, row, level, is_added));
        let changed = self.changed.entry(id).or_default();
        changed.extend(is_new.then_some(key));
        is_new && changed.len() == 1
    }

    fn group(&mut self, program: &Program, key: GroupKey) -> &mut Group {
        let aggregate = &aggregator(program, key.0).aggregate;
        self.all.entry(key).or_insert_with(|| Group {
            proved: Accumulator::new(aggregate),
            undecided: 0,
            spellings: SmallVec::new(),
            conclusion: None,
            is_changed: false,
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
        let key: GroupKey = (id, spelling.iter().map(|value| value.key()).collect());
        let (group, change) = (self.group(program, key.clone()), if is_added { 1 } else { -1 });
        match (level, is_added) {
            (Level::Undecided, _) => group.undecided = group.undecided.wrapping_add_signed(change),
            (_, true) => group.proved.insert(&aggregator.value_of(row, terms)),
            (_, false) => group.proved.remove(&aggregator.value_of(row, terms)),
        }
        match group.spellings.iter_mut().find(|it| *it.0 == *spelling) {
            Some((_, rows)) => *rows = rows.wrapping_add_signed(change),
            None => group.spellings.push((spelling.into(), 1)),
        }
        group.spellings.retain(|it| it.1 > 0);
        (key, group)
    }

    /// Recomputes the results of an aggregator's changed groups.
    pub fn conclude(
        &mut self,
        context: &mut MaintenanceContext<'_>,
        id: ClauseId,
        counter: &mut SupportCounter,
    ) -> Result<(), LimitExceeded> {
        let clause = context.program.clause(id);
        for key in self.changed.remove(&id).into_iter().flatten() {
            let group = self.group(context.program, key.clone());
            group.is_changed = false;
            let level = if group.undecided > 0 { Level::Undecided } else { Level::Proved };
            let spelling = group.spellings.iter().map(|it| &it.0).min_by_key(|it| inexactness(it));
            let value = spelling.map(|spelling| (spelling, group.proved.value()));
            let new: Conclusion = match &value {
                Some((spelling, Ok(value))) => Some((
                    spelling.iter().copied().chain([context.terms.intern(value)]).collect(),
                    level,
                )),
                _ => None,
            };
            let error =
                value.and_then(|(_, value)| value.err()).filter(|&it| it != Undefined::NoRows);
            let old = std::mem::replace(&mut group.conclusion, new.clone());
            if group.is_empty() {
                self.all.remove(&key);
            }
            self.undo_log.push(GroupEdit::Conclusion(key, old.clone()));
            error.into_iter().try_for_each(|error| counter.note_drop(clause.rule(), error))?;
            if let Some((head, level)) = old.as_ref().filter(|_| old != new) {
                counter.shift(
                    context,
                    id,
                    clause.head(),
                    head,
                    [Contribution::non_recursive(*level), Contribution::NONE],
                )?;
            }
            if let Some((head, level)) = new.as_ref().filter(|_| old != new) {
                counter.shift(
                    context,
                    id,
                    clause.head(),
                    head,
                    [Contribution::NONE, Contribution::non_recursive(*level)],
                )?;
            }
        }
        Ok(())
    }

    pub fn commit(&mut self) {
        self.undo_log = Vec::new();
        if self.all.len() * 8 < self.all.capacity() {
            self.all.shrink_to_fit();
        }
    }

    pub fn undo(&mut self, program: &Program, terms: &Dictionary) {
        while let Some(edit) = self.undo_log.pop() {
            let (key, group) = match edit {
                GroupEdit::Row(id, row, level, came) => {
                    self.edit(program, terms, id, (&row, level), !came)
                }
                GroupEdit::Conclusion(key, conclusion) => {
                    let group = self.group(program, key.clone());
                    group.conclusion = conclusion;
                    (key, group)
                }
            };
            group.is_changed = false;
            if group.is_empty() && group.conclusion.is_none() {
                self.all.remove(&key);
            }
        }
        self.changed.clear();
        self.commit();
    }
}
