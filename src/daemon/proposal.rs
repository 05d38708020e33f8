//! What a node of a cluster has done that the log does not have yet, and how to take that back.

use std::collections::BTreeSet;

use super::rebuild::read_stored;
use super::{Error, Reason};
use crate::engine::Change;
use crate::store::{Lifetime, Operation, Snapshot};
use crate::theory::Literal;

#[derive(Default)]
pub(super) struct Proposal {
    pub operations: Vec<Operation>,
    /// The times that facts had before the operations gave them others, in that order.
    pub former_times: Vec<(Literal, Lifetime)>,
}

impl Proposal {
    /// The change that puts all that the operations name back as it is stored. Verdicts depend only
    /// on the statements and the time, so they follow.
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
