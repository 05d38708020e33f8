//! Runs a writer on a thread of its own. Only this file decides where a writer runs and waits.

use std::sync::Arc;
use std::{io, thread};

use tracing::Span;

use super::commit_log::CommitLog;
use super::error::WriterExit;
use super::queue::JobQueue;
use super::shared::{Phase, SharedState};
use super::writer::{Step, Writer};
use crate::daemon::memory;
use crate::store::StoreError;

/// Only the pages of the stack that are touched cost memory.
const STACK_BYTES: usize = 64 << 20;

/// Starts the writer of a database. `open_log` runs in the background, so it may block. The
/// writer logs within the caller's span, which names a tenant.
pub(in crate::daemon) fn spawn_writer<L: CommitLog + 'static>(
    shared: &Arc<SharedState>,
    queue: JobQueue,
    open_log: impl FnOnce() -> Result<L, WriterExit> + Send + 'static,
) -> io::Result<()> {
    let shared = Arc::clone(shared);
    let supervise = move || {
        let report = |exit| {
            if let WriterExit::Failed(cause) = exit {
                shared.enter(Phase::Failed(cause));
            }
        };
        match on_new_thread(|| shared.check_pages().and_then(|()| open_log())) {
            Ok(log) => {
                let mut writer = Writer::new(Arc::clone(&shared), queue, Box::new(log));
                report(run(&shared, &mut writer));
            }
            Err(exit) => report(exit),
        }
    };
    let span = Span::current();
    thread::Builder::new().name("writers".into()).spawn(move || span.in_scope(supervise)).map(drop)
}

/// Serves with one engine after another, until the writer ends. Each engine gets a new thread,
/// because the allocator returns all of a thread's memory only when the thread ends.
fn run(shared: &SharedState, writer: &mut Writer) -> WriterExit {
    loop {
        if let Err(exit) = on_new_thread(|| serve_until_rebuild(writer)) {
            return exit;
        }
        memory::wait_for_freed_memory();
        if let Err(exit) = on_new_thread(|| shared.check_pages()) {
            return exit;
        }
    }
}

fn serve_until_rebuild(writer: &mut Writer) -> Result<(), WriterExit> {
    let mut machine = writer.load()?;
    loop {
        match writer.step(&mut machine)? {
            Step::Busy => {}
            Step::Idle(deadline) => writer.queue().wait(deadline)?,
            Step::Rebuild => break,
        }
    }
    tracing::warn!(in_use = memory::in_use(), "rebuilding the engine to free memory; writes wait");
    Ok(())
}

/// Runs `work` on a thread with a large stack, waits for it, and turns a panic into an error.
fn on_new_thread<T: Send>(
    work: impl FnOnce() -> Result<T, WriterExit> + Send,
) -> Result<T, WriterExit> {
    thread::scope(|scope| {
        let builder = thread::Builder::new().name("writer".into()).stack_size(STACK_BYTES);
        let span = Span::current();
        let work = move || span.in_scope(work);
        let ended = builder.spawn_scoped(scope, work).map_err(StoreError::from)?.join();
        ended.unwrap_or_else(|_| Err(WriterExit::Failed("the writer panicked".into())))
    })
}
