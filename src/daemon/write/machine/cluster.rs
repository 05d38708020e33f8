//! What a cluster node adds: proposing its own work, undoing it, and replaying the work of others.

use std::mem;

use super::{Requester, StateMachine};
use crate::daemon::Error;
use crate::daemon::write::limits::WriteLimits;
use crate::daemon::write::request::Write;
use crate::daemon::write::staging::Proposal;
use crate::store::{ClusterPosition, Operation, Snapshot};

impl StateMachine {
    /// Makes the state machine record all later work as a proposal for a cluster's log.
    pub fn begin_proposals(&mut self) {
        self.proposal = Some(Proposal::default());
    }

    pub fn take_proposal(&mut self) -> Proposal {
        self.proposal.as_mut().map(mem::take).unwrap_or_default()
    }

    pub fn set_place(&mut self, place: ClusterPosition) {
        self.head.place = Some(place);
        self.staged.note_log_position();
    }

    /// Applies and stages an operation that another node has accepted. This node's limits do not
    /// apply.
    pub fn replay(&mut self, operation: Operation) -> Result<(), Error> {
        let own = (mem::replace(&mut self.limits, WriteLimits::none()), self.proposal.take());
        let outcome = match operation {
            Operation::Write(write) => {
                let requester = if write.from_file { Requester::Folder } else { Requester::Client };
                self.now = write.time;
                Write::of_accepted(*write, self.head.settings)
                    .and_then(|write| self.apply(write, requester).map(drop))
            }
            Operation::Tick(time) => {
                self.now = time;
                self.tick(time)
            }
            Operation::Errors(name, errors) => {
                self.set_errors(&name, errors);
                Ok(())
            }
            Operation::Forget(_) | Operation::TakeFolder => Ok(()),
        };
        (self.limits, self.proposal) = own;
        outcome
    }

    /// Returns to the stored revision. `proposal` must cover everything that is staged.
    pub fn revert(&mut self, proposal: Proposal, stored: &Snapshot) -> Result<(), Error> {
        let inverse = proposal.inverse(stored)?;
        let changes_theories = !(inverse.put.is_empty() && inverse.delete.is_empty());
        let transaction = WriteLimits::none().apply(&mut self.engine, inverse)?;
        self.lint_tracker.follow(transaction.engine(), changes_theories);
        transaction.commit();
        for (fact, lifetime) in proposal.former_times.into_iter().rev() {
            self.schedule.set(fact, lifetime);
        }
        self.lint_tracker.publish(&self.engine, &mut self.records, false);
        if self.take_staged().is_some_and(|batch| !batch.sources.is_empty()) {
            self.reload_records(stored)?;
        }
        (self.head, self.dropped) = (stored.state.head, 0);
        self.now = self.head.time.unwrap_or(i64::MIN);
        Ok(())
    }
}
