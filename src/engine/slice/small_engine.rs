//! Evaluates a slice and the context in a small engine, which is new or comes from the pool.

use super::drops::DropWarnings;
use super::evaluator::GoalEvaluator;
use super::inputs::SliceError;
use super::subprogram::Slice;
use crate::engine::facade::Engine;
use crate::engine::interface::{Budget, Change, Refusal};
use crate::theory::{Diagnostic, Rule};

/// An engine that has held more facts retains too much memory to return to the pool.
const MAX_POOLED_FACTS: usize = 2000;

impl GoalEvaluator<'_> {
    pub(super) fn in_pooled_engine<T>(
        &self,
        slice: &Slice,
        read: impl FnOnce(&Engine) -> T,
    ) -> Result<T, SliceError> {
        self.in_pooled_engine_within(slice, self.budget(), read)
    }

    pub(super) fn in_pooled_engine_within<T>(
        &self,
        slice: &Slice,
        budget: Budget,
        read: impl FnOnce(&Engine) -> T,
    ) -> Result<T, SliceError> {
        let budget = Budget { time: self.budget().time, ..budget };
        let is_small = slice.facts() + self.overlay.context.len() <= MAX_POOLED_FACTS;
        let idle = is_small.then(|| self.pool.take(slice.slice_rules(), self.rule_index, budget));
        let Some(mut engine) = idle.flatten() else {
            let mut engine = Engine::new(self.rule_index.options());
            let change = slice.full_change(self.rule_index, None);
            return Ok(self.read(&mut engine, slice, (change, budget), read)?.0);
        };
        let change = slice.facts_change(self.rule_index);
        let (answer, derived) = self.read(&mut engine, slice, (change, budget), read)?;
        if derived <= 10 * MAX_POOLED_FACTS as u64 {
            self.pool.put_back(slice.slice_rules(), engine);
        }
        Ok(answer)
    }

    pub(super) fn in_new_engine<T>(
        &self,
        slice: &Slice,
        query_rule: Option<&Rule>,
        read: impl FnOnce(&Engine) -> T,
    ) -> Result<T, SliceError> {
        let mut engine = Engine::new(self.rule_index.options());
        let change = slice.full_change(self.rule_index, query_rule);
        Ok(self.read(&mut engine, slice, (change, self.budget()), read)?.0)
    }

    /// Applies the change and the context, calls `read`, and rolls back. Also returns the number of
    /// instances that the engine created.
    fn read<T>(
        &self,
        engine: &mut Engine,
        slice: &Slice,
        (mut change, budget): (Change, Budget),
        read: impl FnOnce(&Engine) -> T,
    ) -> Result<(T, u64), SliceError> {
        change.time = self.overlay.time;
        change.assert.extend_from_slice(&self.overlay.context);
        let transaction = engine.apply_unchecked(change, budget)?;
        let mut drops = DropWarnings { all: transaction.drops(), ..DropWarnings::default() };
        if transaction.engine().is_violated()
            || !(self.overlay.context.is_empty() || drops.all.is_empty())
        {
            drops.by_context = self.check_context(slice)?;
        }
        self.drops.set(drops);
        Ok((read(transaction.engine()), transaction.work().instances_created))
    }

    /// Checks the context as if it were a write: violations and dropped instances that exist
    /// without the context do not count. No write has checked the constraints on inputs, so every
    /// violation of those counts.
    fn check_context(&self, slice: &Slice) -> Result<Vec<Diagnostic>, Refusal> {
        let mut engine = Engine::new(self.rule_index.options());
        let mut stored =
            Change { time: self.overlay.time, ..slice.full_change(self.rule_index, None) };
        let is_on_inputs = |rule: &Rule| {
            rule.head.is_none() && self.rule_index.on_demand().cause_of_rule(rule).is_some()
        };
        let mut put = Vec::new();
        for theory in stored.put.iter_mut().filter(|it| it.rules.iter().any(is_on_inputs)) {
            put.push(theory.clone());
            theory.rules.retain(|it| !is_on_inputs(it));
        }
        engine.apply_unchecked(stored, self.budget())?.commit();
        let change = Change { assert: self.overlay.context.clone(), put, ..Change::default() };
        engine.apply(change, self.budget()).map(|transaction| transaction.drops())
    }
}
