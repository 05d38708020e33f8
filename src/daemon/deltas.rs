//! Turns what the engine did into what the store must be told.

use super::schedule::Rescheduled;
use super::{Error, Reason};
use crate::engine::{Change, Transaction};
use crate::store::{Delta, FactList, MAX_LITERAL_BYTES};
use crate::theory::Diagnostic;

/// A change's facts, which the engine consumes.
pub(super) struct Facts {
    asserted: FactList,
    retracted: FactList,
}

impl Facts {
    pub fn of(change: &Change) -> Self {
        Self { asserted: FactList::new(&change.assert), retracted: FactList::new(&change.retract) }
    }

    /// Adds those that made a difference, and returns whether there are any. The engine knows nothing
    /// of the retractions that have `cancelled` a start.
    pub fn add_to(
        mut self,
        delta: &mut Delta,
        transaction: &Transaction<'_>,
        cancelled: &[usize],
    ) -> bool {
        let (new, gone) = (transaction.newly_asserted(), transaction.newly_retracted());
        delta.assert(self.asserted, new);
        let replaced = self.retracted.extend(transaction.respelled_assertions());
        delta.retract(
            self.retracted,
            &Vec::from_iter(gone.iter().chain(cancelled).copied().chain(replaced)),
        );
        !(new.is_empty() && gone.is_empty())
    }
}

/// The transaction's changes of verdict and the new times, unless a literal is too large to store.
pub(super) fn delta_of(
    transaction: &Transaction<'_>,
    rescheduled: &Rescheduled,
) -> Result<Delta, Error> {
    let mut delta = Delta::default();
    transaction.for_each_change(|literal, before, after| delta.record(literal, before, after));
    transaction.for_each_respelled(|literal, verdict| delta.record(literal, verdict, verdict));
    rescheduled.iter().for_each(|(fact, lifetime)| delta.reschedule(fact, *lifetime));
    let Some(predicate) = delta.oversized().map(|name| name.as_str()) else { return Ok(delta) };
    let message = format!("a literal of `{predicate:.60}` exceeds {MAX_LITERAL_BYTES} bytes");
    let error = Diagnostic::error("literal-too-large", message)
        .with_hint("keep long texts elsewhere, and put their names in facts");
    Err(Error::refusal(Reason::TooLarge, [error]))
}
