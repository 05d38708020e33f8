//! What the store has yet to be told.

use std::collections::BTreeMap;
use std::mem;

use crate::store::{Batch, Delta, Head, Receipt, SourceEdit};

#[derive(Default)]
pub(super) struct Staging {
    deltas: Vec<Delta>,
    sources: Vec<(u64, SourceEdit)>,
    receipts: BTreeMap<String, Receipt>,
    /// Whether the place in the log has moved, which the store must be told though nothing else has.
    has_moved: bool,
}

impl Staging {
    /// How many deltas and edits of sources there are.
    pub fn count(&self) -> usize {
        self.deltas.len() + self.sources.len()
    }

    pub fn add_delta(&mut self, mut delta: Delta, revision: u64) {
        delta.revision = revision;
        self.deltas.push(delta);
    }

    pub fn add_sources(&mut self, edits: Vec<SourceEdit>, revision: u64) {
        self.sources.extend(edits.into_iter().map(|edit| (revision, edit)));
    }

    /// It goes with the latest delta, unless its request has changed nothing.
    pub fn add_receipt(&mut self, id: String, receipt: Receipt) {
        if receipt.idle_number > 0 {
            self.add_delta(Delta::default(), receipt.commit.revision);
        }
        if let Some(delta) = self.deltas.last_mut() {
            delta.acknowledge(&id, &receipt);
        }
        self.receipts.insert(id, receipt);
    }

    pub fn receipt(&self, id: &str) -> Option<&Receipt> {
        self.receipts.get(id)
    }

    pub fn note_move(&mut self) {
        self.has_moved = true;
    }

    pub fn take(&mut self, head: Head) -> Option<Batch> {
        let is_news = self.has_moved || self.count() > 0;
        let Self { deltas, sources, .. } = mem::take(self);
        is_news.then_some(Batch { head, deltas, sources })
    }
}
