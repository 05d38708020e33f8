//! A watching client that rebuilds the conclusions from the changes it is sent.

use std::collections::BTreeMap;

use tonic::{Status, Streaming};

use crate::support::proto::{Change, Verdict, WatchRequest, WatchResponse};
use crate::support::{Client, PATIENCE, tagged};

/// Conclusions by the text of their literals.
#[derive(Clone, Debug, Default)]
pub struct Replica(BTreeMap<String, (Verdict, String)>);

impl Replica {
    /// Applies a change, which must start from the verdict that the replica has.
    pub fn apply(&mut self, change: &Change) {
        let text = change.literal.as_ref().unwrap().text.clone();
        let known = self.0.remove(&text).map_or(Verdict::Unproved, |(verdict, _)| verdict);
        assert_eq!(change.before(), known, "a change of {text} was missed or repeated");
        assert_ne!(change.before(), change.after());
        if change.after() != Verdict::Unproved {
            self.0.insert(text, (change.after(), tagged(change.after(), &change.literal)));
        }
    }

    /// As [`Client::conclusions`].
    pub fn lines(&self) -> Vec<String> {
        let mut lines: Vec<_> = self.0.values().map(|(_, line)| line.clone()).collect();
        lines.sort();
        lines
    }
}

pub struct Watcher {
    stream: Streaming<WatchResponse>,
}

impl Watcher {
    pub async fn start(client: &Client, request: WatchRequest) -> Result<Self, Status> {
        Ok(Self { stream: client.rpc().watch(request).await?.into_inner() })
    }

    /// Resumes after a revision, and takes the first message.
    pub async fn after(client: &Client, revision: u64) -> Result<Self, Status> {
        let request = WatchRequest { after_revision: Some(revision), ..Default::default() };
        let mut watcher = Self::start(client, request).await?;
        assert_eq!(watcher.revision().await?, (revision, Vec::new()));
        Ok(watcher)
    }

    pub async fn message(&mut self) -> Result<WatchResponse, Status> {
        let message = tokio::time::timeout(PATIENCE, self.stream.message()).await;
        Ok(message.expect("no message came")?.expect("the stream ended"))
    }

    /// The next revision, put together from its messages.
    pub async fn revision(&mut self) -> Result<(u64, Vec<Change>), Status> {
        let mut whole = self.message().await?;
        while whole.partial {
            let more = self.message().await?;
            assert_eq!(more.revision, whole.revision);
            whole.changes.extend(more.changes);
            whole.partial = more.partial;
        }
        Ok((whole.revision, whole.changes))
    }

    /// Applies revisions, in rising order, until one is at least `last`.
    pub async fn follow(&mut self, replica: &mut Replica, last: u64) -> Result<(), Status> {
        let mut previous = None;
        while previous < Some(last) {
            let (revision, changes) = self.revision().await?;
            assert!(previous.replace(revision) < Some(revision));
            changes.iter().for_each(|change| replica.apply(change));
        }
        Ok(())
    }
}

/// Each change as its literal after its new verdict's tag.
pub fn outcomes(changes: &[Change]) -> Vec<String> {
    changes.iter().map(|change| tagged(change.after(), &change.literal)).collect()
}
