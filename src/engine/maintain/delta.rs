//! The delta of semi-naive evaluation: atoms of one relation that have just become visible to joins.

use std::collections::BTreeMap;

use super::context::Seeds;
use crate::engine::join::LiteralTest;
use crate::engine::model::{AtomId, AtomTag, Model, Relation, Value};
use crate::engine::program::{ClauseId, Program, Trigger, Triggers};
use crate::engine::tuning::BATCH;

/// Copies of rows, and the premises of installed clauses that those rows may match. No atom is
/// split or a variant when it is added. If one is split later, the join still uses the copy.
#[derive(Default)]
pub struct DeltaRows {
    triggers: Vec<Trigger>,
    tags: Vec<AtomTag>,
    values: Vec<Value>,
}

impl DeltaRows {
    /// Returns `None` if one of the premises is not a plain positive one. A new atom can then
    /// change existing instances, and cannot be joined as a part of a batch.
    fn for_triggers(
        triggers: impl Iterator<Item = Trigger>,
        program: &Program,
        is_installed: impl Fn(ClauseId) -> bool,
    ) -> Option<Self> {
        let triggers = Vec::from_iter(triggers.filter(|it| is_installed(it.clause)));
        let test =
            |it: &Trigger| program.clause(it.clause).body_literals()[it.literal as usize].test;
        triggers
            .iter()
            .all(|it| test(it) == LiteralTest::Holds)
            .then(|| Self { triggers, ..Self::default() })
    }

    #[inline]
    fn push(&mut self, atom: AtomId, model: &Model) {
        if !self.triggers.is_empty() {
            self.tags.push(model.tag(atom));
            model.values(atom).iter().for_each(|&value| self.values.push(value));
        }
    }

    pub fn triggers(&self) -> &[Trigger] {
        &self.triggers
    }

    pub fn count(&self) -> usize {
        self.tags.len()
    }

    pub fn batches(&self) -> impl Iterator<Item = impl Seeds<'_>> {
        let width = self.values.len() / self.count().max(1);
        (0..self.count()).step_by(BATCH).map(move |first| {
            let batch = first..self.count().min(first + BATCH);
            batch.map(move |at| (&self.values[at * width..][..width], Some(self.tags[at])))
        })
    }
}

/// The new atoms of one relation, grouped by the premises that they may match.
pub struct Delta<'a> {
    program: &'a Program,
    /// The relation's triggers, if some of them have a constant.
    constants: Option<&'a Triggers>,
    /// For the premises without a constant.
    all: DeltaRows,
    /// For the premises with a constant, by its column and its value.
    by_constant: BTreeMap<(usize, u64), Option<DeltaRows>>,
}

impl<'a> Delta<'a> {
    /// Returns `None` if no atom of the relation can be joined as a part of a batch.
    pub fn new(
        relation: Relation,
        program: &'a Program,
        is_installed: impl Fn(ClauseId) -> bool,
    ) -> Option<Self> {
        let triggers = program.clause_index().triggers(relation);
        if triggers.is_some_and(|it| it.operator().is_some()) {
            return None;
        }
        let general = triggers.into_iter().flat_map(Triggers::general);
        let all = DeltaRows::for_triggers(general, program, is_installed)?;
        let constants = triggers.filter(|it| it.has_constants());
        Some(Self { program, constants, all, by_constant: BTreeMap::new() })
    }

    /// Whether this atom can be joined as a part of the batch.
    #[inline]
    pub fn admits(
        &mut self,
        atom: AtomId,
        model: &Model,
        is_installed: impl Fn(ClauseId) -> bool,
    ) -> bool {
        let Some(triggers) = self.constants else { return true };
        triggers.with_constant_of(model.values(atom)).all(|(constant, triggers)| {
            let rows =
                || DeltaRows::for_triggers(triggers.iter().copied(), self.program, &is_installed);
            self.by_constant.entry(constant).or_insert_with(rows).is_some()
        })
    }

    /// Adds an admitted atom, which must have its new level.
    #[inline]
    pub fn push(&mut self, atom: AtomId, model: &Model) {
        self.all.push(atom, model);
        let Some(triggers) = self.constants else { return };
        for (constant, _) in triggers.with_constant_of(model.values(atom)) {
            if let Some(Some(rows)) = self.by_constant.get_mut(&constant) {
                rows.push(atom, model);
            }
        }
    }

    pub fn groups(&self) -> impl Iterator<Item = &DeltaRows> {
        [&self.all].into_iter().chain(self.by_constant.values().flatten())
    }
}
