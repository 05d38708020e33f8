//! Runs a job again after each failure, and lets only one process run it at a time.

use std::thread;
use std::time::Duration;

use xxhash_rust::xxh3::xxh3_64;

use super::client::Connection;
use super::error::{Error, ErrorKind, Result};
use crate::theory::Printable;

const FIRST_PAUSE: Duration = Duration::from_millis(50);
const MAX_PAUSE_WHILE_UNAVAILABLE: Duration = Duration::from_secs(2);
/// The other failures lead to a new copy of all rows, which is expensive.
const MAX_PAUSE: Duration = Duration::from_secs(30);
const LOCK_INTERVAL: Duration = Duration::from_millis(250);

/// How far an attempt has come.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Stage {
    Starting,
    Connected,
    Running,
}

/// Repeats `attempt`, which returns only when it fails. A job that has never connected, or that is
/// refused before it has ever run, is probably set up wrongly, so that error is returned.
pub(super) fn forever(mut attempt: impl FnMut(&mut Stage) -> Error) -> Error {
    let (mut furthest, mut pause, mut logged) = (Stage::Starting, FIRST_PAUSE, String::new());
    loop {
        let mut stage = Stage::Starting;
        let error = attempt(&mut stage);
        furthest = furthest.max(stage);
        if let (Stage::Starting, _) | (Stage::Connected, ErrorKind::Refused) =
            (furthest, error.kind)
        {
            return error;
        }
        let message = Printable(&error.to_string()).to_string();
        if stage == Stage::Running || message != logged {
            match error.kind {
                ErrorKind::Refused => tracing::error!("stopped until this is corrected: {message}"),
                _ => tracing::warn!("starting again: {message}"),
            }
            logged = message;
        }
        pause = match (stage, error.kind) {
            (Stage::Running, _) => FIRST_PAUSE,
            (_, ErrorKind::Unavailable) => MAX_PAUSE_WHILE_UNAVAILABLE.min(pause * 2),
            _ => MAX_PAUSE.min(pause * 2),
        };
        thread::sleep(pause);
    }
}

/// Takes an advisory lock, which lasts as long as the connection, if nobody else has it.
pub(super) fn try_lock(connection: &mut Connection, resource: &str) -> Result<bool> {
    let key = xxh3_64(format!("ceteris {resource}").as_bytes()) >> 1;
    let [is_locked] = connection.row(&format!("SELECT pg_try_advisory_lock({key})"))?;
    Ok(is_locked == "t")
}

/// Waits for an advisory lock. It polls, because a waiting statement would hold back `VACUUM`.
pub(super) fn lock(connection: &mut Connection, resource: &str) -> Result<()> {
    if !try_lock(connection, resource)? {
        tracing::warn!("another process is using {resource}; waiting to take over from it");
        while !try_lock(connection, resource)? {
            thread::sleep(LOCK_INTERVAL);
        }
    }
    Ok(())
}
