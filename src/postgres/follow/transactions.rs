//! Collects the stream's events into transactions, and merges transactions into one write.

use std::mem;

use hashbrown::HashMap;

use super::mirror::{FactChange, Mirror};
use super::position::Point;
use crate::grpc::client::Edit;
use crate::postgres::client::Event;
use crate::postgres::error::Result;
use crate::theory::Literal;

/// The prefix of the message with which an application asks for the position to be stored at once.
const MARKER: &str = "ceteris";

pub(super) struct Transaction {
    pub changes: Vec<FactChange>,
    pub end: Point,
    /// Whether an application is waiting for this transaction.
    pub is_marked: bool,
}

/// Applies events to the mirrors, which are therefore ahead of Ceteris until the next write.
#[derive(Default)]
pub(super) struct Collector {
    /// The committed transactions that have to be written.
    pub pending: Vec<Transaction>,
    /// The number of changes in `pending`.
    pub pending_changes: usize,
    /// The latest point after `pending`, if no fact has changed up to it.
    pub idle_until: Option<Point>,
    changes: Vec<FactChange>,
    is_marked: bool,
    is_in_transaction: bool,
}

impl Collector {
    pub fn add(&mut self, event: Event, mirrors: &mut [Mirror]) -> Result<()> {
        let changes = &mut self.changes;
        match event {
            Event::Begin => (self.is_in_transaction, self.is_marked) = (true, false),
            Event::Relation(it) => for_table(mirrors, it.oid, |mirror| mirror.describe(&it))?,
            Event::Insert { table, new } => {
                for_table(mirrors, table, |it| it.insert(&new, changes))?
            }
            Event::Update { table, old, new } => {
                for_table(mirrors, table, |it| {
                    it.update(old.as_ref().unwrap_or(&new), &new, changes)
                })?;
            }
            Event::Delete { table, old } => {
                for_table(mirrors, table, |it| it.delete(&old, changes))?
            }
            Event::Truncate(tables) => {
                let truncated = mirrors.iter_mut().filter(|it| tables.contains(&it.table.oid));
                changes.extend(truncated.map(Mirror::truncate));
            }
            Event::Message { prefix } => self.is_marked |= prefix == MARKER,
            Event::Commit { end, time } => {
                self.commit(Point { lsn: end, time, checksum: Mirror::checksum(mirrors) });
            }
            Event::Keepalive { .. } if self.is_in_transaction => {}
            Event::Keepalive { end, time } => {
                self.idle_until =
                    Some(Point { lsn: end, time, checksum: Mirror::checksum(mirrors) });
            }
        }
        Ok(())
    }

    fn commit(&mut self, end: Point) {
        self.is_in_transaction = false;
        let is_idle = self.changes.is_empty() && !self.is_marked;
        self.idle_until = is_idle.then_some(end);
        if !is_idle {
            let changes = mem::take(&mut self.changes);
            self.pending_changes += changes.len().max(1);
            self.pending.push(Transaction { changes, end, is_marked: self.is_marked });
        }
    }

    pub fn take_pending(&mut self) -> Vec<Transaction> {
        self.pending_changes = 0;
        mem::take(&mut self.pending)
    }
}

/// A table has a mirror for each predicate that it is mapped to.
fn for_table(
    mirrors: &mut [Mirror],
    oid: u32,
    apply: impl FnMut(&mut Mirror) -> Result<()>,
) -> Result<()> {
    mirrors.iter_mut().filter(|it| it.table.oid == oid).try_for_each(apply)
}

/// The net effect of consecutive transactions: the facts to assert, and the removals, which a write
/// makes first.
pub(super) fn merge(transactions: &[Transaction]) -> (Vec<Literal>, Edit) {
    // For each fact, whether it held before, and how it is spelled if it holds afterwards.
    let mut facts = HashMap::<&Literal, (bool, Option<&Literal>)>::new();
    let mut edit = Edit::default();
    for change in transactions.iter().flat_map(|it| &it.changes) {
        match change {
            FactChange::Assert(fact) => facts.entry(fact).or_insert((false, None)).1 = Some(fact),
            FactChange::Retract(fact) => facts.entry(fact).or_insert((true, None)).1 = None,
            FactChange::RetractAll { predicate, pattern } => {
                facts.retain(|fact, _| fact.predicate != *predicate);
                if !edit.retract_matching.contains(pattern) {
                    edit.retract_matching.push(pattern.clone());
                }
            }
        }
    }
    edit.retract.extend(facts.iter().filter(|it| it.1.0).map(|it| it.0.to_string()));
    (facts.into_values().filter_map(|it| it.1.cloned()).collect(), edit)
}
