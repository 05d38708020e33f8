//! Work that has been applied to the engine but not yet committed.
//!
//! [`Staging`] holds that work in the store's form, as deltas. In a cluster, [`Proposal`] also
//! holds it in the log's form, as operations.

use std::collections::{BTreeMap, BTreeSet};
use std::mem;

use super::recovery::read_stored;
use super::schedule::Rescheduled;
use crate::daemon::{Error, Reason};
use crate::engine::{Change, Transaction};
use crate::store::{
    Batch, Delta, FactList, Head, Lifetime, MAX_LITERAL_BYTES, Operation, Receipt, Snapshot,
    SourceEdit,
};
use crate::theory::{Diagnostic, Literal};

#[derive(Default)]
pub(super) struct Staging {
    deltas: Vec<Delta>,
    sources: Vec<(u64, SourceEdit)>,
    receipts: BTreeMap<String, Receipt>,
    /// Whether the position in a cluster's log has moved. The store must record that even if
    /// nothing else has changed.
    has_new_log_position: bool,
}

impl Staging {
    /// Returns the number of staged deltas and source edits.
    pub fn count(&self) -> usize {
        self.deltas.len() + self.sources.len()
    }

    pub fn add_delta(&mut self, mut delta: Delta, revision: u64) {
        delta.revision = revision;
        self.deltas.push(delta);
    }

    pub fn add_sources(&mut self, edits: Vec<SourceEdit>, revision: u64) {
        self.sources.extend(edits.into_iter().map(|edit| (revision, edit)));
    }

    /// Attaches a receipt to the latest delta. A request that changed nothing gets an empty delta.
    pub fn add_receipt(&mut self, id: String, receipt: Receipt) {
        if receipt.noop_number > 0 {
            self.add_delta(Delta::default(), receipt.commit.revision);
        }
        if let Some(delta) = self.deltas.last_mut() {
            delta.acknowledge(&id, &receipt);
        }
        self.receipts.insert(id, receipt);
    }

    pub fn receipt(&self, id: &str) -> Option<&Receipt> {
        self.receipts.get(id)
    }

    pub fn note_log_position(&mut self) {
        self.has_new_log_position = true;
    }

    pub fn take(&mut self, head: Head) -> Option<Batch> {
        let has_changes = self.has_new_log_position || self.count() > 0;
        let Self { deltas, sources, .. } = mem::take(self);
        has_changes.then_some(Batch { head, deltas, sources })
    }
}

#[derive(Default)]
pub(crate) struct Proposal {
    pub operations: Vec<Operation>,
    /// The lifetimes that facts had before the operations changed them, in the order of the
    /// changes.
    pub former_times: Vec<(Literal, Lifetime)>,
}

impl Proposal {
    /// Returns the change that restores every fact and theory that the operations name to its
    /// stored state. Verdicts depend only on the statements and the time, so this restores the
    /// verdicts too.
    pub fn inverse(&self, stored: &Snapshot) -> Result<Change, Error> {
        let head = stored.state.head;
        let mut facts = BTreeSet::from_iter(self.former_times.iter().map(|(fact, _)| fact));
        let mut names = BTreeSet::new();
        for operation in &self.operations {
            if let Operation::Write(write) = operation {
                facts.extend(write.assert.iter().chain(&write.retract));
                names.extend(write.put.iter().map(|(name, _)| name).chain(&write.delete));
            }
        }
        let mut change = Change { time: Some(head.time.unwrap_or(i64::MIN)), ..Change::default() };
        for fact in facts {
            change.retract.push(fact.clone());
            change.assert.extend(stored.asserted(fact)?);
        }
        for name in names {
            match stored.source(name)?.filter(|source| source.version.is_some()) {
                Some(source) => change.put.push(
                    read_stored(name, &stored.text(&source)?, head.settings)
                        .map_err(|errors| Error::refusal(Reason::Internal, errors))?,
                ),
                None => change.delete.push(name.clone()),
            }
        }
        Ok(change)
    }
}

/// An encoded copy of a change's facts, which is needed because the engine consumes the change.
pub(super) struct ChangedFacts {
    asserted: FactList,
    retracted: FactList,
}

impl ChangedFacts {
    pub fn of(change: &Change) -> Self {
        Self { asserted: FactList::new(&change.assert), retracted: FactList::new(&change.retract) }
    }

    /// Adds to `delta` the facts that changed something, and returns whether there were any.
    /// `cancelled` lists the retractions of facts that had not started, which the engine never had.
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

/// Returns the transaction's verdict changes and the new lifetimes as a delta. Fails if a literal
/// is too large to store.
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
