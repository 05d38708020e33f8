//! Compares a database file with the cluster's log, and then joins the cluster or refuses the file.

use super::Membership;
use super::nats::{Checkpoint, LogError, Role};
use crate::daemon::write::{SharedState, StateMachine};
use crate::store::{Batch, ClusterPosition, Digest, Head, Settings, StoreState};

const HOW_TO_JOIN: &str = "To join, start without the file; to keep it, use another --cluster-name";

fn fatal(cause: impl std::fmt::Display) -> LogError {
    LogError::Fatal(cause.to_string())
}

/// On success the file holds the state at some entry of the log. A refused file is left unchanged.
pub(super) fn join(shared: &SharedState, membership: &Membership) -> Result<(), LogError> {
    let place = shared.snapshot().state.head.place;
    let lost = |what: String| {
        LogError::Missing(format!(
            "the file is that of a cluster's node, but {what}. Check --cluster and --cluster-name. \
             If the log is lost, `ceteris detach` the most recent file, and seed a new log from it"
        ))
    };
    let may_seed = place.is_none() && membership.node().role() != Role::Tenant;
    let opened = membership.node().open(may_seed);
    let checkpoint = match (opened, place) {
        (Ok(Some(checkpoint)), _) => checkpoint,
        (Ok(None), _) if may_seed => seed(shared, membership)?,
        (Ok(None), _) => return Err(lost("the log is empty".into())),
        (Err(LogError::Missing(what)), Some(_)) => return Err(lost(what)),
        (Err(error), _) => return Err(error),
    };
    check_settings(&checkpoint.settings, shared.config().settings())?;
    let state = shared.snapshot().state;
    let is_own_history = state.history_id() == checkpoint.history;
    match place {
        None if is_own_history && is_seed(&checkpoint, &state) => mark(shared, checkpoint.place)?,
        None if state.head.revision == 0 => load(shared, membership, &checkpoint)?,
        Some(place) if is_own_history => {
            let node = membership.node();
            node.announce(place, state.head.revision)?;
            node.check_own_entry()?;
            match node.place_at(place.sequence)? {
                _ if place == checkpoint.place => {}
                Some(logged) if logged == place => {}
                Some(_) => return Err(fork(place)),
                None if checkpoint.place.sequence > place.sequence => {
                    load(shared, membership, &checkpoint)?;
                }
                None => return Err(lost(format!("the log lacks its entry {}", place.sequence))),
            }
        }
        _ => {
            let (own, logged) = (state.history_id(), checkpoint.history);
            return Err(fatal(match is_own_history {
                true => format!("the file has revisions that the log lacks. {HOW_TO_JOIN}"),
                false => format!(
                    "the file belongs to another history ({own}) than the cluster's log ({logged}). \
                     {HOW_TO_JOIN}"
                ),
            }));
        }
    }
    Ok(())
}

pub(super) fn fork(place: ClusterPosition) -> LogError {
    let sequence = place.sequence;
    fatal(format!("the log has forked from what this node has applied, at its entry {sequence}"))
}

/// Whether this file seeded the log, and has not yet recorded its position in the log.
fn is_seed(checkpoint: &Checkpoint, state: &StoreState) -> bool {
    checkpoint.place.sequence == 0 && checkpoint.outcome == state.head.into()
}

/// Seeds an empty log from this file. Returns the first checkpoint, which is another node's if that
/// node was faster.
fn seed(shared: &SharedState, membership: &Membership) -> Result<Checkpoint, LogError> {
    // The seed must include whatever a start would commit, because no entry will carry that change.
    let resumed = StateMachine::resume(&shared.snapshot(), shared.config(), shared.now());
    if let Some(batch) = resumed.map_err(fatal)?.take_staged() {
        shared.commit(&batch)?;
    }
    let digest = Digest::of(membership.node().peers().own().id.to_be_bytes());
    tracing::info!(revision = shared.snapshot().revision(), "seeding the cluster's log");
    membership.checkpoints().publish(shared.snapshot(), ClusterPosition { sequence: 0, digest })
}

fn mark(shared: &SharedState, place: ClusterPosition) -> Result<(), LogError> {
    let head = Head { place: Some(place), ..shared.snapshot().state.head };
    Ok(shared.commit(&Batch { head, deltas: Vec::new(), sources: Vec::new() })?)
}

/// Replaces the whole contents of the file by a checkpoint.
pub(super) fn load(
    shared: &SharedState,
    membership: &Membership,
    checkpoint: &Checkpoint,
) -> Result<(), LogError> {
    tracing::info!(revision = checkpoint.outcome.revision, "loading the cluster's checkpoint");
    let replica = membership.checkpoints().download(checkpoint)?;
    shared.change_store(|store| store.replace(replica))?;
    mark(shared, checkpoint.place)
}

fn check_settings(logged: &str, own: Settings) -> Result<(), LogError> {
    if logged == own.to_string() {
        return Ok(());
    }
    Err(fatal(format!(
        "the cluster reasons with {logged}, and this node would with {own}; give every node the same \
         --scalable, --negation and --chase-depth"
    )))
}
