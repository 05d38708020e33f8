//! The formats of the log's messages. Each message starts with a line of JSON that has a format
//! number.

use bytes::Bytes;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::blobs::Blob;
use super::error::{LogError, Result};
use crate::store::{ClusterPosition, Digest, Head};

/// Raise this number whenever an older node would misread a new message.
const FORMAT: u32 = 1;

/// One message of the log, with operations that are applied together and in order.
pub(crate) struct Entry {
    pub place: ClusterPosition,
    pub header: EntryHeader,
    /// The operations, unless they are in a blob.
    pub(super) body: Bytes,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct EntryHeader {
    pub history: String,
    pub previous: ClusterPosition,
    /// The proposer's id.
    pub node: u64,
    pub outcome: Postcondition,
    /// The blob that holds the operations, if they are large, and the digest of its contents.
    pub(super) blob: Option<(Blob, Digest)>,
}

/// The state of the proposer after an entry. Every node must reach the same state.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Postcondition {
    pub revision: u64,
    pub time: Option<i64>,
    pub facts: u64,
    pub conclusions: u64,
}

impl From<Head> for Postcondition {
    fn from(Head { revision, time, statistics, .. }: Head) -> Self {
        Self { revision, time, facts: statistics.facts, conclusions: statistics.conclusions }
    }
}

/// A replica of the database as of one entry. Earlier entries can be trimmed.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Checkpoint {
    pub history: String,
    /// The entry's position. The checkpoint that seeded the log has sequence number 0.
    pub place: ClusterPosition,
    pub outcome: Postcondition,
    /// The reasoning settings, as text.
    pub settings: String,
    pub(super) blob: Blob,
}

impl EntryHeader {
    pub fn new(
        history: String,
        previous: ClusterPosition,
        node: u64,
        outcome: Postcondition,
    ) -> Self {
        Self { history, previous, node, outcome, blob: None }
    }
}

impl Entry {
    pub(super) fn read(sequence: u64, payload: Bytes) -> Result<Self> {
        let place = ClusterPosition { sequence, digest: Digest::of(&payload) };
        let (header, body) = read(sequence, payload)?;
        Ok(Self { place, header, body })
    }
}

#[derive(Serialize, Deserialize)]
struct Versioned<T> {
    format: u32,
    #[serde(flatten)]
    contents: T,
}

pub(super) fn write(contents: &impl Serialize, body: &[u8]) -> Result<Bytes> {
    let line = serde_json::to_vec(&Versioned { format: FORMAT, contents });
    let line = line.map_err(|error| LogError::Fatal(error.to_string()))?;
    Ok([&line[..], b"\n", body].concat().into())
}

pub(super) fn read<T: DeserializeOwned>(sequence: u64, payload: Bytes) -> Result<(T, Bytes)> {
    #[derive(Deserialize)]
    struct Any {}

    let malformed =
        |_| LogError::Fatal(format!("message {sequence} of the log is not from Ceteris"));
    let end = memchr::memchr(b'\n', &payload).map_or(payload.len(), |at| at + 1);
    let Versioned { format, contents: Any {} } =
        serde_json::from_slice(&payload[..end]).map_err(malformed)?;
    if format > FORMAT {
        return Err(LogError::Fatal(format!(
            "message {sequence} of the log has format {format}, and this release reads up to format \
             {FORMAT}; use a newer release"
        )));
    }
    Ok((serde_json::from_slice(&payload[..end]).map_err(malformed)?, payload.slice(end..)))
}
