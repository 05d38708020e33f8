//! What the writer commits to.

use std::sync::Arc;
use std::time::Instant;

use super::error::{CommitError, WriterExit};
use super::machine::StateMachine;
use super::shared::SharedState;

/// How far a successful commit got. In both cases the writes are durable and can be acknowledged.
pub(crate) enum Committed {
    /// The commit is in the store, and readers see it.
    Stored,
    /// The commit is in a replicated log, but the local store did not take it. The writer must end.
    LoggedOnly(WriterExit),
}

/// Orders the commits of one database and makes them durable.
///
/// For each group of writes, the writer calls [`take_turn`](Self::take_turn), applies the writes to
/// the state machine, and calls [`commit`](Self::commit). Between groups it calls
/// [`poll`](Self::poll). The provided methods are right for a log that has no other writer.
pub(crate) trait CommitLog: Send {
    /// Builds a state machine from the store.
    fn resume(&self) -> Result<StateMachine, WriterExit>;

    /// Makes all that `machine` has staged durable, and publishes it to readers. After an error that
    /// does not end the writer, `machine` is back at the stored revision.
    ///
    /// `has_replies` says that callers wait for replies. Even if nothing is staged, the log must then
    /// confirm that those replies were computed from its latest state.
    fn commit(
        &mut self,
        machine: &mut StateMachine,
        has_replies: bool,
    ) -> Result<Committed, CommitError>;

    /// Erases the history up to and including revision `through`. Nothing may be staged.
    fn forget(&mut self, machine: &mut StateMachine, through: u64) -> Result<(), CommitError>;

    /// Whether any writer of this log follows a folder, whose files then own their theories.
    fn has_folder(&self) -> bool;

    /// Whether this writer may commit changes from its folder now.
    fn may_write_files(&self) -> bool {
        true
    }

    /// Whether a commit can be reverted. If so, the writer keeps what it needs to try again.
    fn may_conflict(&self) -> bool {
        false
    }

    /// How many milliseconds after a tick is due this writer should make it, or `None` if it cannot.
    fn tick_delay(&self) -> Option<i64> {
        Some(0)
    }

    /// Applies the commits of other writers. With `has_retries`, this writer keeps its claim to a turn.
    fn poll(&mut self, _machine: &mut StateMachine, _has_retries: bool) -> Result<(), CommitError> {
        Ok(())
    }

    /// When an idle writer must call [`poll`](Self::poll) again.
    fn next_poll(&self) -> Option<Instant> {
        None
    }

    /// Asks other writers to wait, before work that is expensive to repeat. Nothing may be staged.
    fn reserve_turn(&mut self, _machine: &StateMachine) {}

    /// Brings `machine` to the end of the log, and waits until this writer may stage work.
    fn take_turn(&mut self, _machine: &mut StateMachine) -> Result<(), CommitError> {
        Ok(())
    }

    /// Continues the turn after a commit that only prepared for the real work.
    fn keep_turn(&mut self, _machine: &StateMachine, _is_expensive: bool) {}

    /// Ends a turn in which nothing will be committed.
    fn release_turn(&mut self) {}
}

/// The commit log of a database outside a cluster. A commit is durable once the store has it.
pub(crate) struct LocalLog {
    shared: Arc<SharedState>,
}

impl LocalLog {
    pub fn new(shared: Arc<SharedState>) -> Self {
        Self { shared }
    }
}

impl CommitLog for LocalLog {
    fn resume(&self) -> Result<StateMachine, WriterExit> {
        self.shared.resume()
    }

    fn commit(&mut self, machine: &mut StateMachine, _: bool) -> Result<Committed, CommitError> {
        self.shared.store_staged(machine)?;
        Ok(Committed::Stored)
    }

    fn forget(&mut self, machine: &mut StateMachine, through: u64) -> Result<(), CommitError> {
        Ok(self.shared.forget(machine, through)?)
    }

    fn has_folder(&self) -> bool {
        self.shared.config().follows_folder
    }
}
