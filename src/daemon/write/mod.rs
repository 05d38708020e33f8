//! The write path, from a request to a durable commit.
//!
//! The writer:
//! - `request` has [`Write`] and its conditions, and `queue` has the jobs that wait for the writer.
//! - `writer` runs the jobs one step at a time, and `thread` gives it a thread to run on.
//! - `commit_log` has the trait that makes commits durable, and its local implementation.
//! - `files` applies as many of the watched folder's changed files as the engine accepts.
//! - `shared` has what the writer shares with readers: the store, the latest snapshot and the phase.
//! - `error` says why a commit failed or the writer ended.
//!
//! The state machine, which does no I/O of its own:
//! - `machine` applies writes and ticks to the engine, and numbers the revisions.
//! - `plan` splits a write into the engine's change and the bookkeeping.
//! - `limits` refuses writes, `warnings` warns about their facts, and `lints` about their theories.
//! - `records` has the sources' records, and `schedule` has the facts that will start or expire.
//! - `staging` collects what the next commit must store.
//! - `recovery` rebuilds the engine from the store.

mod commit_log;
mod error;
mod files;
mod limits;
mod lints;
mod machine;
mod plan;
mod queue;
mod records;
mod recovery;
mod request;
mod required;
mod schedule;
mod shared;
mod staging;
mod thread;
mod warnings;
mod writer;

pub(super) use commit_log::{CommitLog, Committed, LocalLog};
pub(super) use error::{CommitError, WriterExit};
pub(super) use files::{ChangedFile, FileChanges, NewContent, log_errors};
pub(super) use machine::StateMachine;
pub(super) use queue::{Job, JobSender, job_queue};
pub(super) use recovery::read_stored;
pub(crate) use recovery::recompute;
pub(crate) use request::{Conditions, ForgetBefore, ParsedTheory, RequestId, Write};
pub(crate) use shared::Phase;
pub(super) use shared::SharedState;
pub(super) use thread::spawn_writer;
pub(crate) use warnings::fact_warnings;
