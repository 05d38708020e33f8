//! Heartbeats, by which nodes report their progress and ask for a turn to write.
//!
//! When two nodes race to append, the previous winner has a head start and would win again. The
//! loser therefore *claims* a turn, and nodes append in the order of their claims. A claim ends
//! when its node appends an entry or falls silent.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use async_nats::Subscriber;
use futures_util::StreamExt;
use serde::{Deserialize, Serialize};
use tokio::sync::watch;

use super::stream::{HEARTBEAT, LogStream};
use crate::store::{ClusterPosition, Digest};

pub(super) const HEARTBEAT_INTERVAL: Duration = Duration::from_millis(250);
const CLAIM_TIMEOUT: Duration = Duration::from_secs(1);
const PEER_TIMEOUT: Duration = Duration::from_secs(3);

/// A node whose disk hangs still has a heartbeat, and must not hold up the others for ever.
const LONGEST_CLAIM: Duration = Duration::from_secs(60);

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Heartbeat {
    /// A random id, which is new at each start.
    pub id: u64,
    pub name: String,
    /// The sequence number of the last entry that the node has stored.
    pub sequence: u64,
    /// The digest of that entry. Earlier releases do not send it.
    pub(super) digest: Option<Digest>,
    pub revision: u64,
    pub follows_folder: bool,
    /// Whether the node has a watched folder and can read it.
    pub sees_folder: bool,
    /// The entry at which the node began to wait for a turn.
    claim: Option<u64>,
}

struct Peer {
    heartbeat: Heartbeat,
    heard: Instant,
    claimed: Instant,
    last_entry: u64,
}

impl Peer {
    fn claim(&self) -> Option<(u64, u64)> {
        let is_alive =
            self.heard.elapsed() < CLAIM_TIMEOUT && self.claimed.elapsed() < LONGEST_CLAIM;
        let since = self.heartbeat.claim.filter(|&since| is_alive && since >= self.last_entry)?;
        Some((since, self.heartbeat.id))
    }
}

pub(crate) struct Peers {
    own: watch::Sender<Heartbeat>,
    others: watch::Sender<BTreeMap<u64, Peer>>,
}

impl Peers {
    pub(super) fn new(id: u64, name: String) -> Self {
        let own = watch::Sender::new(Heartbeat { id, name, ..Heartbeat::default() });
        Self { own, others: watch::Sender::default() }
    }

    pub fn own(&self) -> Heartbeat {
        self.own.borrow().clone()
    }

    /// The other nodes that were heard lately.
    pub fn others(&self) -> Vec<Heartbeat> {
        let others = self.others.borrow();
        let heard = others.values().filter(|it| it.heard.elapsed() < PEER_TIMEOUT);
        heard.map(|peer| peer.heartbeat.clone()).collect()
    }

    pub fn set_progress(&self, place: ClusterPosition, revision: u64) {
        // The next regular heartbeat is soon enough.
        self.own.send_if_modified(|own| {
            (own.sequence, own.digest) = (place.sequence, Some(place.digest));
            own.revision = revision;
            false
        });
    }

    pub fn set_follows_folder(&self, follows_folder: bool) {
        self.own.send_modify(|own| own.follows_folder = follows_folder);
    }

    pub fn set_sees_folder(&self, sees_folder: bool) {
        self.own.send_if_modified(|own| {
            std::mem::replace(&mut own.sees_folder, sees_folder) != sees_folder
        });
    }

    /// Claims a turn, unless this node already has a claim.
    pub fn claim(&self, sequence: u64) {
        self.own
            .send_if_modified(|own| own.claim.is_none() && own.claim.replace(sequence).is_none());
    }

    pub fn release(&self) {
        self.own.send_if_modified(|own| own.claim.take().is_some());
    }

    pub fn note_entry(&self, node: u64, sequence: u64) {
        self.others.send_if_modified(|others| {
            others.entry(node).and_modify(|peer| peer.last_entry = sequence);
            false
        });
    }

    /// Whether no other node has an older claim.
    pub fn is_own_turn(&self) -> bool {
        let own = self.own.borrow();
        let own = (own.claim.unwrap_or(u64::MAX), own.id);
        self.others.borrow().values().filter_map(Peer::claim).all(|claim| own < claim)
    }

    pub(super) fn changes(&self) -> watch::Receiver<impl Sized> {
        self.others.subscribe()
    }

    pub(super) async fn send_heartbeats(&self, log: &LogStream) {
        let mut own = self.own.subscribe();
        loop {
            let payload = serde_json::to_vec(&*own.borrow_and_update()).unwrap_or_default();
            log.broadcast(HEARTBEAT, payload.into()).await.ok();
            tokio::time::timeout(HEARTBEAT_INTERVAL, own.changed()).await.ok();
        }
    }

    pub(super) async fn receive_heartbeats(&self, mut messages: Subscriber) {
        while let Some(message) = messages.next().await {
            let Ok(heartbeat) = serde_json::from_slice::<Heartbeat>(&message.payload) else {
                continue;
            };
            self.others.send_modify(|others| {
                let (now, known) = (Instant::now(), others.remove(&heartbeat.id));
                let last_entry = known.as_ref().map_or(0, |it| it.last_entry);
                let same_claim = known.filter(|it| it.heartbeat.claim == heartbeat.claim);
                let claimed = same_claim.map_or(now, |it| it.claimed);
                others.retain(|_, peer| peer.heard.elapsed() < PEER_TIMEOUT);
                others.insert(heartbeat.id, Peer { heartbeat, heard: now, claimed, last_entry });
            });
        }
    }
}
