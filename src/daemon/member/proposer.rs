//! The writer's side of a cluster: waits for its turn, and proposes what it has done.

use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use super::Membership;
use super::follower::{Follower, place_of};
use crate::cluster::{Fault, Header, Node, Proposed};
use crate::daemon::halt::{Halt, Setback};
use crate::daemon::machine::StateMachine;
use crate::daemon::shared::Shared;
use crate::daemon::{Error, Reason};
use crate::store::{Operation, StoreError};

/// Time for a claim to reach the others, and for what they had begun to arrive.
const NOTICE_OF_LARGE_WRITE: Duration = Duration::from_millis(20);

/// The node that wrote last makes a tick, and the others only if it does not.
const TICK_DELAY_MILLISECONDS: i64 = 30;

/// Long enough to have heard a node that follows the folder.
const VACANCY_OF_FOLDER: Duration = Duration::from_millis(700);

pub(in crate::daemon) struct Member<'a> {
    shared: &'a Shared,
    membership: &'a Membership,
    node: &'a Node,
    follower: Follower<'a>,
    /// Whether the writer may stage work. Until it proposes that, no entry is applied.
    has_turn: bool,
    folder_vacant_since: Option<Instant>,
}

impl<'a> Member<'a> {
    pub fn join(
        shared: &'a Shared,
        membership: &'a Membership,
        wake: Arc<dyn Fn() + Send + Sync>,
    ) -> Result<Self, Halt> {
        let (follower, node) = (Follower::join(shared, membership, wake)?, membership.node());
        let checkpoints = membership.checkpoints().clone();
        let thread = thread::Builder::new().name("checkpoints".into());
        thread.spawn(|| checkpoints.keep_log_bounded()).map_err(StoreError::from)?;
        Ok(Self { shared, membership, node, follower, has_turn: false, folder_vacant_since: None })
    }

    pub fn resume(&self) -> Result<StateMachine, Halt> {
        self.follower.resume()
    }

    pub fn has_folder(&self) -> bool {
        self.membership.has_folder()
    }

    pub fn may_write_files(&self) -> bool {
        self.membership.folder_term().is_some() && self.node.check_contact().is_ok()
    }

    /// How long after its time this node should make a tick. `None` if it cannot.
    pub fn tick_delay(&self) -> Option<i64> {
        let wrote_last = self.follower.last_node() == Some(self.node.peers().own().id);
        let delay = if wrote_last { 0 } else { TICK_DELAY_MILLISECONDS };
        self.node.check_contact().is_ok().then_some(delay)
    }

    /// What a node does between jobs. With `has_work` it keeps its place in the line for a turn.
    pub fn attend(&mut self, machine: &mut StateMachine, has_work: bool) -> Result<(), Setback> {
        self.has_turn = false;
        if !has_work {
            self.leave_line();
        }
        let vacant_since = self.folder_vacant_since.take();
        self.catch_up(machine)?;
        if self.is_folder_vacant() {
            let since = *self.folder_vacant_since.insert(vacant_since.unwrap_or_else(Instant::now));
            if since.elapsed() >= VACANCY_OF_FOLDER {
                self.take_turn(machine)?;
                if self.is_folder_vacant() {
                    self.announce(machine, Operation::TakeFolder)?;
                }
            }
        }
        Ok(())
    }

    /// A follower that cannot read its folder gives way to a node that can.
    fn is_folder_vacant(&self) -> bool {
        let peers = self.node.peers();
        let is_read = || peers.others().iter().any(|it| it.follows_folder && it.sees_folder);
        let can_do_better =
            || peers.own().sees_folder && self.membership.folder_term().is_none() && !is_read();
        let is_just_taken = |at: Instant| at.elapsed() < VACANCY_OF_FOLDER;
        self.shared.config().follows_folder
            && (!self.has_folder() || can_do_better())
            && !self.follower.folder_taken_at().is_some_and(is_just_taken)
    }

    fn catch_up(&mut self, machine: &mut StateMachine) -> Result<(), Setback> {
        if self.shared.is_ending() {
            return Err(Halt::Stopped.into());
        }
        self.follower.catch_up(machine)?;
        self.node.check_contact().map_err(setback)
    }

    /// Asks the others to wait, before work that would be dear to do again. Nothing may be staged.
    pub fn give_notice(&mut self, machine: &StateMachine) {
        self.node.peers().claim(place_of(machine).sequence);
        thread::sleep(NOTICE_OF_LARGE_WRITE);
        self.has_turn = false;
    }

    /// Goes on with a turn after a proposal that was only its start.
    pub fn hold_turn(&mut self, machine: &StateMachine, is_dear: bool) {
        self.has_turn = true;
        if is_dear {
            self.node.peers().claim(place_of(machine).sequence);
        }
    }

    pub fn leave_line(&mut self) {
        self.has_turn = false;
        self.node.peers().release();
    }

    /// Catches up, and waits until no other node has waited longer.
    pub fn take_turn(&mut self, machine: &mut StateMachine) -> Result<(), Setback> {
        let peers = self.node.peers();
        while !self.has_turn {
            self.catch_up(machine)?;
            self.has_turn = peers.is_own_turn();
            if !self.has_turn {
                peers.claim(place_of(machine).sequence);
                self.node.wait_for_turn(self.follower.entries());
            }
        }
        Ok(())
    }

    /// Gets what the machine has staged into the log, or takes it back. With `has_answers` and nothing
    /// staged, it makes sure that those answers were not stale.
    pub fn propose(
        &mut self,
        machine: &mut StateMachine,
        has_answers: bool,
    ) -> Result<(), Setback> {
        let proposal = machine.take_proposal();
        if proposal.operations.is_empty() {
            return if has_answers { self.confirm(machine) } else { Ok(()) };
        }
        let appended = self.append(machine, &proposal.operations);
        if appended.is_ok() {
            let taken = self.follower.entries().take();
            if let Some(own) = self.follower.judge(taken)? {
                self.follower.note_applied(&own, machine);
            }
        } else if !matches!(appended, Err(Setback::Halt(_))) {
            machine.revert(proposal, &self.shared.snapshot()).map_err(|error| {
                Halt::Failed(format!("cannot take back what the log did not take: {error}"))
            })?;
        }
        appended
    }

    /// Gets an operation into the log, and then does it as every node does.
    pub fn announce(
        &mut self,
        machine: &mut StateMachine,
        operation: Operation,
    ) -> Result<(), Setback> {
        self.append(machine, &[operation])?;
        self.follower.catch_up(machine)
    }

    fn confirm(&mut self, machine: &StateMachine) -> Result<(), Setback> {
        let outcome = match self.node.is_current(self.follower.entries()) {
            Ok(true) => Ok(()),
            Ok(false) => Err(Setback::Overtaken),
            Err(fault) => Err(setback(fault)),
        };
        self.end_turn(machine, outcome)
    }

    fn append(&mut self, machine: &StateMachine, operations: &[Operation]) -> Result<(), Setback> {
        if self.shared.is_ending() {
            return Err(Halt::Stopped.into());
        }
        let (history, id) = (self.shared.snapshot().state.history_id(), self.node.peers().own().id);
        let header = Header::new(history, place_of(machine), id, machine.head().into());
        let body = Operation::bytes_of(operations);
        let outcome = match self.node.propose(header, &body, self.follower.entries()) {
            Ok(Proposed::Appended) => Ok(()),
            Ok(Proposed::Overtaken) => Err(Setback::Overtaken),
            Ok(Proposed::Unknown(cause)) => Err(Setback::Refused(Error::new(
                Reason::OutcomeUnknown,
                format_args!("the write may or may not have reached the cluster's log: {cause}"),
            ))),
            Err(fault) => Err(setback(fault)),
        };
        self.end_turn(machine, outcome)
    }

    fn end_turn(
        &mut self,
        machine: &StateMachine,
        outcome: Result<(), Setback>,
    ) -> Result<(), Setback> {
        self.has_turn = false;
        match outcome {
            Err(Setback::Overtaken) => {
                self.shared.metrics().note_lost_race();
                self.node.peers().claim(place_of(machine).sequence);
            }
            _ => self.node.peers().release(),
        }
        outcome
    }
}

fn setback(fault: Fault) -> Setback {
    match fault {
        Fault::Fatal(cause) => Halt::Failed(cause).into(),
        fault => Setback::Refused(fault.into()),
    }
}
