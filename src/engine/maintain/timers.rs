//! Maintains comparisons with `(now)`. A comparison flips, or changes its truth value, at a known
//! time. The flips are kept sorted, so advancing the clock costs only the flips that it passes.

use std::collections::BTreeSet;
use std::ops::Bound;

use super::context::{LimitExceeded, MaintenanceContext};
use super::counter::SupportCounter;
use crate::engine::collections::Id;
use crate::engine::model::{AtomId, Contribution, Level, Value, Values};
use crate::engine::program::{ClauseId, ClauseKind, Program, Timer};

/// The time of a flip, the timer's clause, and the atom of the timer's input row.
type Flip = (i64, ClauseId, AtomId);

/// The engine's time, and the flips of all comparisons with the clock.
#[derive(Default)]
pub struct Timers {
    /// `None` until a change supplies a time.
    now: Option<i64>,
    /// Past flips are kept, because a reader may move the clock backwards.
    flips: BTreeSet<Flip>,
    /// The undo log: the time before this change, and the flips that the change added or removed.
    before: Option<i64>,
    undo_log: Vec<Flip>,
}

fn timer(program: &Program, id: ClauseId) -> &Timer {
    match program.clause(id).kind() {
        ClauseKind::Timer(timer) => timer,
        _ => unreachable!("only a timer has flips"),
    }
}

fn switch(
    context: &mut MaintenanceContext<'_>,
    counter: &mut SupportCounter,
    id: ClauseId,
    row: &[Value],
    is_on: bool,
) -> Result<(), LimitExceeded> {
    let contributions = Contribution::non_recursive(Level::Definite).before_and_after(is_on);
    counter.shift(context, id, context.program.clause(id).head(), row, contributions)
}

impl Timers {
    pub fn now(&self) -> Option<i64> {
        self.now
    }

    fn after(&self, time: i64) -> impl Iterator<Item = Flip> {
        let first =
            time.checked_add(1).map(|time| (time, ClauseId::from_index(0), AtomId::from_index(0)));
        first
            .into_iter()
            .flat_map(|first| self.flips.range((Bound::Included(first), Bound::Unbounded)))
            .copied()
    }

    pub fn next_flip(&self) -> Option<i64> {
        self.after(self.now?).next().map(|(time, ..)| time)
    }

    /// Moves the clock forwards or backwards, and applies every flip between the two times.
    pub fn set_time(
        &mut self,
        context: &mut MaintenanceContext<'_>,
        counter: &mut SupportCounter,
        now: i64,
    ) -> Result<(), LimitExceeded> {
        let Some(then) = self.now.replace(now) else { return Ok(()) };
        for (time, id, atom) in self.after(then.min(now)).take_while(|flip| flip.0 <= then.max(now))
        {
            let (row, holds) = (
                Values::from_slice(context.model.values(atom)),
                timer(context.program, id).deadline.holds(time.into(), now),
            );
            context.meter.count(1);
            switch(context, counter, id, &row, holds)?;
        }
        Ok(())
    }

    /// Starts or stops tracking the comparison for one input row.
    pub fn shift(
        &mut self,
        context: &mut MaintenanceContext<'_>,
        counter: &mut SupportCounter,
        (id, atom): (ClauseId, AtomId),
        row: &[Value],
        is_added: bool,
    ) -> Result<(), LimitExceeded> {
        let timer = timer(context.program, id);
        let time = match timer.flips_at(row, context.terms) {
            Ok(time) => time,
            Err(error) if is_added => {
                return counter.note_drop(context.program.clause(id).rule(), error);
            }
            Err(_) => return Ok(()),
        };
        if let Ok(time) = time.try_into() {
            self.toggle((time, id, atom));
            self.undo_log.push((time, id, atom));
        }
        let holds = self.now.is_some_and(|now| timer.deadline.holds(time, now));
        if holds { switch(context, counter, id, row, is_added) } else { Ok(()) }
    }

    fn toggle(&mut self, flip: Flip) {
        if !self.flips.insert(flip) {
            self.flips.remove(&flip);
        }
    }

    pub fn end(&mut self, is_kept: bool) {
        for flip in std::mem::take(&mut self.undo_log).into_iter().filter(|_| !is_kept) {
            self.toggle(flip);
        }
        self.now = if is_kept { self.now } else { self.before };
        self.before = self.now;
    }
}
