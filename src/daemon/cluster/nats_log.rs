//! The [`CommitLog`] of a cluster node, which waits for its turn and proposes the staged work.

use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use super::Membership;
use super::follower::{Follower, place_of};
use super::nats::{AppendOutcome, EntryHeader, LogError, Node, Role};
use crate::daemon::write::{
    CommitError, CommitLog, Committed, JobSender, SharedState, StateMachine, WriterExit,
};
use crate::daemon::{Error, Reason};
use crate::store::{Operation, StoreError};

/// How long a node waits for its claim to reach the other nodes, and for their pending entries to
/// arrive.
const RESERVATION_DELAY: Duration = Duration::from_millis(20);

/// The node that wrote last makes a tick on time. The others wait this long, in case that node
/// fails to.
const TICK_DELAY_MILLISECONDS: i64 = 30;

/// This is long enough to hear a heartbeat from a node that follows the folder.
const FOLDER_TAKEOVER_DELAY: Duration = Duration::from_millis(700);

/// How often an idle node checks the state of the log and of the folder.
const POLL_INTERVAL: Duration = Duration::from_millis(50);

/// The commit log of a database that is replicated through NATS JetStream.
///
/// 1. [`CommitLog::take_turn`] applies the other nodes' entries, and waits until no other node has
///    an older claim.
/// 2. The writer applies its writes to the state machine, which records them as a proposal.
/// 3. [`CommitLog::commit`] appends the proposal as one entry, on condition that the log has not
///    grown. If the append succeeds, the node commits to its own store. Otherwise the node reverts
///    the state machine, and the writer retries the writes.
pub(crate) struct NatsLog {
    shared: Arc<SharedState>,
    membership: Arc<Membership>,
    node: Arc<Node>,
    follower: Follower,
    /// Whether the writer may stage work. No entry is applied until that work has been proposed.
    has_turn: bool,
    folder_vacant_since: Option<Instant>,
}

impl CommitLog for NatsLog {
    fn resume(&self) -> Result<StateMachine, WriterExit> {
        self.follower.resume()
    }

    fn commit(
        &mut self,
        machine: &mut StateMachine,
        has_replies: bool,
    ) -> Result<Committed, CommitError> {
        self.propose(machine, has_replies)?;
        Ok(match self.shared.store_staged(machine) {
            Ok(()) => Committed::Stored,
            Err(exit) => Committed::LoggedOnly(exit),
        })
    }

    fn forget(&mut self, machine: &mut StateMachine, through: u64) -> Result<(), CommitError> {
        self.append_and_apply(machine, Operation::Forget(through))
    }

    fn has_folder(&self) -> bool {
        self.shared.config().follows_folder || self.membership.has_folder()
    }

    fn may_write_files(&self) -> bool {
        // A tenant's files come from the base, which is the same on every node.
        (self.membership.folder_term().is_some() || self.node.role() != Role::Own)
            && self.node.check_contact().is_ok()
    }

    fn may_conflict(&self) -> bool {
        true
    }

    fn tick_delay(&self) -> Option<i64> {
        let wrote_last = self.follower.last_node() == Some(self.node.peers().own().id);
        let delay = if wrote_last { 0 } else { TICK_DELAY_MILLISECONDS };
        self.node.check_contact().is_ok().then_some(delay)
    }

    fn poll(&mut self, machine: &mut StateMachine, has_retries: bool) -> Result<(), CommitError> {
        self.has_turn = false;
        if !has_retries {
            self.release_turn();
        }
        let vacant_since = self.folder_vacant_since.take();
        let outcome =
            self.catch_up(machine).and_then(|()| self.take_vacant_folder(machine, vacant_since));
        if !matches!(outcome, Err(CommitError::Exit(_))) {
            machine.prepare_for_updates();
        }
        outcome
    }

    fn next_poll(&self) -> Option<Instant> {
        Some(Instant::now() + POLL_INTERVAL)
    }

    fn reserve_turn(&mut self, machine: &StateMachine) {
        self.node.peers().claim(place_of(machine).sequence);
        thread::sleep(RESERVATION_DELAY);
        self.has_turn = false;
    }

    fn take_turn(&mut self, machine: &mut StateMachine) -> Result<(), CommitError> {
        while !self.has_turn {
            self.catch_up(machine)?;
            self.has_turn = self.node.peers().is_own_turn();
            if !self.has_turn {
                self.node.peers().claim(place_of(machine).sequence);
                self.node.wait_for_turn(self.follower.entries());
            }
        }
        Ok(())
    }

    fn keep_turn(&mut self, machine: &StateMachine, is_expensive: bool) {
        self.has_turn = true;
        if is_expensive {
            self.node.peers().claim(place_of(machine).sequence);
        }
    }

    fn release_turn(&mut self) {
        self.has_turn = false;
        self.node.peers().release();
    }
}

impl NatsLog {
    /// Blocks until the node has joined the cluster. `jobs` wakes the writer when an entry arrives.
    pub(in crate::daemon) fn join(
        shared: Arc<SharedState>,
        membership: Arc<Membership>,
        jobs: JobSender,
    ) -> Result<Self, WriterExit> {
        let follower = Follower::join(&shared, &membership, &jobs)?;
        let (node, checkpoints) = (Arc::clone(membership.node()), membership.checkpoints().clone());
        let thread = thread::Builder::new().name("checkpoints".into());
        thread.spawn(|| checkpoints.keep_log_bounded()).map_err(StoreError::from)?;
        Ok(Self { shared, membership, node, follower, has_turn: false, folder_vacant_since: None })
    }

    /// Takes over the watched folder once no node has followed it for [`FOLDER_TAKEOVER_DELAY`].
    fn take_vacant_folder(
        &mut self,
        machine: &mut StateMachine,
        vacant_since: Option<Instant>,
    ) -> Result<(), CommitError> {
        if self.is_folder_vacant() {
            let since = *self.folder_vacant_since.insert(vacant_since.unwrap_or_else(Instant::now));
            if since.elapsed() >= FOLDER_TAKEOVER_DELAY {
                self.take_turn(machine)?;
                if self.is_folder_vacant() {
                    self.append_and_apply(machine, Operation::TakeFolder)?;
                }
            }
        }
        Ok(())
    }

    /// Whether this node should take over the folder. A node that cannot read its folder gives way
    /// to a node that can.
    fn is_folder_vacant(&self) -> bool {
        let peers = self.node.peers();
        let is_read = || peers.others().iter().any(|it| it.follows_folder && it.sees_folder);
        let can_do_better =
            || peers.own().sees_folder && self.membership.folder_term().is_none() && !is_read();
        let is_just_taken = |at: Instant| at.elapsed() < FOLDER_TAKEOVER_DELAY;
        self.shared.config().follows_folder
            && self.node.role() == Role::Own
            && (!self.membership.has_folder() || can_do_better())
            && !self.follower.folder_taken_at().is_some_and(is_just_taken)
    }

    fn catch_up(&mut self, machine: &mut StateMachine) -> Result<(), CommitError> {
        if self.shared.is_ending() {
            return Err(WriterExit::Stopped.into());
        }
        self.follower.catch_up(machine)?;
        self.node.check_contact().map_err(commit_error)
    }

    /// Appends the staged work to the log, or reverts it. If nothing is staged but replies are
    /// pending, confirms that the replies were not computed from a stale state.
    fn propose(
        &mut self,
        machine: &mut StateMachine,
        has_replies: bool,
    ) -> Result<(), CommitError> {
        let proposal = machine.take_proposal();
        if proposal.operations.is_empty() {
            return if has_replies { self.confirm(machine) } else { Ok(()) };
        }
        let appended = self.append(machine, &proposal.operations);
        if appended.is_ok() {
            let taken = self.follower.entries().take();
            if let Some(own) = self.follower.classify(taken)? {
                self.follower.note_applied(&own, machine);
            }
        } else if !matches!(appended, Err(CommitError::Exit(_))) {
            machine.revert(proposal, &self.shared.snapshot()).map_err(|error| {
                WriterExit::Failed(format!("cannot take back what the log did not take: {error}"))
            })?;
        }
        appended
    }

    /// Appends an operation to the log, and then applies it from the log as every other node does.
    fn append_and_apply(
        &mut self,
        machine: &mut StateMachine,
        operation: Operation,
    ) -> Result<(), CommitError> {
        self.append(machine, &[operation])?;
        self.follower.catch_up(machine)
    }

    fn confirm(&mut self, machine: &StateMachine) -> Result<(), CommitError> {
        let outcome = match self.node.is_current(self.follower.entries()) {
            Ok(true) => Ok(()),
            Ok(false) => Err(CommitError::Conflict),
            Err(error) => Err(commit_error(error)),
        };
        self.end_turn(machine, outcome)
    }

    fn append(
        &mut self,
        machine: &StateMachine,
        operations: &[Operation],
    ) -> Result<(), CommitError> {
        if self.shared.is_ending() {
            return Err(WriterExit::Stopped.into());
        }
        let (history, id) = (self.shared.snapshot().state.history_id(), self.node.peers().own().id);
        let header = EntryHeader::new(history, place_of(machine), id, machine.head().into());
        let body = Operation::bytes_of(operations);
        let outcome = match self.node.propose(header, &body, self.follower.entries()) {
            Ok(AppendOutcome::Appended) => Ok(()),
            Ok(AppendOutcome::Conflict) => Err(CommitError::Conflict),
            Ok(AppendOutcome::Unknown(cause)) => Err(CommitError::Refused(Error::new(
                Reason::OutcomeUnknown,
                format_args!("the write may or may not have reached the cluster's log: {cause}"),
            ))),
            Err(error) => Err(commit_error(error)),
        };
        self.end_turn(machine, outcome)
    }

    fn end_turn(
        &mut self,
        machine: &StateMachine,
        outcome: Result<(), CommitError>,
    ) -> Result<(), CommitError> {
        self.has_turn = false;
        match outcome {
            Err(CommitError::Conflict) => {
                self.shared.metrics().note_lost_race();
                self.node.peers().claim(place_of(machine).sequence);
            }
            _ => self.node.peers().release(),
        }
        outcome
    }
}

fn commit_error(error: LogError) -> CommitError {
    match error {
        LogError::Fatal(cause) => WriterExit::Failed(cause).into(),
        error => CommitError::Refused(error.into()),
    }
}
