//! `restore`, `verify`, `compact` and `detach`.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;

use super::DataFlag;
use crate::cli::{Failure, Outcome};
use crate::daemon;
use crate::store::{self, Store, StoreError};

pub(super) fn restore(backup: &Path, rewind_clock: bool, data: &DataFlag) -> Outcome {
    let latest_time = if rewind_clock { daemon::system_time() } else { i64::MAX };
    let bad_backup = |cause| Failure::new(format_args!("{}: {cause}", backup.display()));
    let restored = if backup == Path::new("-") {
        store::restore(io::stdin().lock(), data.path(), latest_time)
    } else {
        store::restore(
            File::open(backup).map_err(|error| bad_backup(error.into()))?,
            data.path(),
            latest_time,
        )
    };
    let revision = restored.map_err(|error| match error {
        StoreError::NotABackup
        | StoreError::DamagedBackup
        | StoreError::UnreadableBackup(_)
        | StoreError::Newer(_) => bad_backup(error),
        _ => data.failure(error),
    })?;
    Ok(writeln!(io::stdout(), "restored revision {revision}")?)
}

pub(super) fn verify(data: &DataFlag) -> Outcome {
    let failure = |error| data.failure(error);
    let store = Store::open_for_maintenance(data.path()).map_err(failure)?;
    let snapshot = store.snapshot().map_err(failure)?;
    snapshot.check_tables().map_err(failure)?;
    let head = snapshot.state.head;
    let (engine, faults) = daemon::recompute(&snapshot, head.settings).map_err(failure)?;
    if let Some(fault) = faults.first() {
        return Err(data.failure(format_args!("what is stored needs repair by a write: {fault}")));
    }
    let difference = snapshot.difference(&engine).map_err(failure)?;
    if let Some(example) = difference.first_change().map_err(failure)? {
        return Err(data.failure(format_args!(
            "{} verdicts differ from a recomputation, which `serve` would commit; {} is stored as \
             {:?} and recomputed as {:?}",
            difference.verdicts_changed(),
            example.literal,
            example.before,
            example.after,
        )));
    }
    let (revision, conclusions) = (head.revision, engine.statistics().conclusions);
    Ok(writeln!(io::stdout(), "revision {revision} is sound, with {conclusions} conclusions")?)
}

pub(super) fn compact(data: &DataFlag) -> Outcome {
    let compact = || -> Result<_, StoreError> {
        let store = Store::open_for_maintenance(data.path())?;
        let before = fs::metadata(data.path())?.len();
        store.compact(data.path())?;
        Ok((before, fs::metadata(data.path())?.len()))
    };
    let (before, after) = compact().map_err(|error| data.failure(error))?;
    Ok(writeln!(io::stdout(), "compacted from {before} to {after} bytes")?)
}

pub(super) fn detach(data: &DataFlag) -> Outcome {
    let failure = |error| data.failure(error);
    let mut store = Store::open_for_maintenance(data.path()).map_err(failure)?;
    let head = store.snapshot().map_err(failure)?.state.head;
    if head.place.is_none() {
        return Err(data.failure("the file is not that of a cluster's node"));
    }
    store.detach().and_then(|()| store.close()).map_err(failure)?;
    Ok(writeln!(io::stdout(), "detached at revision {}", head.revision)?)
}

/// Fails if the file belongs to a cluster's node, since only the cluster may change such a file.
pub(super) fn check_alone(store: &Store, data: &DataFlag, advice: &str) -> Outcome {
    match store.snapshot().map_err(|error| data.failure(error))?.state.head.place {
        Some(_) => Err(data.failure(format_args!(
            "the file is that of a cluster's node; {advice}, or else `ceteris detach` it"
        ))),
        None => Ok(()),
    }
}
