//! Applies the log's entries to the engine and the file.

use std::cmp::Ordering;
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use super::nats::{Entry, EntryQueue, LogError, Postcondition};
use super::{Membership, joining};
use crate::daemon::write::{CommitError, JobSender, SharedState, StateMachine, WriterExit};
use crate::store::{ClusterPosition, Operation};

const PAUSE_BETWEEN_TRIES_TO_JOIN: Duration = Duration::from_millis(200);

/// How long the log must lack a message before the node treats the message as lost, and stops.
const MISSING_DATA_TIMEOUT: Duration = Duration::from_secs(5);

/// A node that is catching up commits this often, so that waiting reads can proceed.
const CATCH_UP_COMMIT_INTERVAL: Duration = Duration::from_millis(50);

pub(super) struct Follower {
    shared: Arc<SharedState>,
    membership: Arc<Membership>,
    entries: EntryQueue,
    missing_data: MissingDataTimer,
    /// The id of the node that proposed the last entry.
    last_node: Option<u64>,
    folder_taken_at: Option<Instant>,
}

/// The time since which the log has lacked a message. A deposed leader may report a message as
/// missing by mistake, so the error is fatal only if it lasts.
#[derive(Default)]
struct MissingDataTimer(Option<Instant>);

impl MissingDataTimer {
    fn classify<T>(&mut self, outcome: Result<T, LogError>) -> Result<T, CommitError> {
        let since = self.0.take().unwrap_or_else(Instant::now);
        outcome.map_err(|error| match error {
            LogError::Missing(_) if since.elapsed() < MISSING_DATA_TIMEOUT => {
                self.0 = Some(since);
                CommitError::Refused(error.into())
            }
            LogError::Unreachable(_) | LogError::Lost(_) => CommitError::Refused(error.into()),
            LogError::Missing(cause) | LogError::Fatal(cause) => WriterExit::Failed(cause).into(),
            LogError::Stopped => WriterExit::Stopped.into(),
        })
    }
}

impl Follower {
    /// Tries to join until the log is reachable. Afterwards, `jobs` is woken whenever an entry
    /// arrives.
    pub fn join(
        shared: &Arc<SharedState>,
        membership: &Arc<Membership>,
        jobs: &JobSender,
    ) -> Result<Self, WriterExit> {
        let (node, mut missing_data, mut logged_cause) =
            (membership.node(), MissingDataTimer::default(), String::new());
        while !shared.is_ending() {
            let jobs = jobs.clone();
            let joined = joining::join(shared, membership)
                .and_then(|()| node.follow(&shared.snapshot().state, move || jobs.wake()));
            if let Err(error @ (LogError::Unreachable(cause) | LogError::Lost(cause))) = &joined {
                node.note_failure_to_join(error.clone());
                if std::mem::replace(&mut logged_cause, cause.clone()) != *cause {
                    tracing::warn!("cannot join the cluster yet: {cause}");
                }
            }
            if let Some(entries) = CommitError::unless_fatal(missing_data.classify(joined))? {
                let follower = Self {
                    shared: Arc::clone(shared),
                    membership: Arc::clone(membership),
                    entries,
                    missing_data,
                    last_node: None,
                    folder_taken_at: None,
                };
                follower.report_progress();
                return Ok(follower);
            }
            thread::sleep(PAUSE_BETWEEN_TRIES_TO_JOIN);
        }
        Err(WriterExit::Stopped)
    }

    pub fn entries(&mut self) -> &mut EntryQueue {
        &mut self.entries
    }

    pub fn last_node(&self) -> Option<u64> {
        self.last_node
    }

    pub fn folder_taken_at(&self) -> Option<Instant> {
        self.folder_taken_at
    }

    pub fn classify<T>(&mut self, outcome: Result<T, LogError>) -> Result<T, CommitError> {
        self.missing_data.classify(outcome)
    }

    pub fn report_progress(&self) {
        let head = self.shared.snapshot().state.head;
        if let Some(place) = head.place {
            self.membership.node().peers().set_progress(place, head.revision);
        }
    }

    /// Builds the state machine of a node. Fails if the engine would make a revision that is not in
    /// the log.
    pub fn resume(&self) -> Result<StateMachine, WriterExit> {
        let snapshot = self.shared.snapshot();
        let mut machine = self.shared.resume()?;
        if machine.revision() != snapshot.revision() {
            return Err(WriterExit::Failed(
                "this release concludes otherwise from what is stored than the cluster has; to \
                 move to it, seed a new cluster from a backup"
                    .into(),
            ));
        }
        machine.begin_proposals();
        self.shared.store_staged(&mut machine)?;
        Ok(machine)
    }

    /// Applies and stores the entries that have arrived. The state machine must have nothing
    /// staged.
    pub fn catch_up(&mut self, machine: &mut StateMachine) -> Result<(), CommitError> {
        let outcome = self.apply_queued(machine);
        let outcome = self.missing_data.classify(outcome);
        // After a fatal error the state machine may hold part of an entry, which must not be
        // stored.
        if !matches!(outcome, Err(CommitError::Exit(_))) {
            self.shared.store_staged(machine)?;
            self.report_progress();
        }
        outcome
    }

    fn apply_queued(&mut self, machine: &mut StateMachine) -> Result<(), LogError> {
        let mut started = Instant::now();
        while let Some(entry) = self.entries.take()? {
            if let Err(error) = self.apply(&entry, machine) {
                self.entries.put_back(entry);
                return Err(error);
            }
            if started.elapsed() >= CATCH_UP_COMMIT_INTERVAL {
                self.shared.store_staged(machine)?;
                self.report_progress();
                started = Instant::now();
            }
        }
        Ok(())
    }

    fn apply(&mut self, entry: &Entry, machine: &mut StateMachine) -> Result<(), LogError> {
        loop {
            let (place, previous) = (place_of(machine), entry.header.previous);
            if previous != place && entry.place.sequence > place.sequence {
                // If the log has lost this node's entries, the node must neither exit nor reload.
                self.shared.store_staged(machine)?;
                self.report_progress();
                self.membership.node().check_own_entry()?;
            }
            let missing = match previous.sequence.cmp(&place.sequence) {
                // A checkpoint that was loaded already includes this entry.
                _ if entry.place.sequence <= place.sequence => return Ok(()),
                Ordering::Greater => format!(
                    "the log has a gap: it lacks what came between its entries {} and {}",
                    place.sequence, entry.place.sequence
                ),
                _ if previous != place => return Err(joining::fork(place)),
                _ => match self.membership.node().body(entry) {
                    Err(LogError::Missing(what)) => what,
                    body => return self.perform(entry, &body?, machine),
                },
            };
            self.reload(machine, missing)?;
        }
    }

    /// Loads the latest checkpoint, for a node whose next entry has been trimmed from the log.
    fn reload(&mut self, machine: &mut StateMachine, missing: String) -> Result<(), LogError> {
        let (node, history) = (self.membership.node(), self.shared.snapshot().state.history_id());
        let checkpoint = node.checkpoint()?.filter(|checkpoint| {
            checkpoint.history == history && checkpoint.place.sequence > place_of(machine).sequence
        });
        let checkpoint = checkpoint.ok_or(LogError::Missing(missing))?;
        node.peers().release();
        self.membership.set_folder_term(None);
        self.shared.store_staged(machine)?;
        joining::load(&self.shared, &self.membership, &checkpoint)?;
        machine.free_engine();
        *machine = self.resume()?;
        Ok(())
    }

    fn perform(
        &mut self,
        entry: &Entry,
        body: &[u8],
        machine: &mut StateMachine,
    ) -> Result<(), LogError> {
        let (sequence, own) = (entry.place.sequence, self.membership.node().peers().own().id);
        let cannot = |cause: &dyn std::fmt::Display| {
            LogError::Fatal(format!(
                "this node cannot apply entry {sequence} of the log, which may need a newer \
                 release: {cause}"
            ))
        };
        for operation in Operation::read_all(body).map_err(|error| cannot(&error))? {
            match operation {
                Operation::Forget(through) => {
                    // The entry's position is stored afterwards, so a crash in between repeats this
                    // step.
                    self.shared.store_staged(machine)?;
                    self.shared.forget(machine, through)?;
                }
                Operation::TakeFolder => {
                    self.folder_taken_at = Some(Instant::now());
                    self.membership.set_folder_term((entry.header.node == own).then_some(sequence));
                }
                operation => machine.replay(operation).map_err(|error| cannot(&error))?,
            }
        }
        let (outcome, logged) = (Postcondition::from(machine.head()), entry.header.outcome);
        if outcome != logged {
            return Err(cannot(&format_args!("it comes to {outcome:?}, not {logged:?}")));
        }
        self.note_applied(entry, machine);
        Ok(())
    }

    /// Records that the state machine has applied the operations of `entry`.
    pub fn note_applied(&mut self, entry: &Entry, machine: &mut StateMachine) {
        machine.set_place(entry.place);
        self.last_node = Some(entry.header.node);
        self.membership.node().peers().note_entry(entry.header.node, entry.place.sequence);
    }
}

pub(super) fn place_of(machine: &StateMachine) -> ClusterPosition {
    machine.head().place.expect("a node that has joined has a place")
}

impl From<WriterExit> for LogError {
    fn from(exit: WriterExit) -> Self {
        match exit {
            WriterExit::Stopped => Self::Stopped,
            WriterExit::Failed(cause) => Self::Fatal(cause),
        }
    }
}
