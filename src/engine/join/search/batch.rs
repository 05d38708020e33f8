//! Yields the rows of a join's last premise in one loop, without backtracking between them.

use std::ops::Range;

use super::{Candidates, Join};
use crate::engine::collections::Id;
use crate::engine::join::meter::WorkMeter;
use crate::engine::join::plan::{Branch, Plan};
use crate::engine::model::{Model, Row, Table};
use crate::engine::tuning::BATCH;

impl Join {
    /// Visits the current result, and then up to [`BATCH`] further results that differ from it only
    /// in the row of the last premise. This is the innermost loop of a join with many results.
    /// If further results may follow, `visit` also gets that premise's goal.
    #[inline]
    pub fn for_each_in_batch<E>(
        &mut self,
        plan: &Plan,
        model: &Model,
        meter: &mut WorkMeter,
        mut visit: impl FnMut(&Self, Option<usize>) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut batch = self.batch(plan, model);
        let goal = batch.as_ref().map(|it| it.0.goal);
        loop {
            visit(self, goal)?;
            let Some((branch, table, places, is_listed)) = &mut batch else { return Ok(()) };
            let mut next = places.start;
            let is_found = loop {
                if next == places.end {
                    break false;
                }
                let row = if *is_listed { self.rows[next] } else { Row::from_index(next) };
                let (values, tag) = table.row(row);
                // `advance` handles these rare rows.
                if tag.is_some_and(|it| {
                    it.is_split || it.level < self.least && Some(it.atom) == self.pinned
                }) {
                    break false;
                }
                next += 1;
                if tag.is_some_and(|it| it.level >= self.least) && self.bind(branch, values) {
                    self.matched[branch.goal] = tag;
                    self.results += 1;
                    break true;
                }
            };
            meter.count(next - places.start);
            places.start = next;
            if !is_found {
                if let Some(Candidates::Listed(left) | Candidates::Scanned(left)) =
                    self.frames.last_mut().map(|frame| &mut frame.candidates)
                {
                    left.start = next;
                }
                return Ok(());
            }
        }
    }

    /// If every further match of the innermost frame is a result, returns the frame's branch and
    /// table, its next candidates, and whether those are listed.
    #[inline]
    fn batch<'a>(
        &self,
        plan: &'a Plan,
        model: &'a Model,
    ) -> Option<(&'a Branch, &'a Table, Range<usize>, bool)> {
        let frame = self.frames.last()?;
        let (left, most, is_listed) = match &frame.candidates {
            Candidates::Listed(left) => (left, BATCH, true),
            // The batch ends where `advance` prefetches for the next one.
            Candidates::Scanned(left) => (left, (BATCH + 1 - left.start % BATCH) % BATCH, false),
            Candidates::Skipped(_) => return None,
        };
        if left.is_empty()
            || frame.split.is_some()
            || frame.extras.is_some()
            || self.error.is_some()
        {
            return None;
        }
        let branch = &plan.node(frame.node).branches()[frame.branch];
        plan.after(branch).filter(|it| it.steps().is_empty() && it.branches().is_empty())?;
        let table = model.catalog().table(branch.subgoal.relation)?;
        Some((branch, table, left.start..left.end.min(left.start + most), is_listed))
    }
}
