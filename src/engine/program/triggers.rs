//! Which premises a row of one relation may match.

use std::collections::BTreeMap;

use hashbrown::HashMap;
use smallvec::SmallVec;

use super::clause::ClauseId;
use crate::engine::model::Value;

/// A body literal of a template, which must be joined when a matching row changes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Trigger {
    pub clause: ClauseId,
    pub link: u32,
}

/// The triggers of one relation. Each is indexed by its first constant, so a changed row finds the
/// premises that it could match without testing every rule that reads the relation.
#[derive(Default)]
pub struct Triggers {
    general: SmallVec<[Trigger; 2]>,
    by_column: BTreeMap<usize, HashMap<u64, SmallVec<[Trigger; 2]>>>,
    operator: Option<ClauseId>,
}

impl Triggers {
    pub fn is_empty(&self) -> bool {
        self.general.is_empty() && self.are_all_general()
    }

    /// Returns the triggers that have no constant.
    pub fn general(&self) -> impl Iterator<Item = Trigger> {
        self.general.iter().copied()
    }

    pub fn are_all_general(&self) -> bool {
        self.by_column.is_empty() && self.operator.is_none()
    }

    pub fn operator(&self) -> Option<ClauseId> {
        self.operator
    }

    pub fn set_operator(&mut self, operator: Option<ClauseId>) {
        self.operator = operator;
    }

    pub fn insert(&mut self, constant: Option<(usize, Value)>, trigger: Trigger) {
        match constant {
            None => self.general.push(trigger),
            Some((column, value)) => {
                let by_value = self.by_column.entry(column).or_default();
                by_value.entry(value.key()).or_default().push(trigger);
            }
        }
    }

    pub fn remove(&mut self, constant: Option<(usize, Value)>, trigger: Trigger) {
        let remove_from = |triggers: &mut SmallVec<[Trigger; 2]>| {
            triggers.iter().rposition(|&it| it == trigger).map(|at| triggers.swap_remove(at));
            triggers.is_empty()
        };
        let Some((column, value)) = constant else {
            remove_from(&mut self.general);
            return;
        };
        let by_value = self.by_column.entry(column).or_default();
        if by_value.get_mut(&value.key()).is_some_and(remove_from) {
            by_value.remove(&value.key());
        }
        if by_value.is_empty() {
            self.by_column.remove(&column);
        }
    }

    pub fn collect_for(&self, row: &[Value], found: &mut Vec<Trigger>) {
        found.extend_from_slice(&self.general);
        for (&column, by_value) in &self.by_column {
            found.extend(by_value.get(&row[column].key()).into_iter().flatten());
        }
    }
}
