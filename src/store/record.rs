//! What the history says of one revision, beside its facts and its changes of verdict.

use super::bytes::{Reader, put_sized, put_varint};
use super::{Head, Lifetime, Result};

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Record {
    pub time: i64,
    pub author: String,
    pub note: String,
    /// What the write gave the facts that it asserted.
    pub lifetime: Lifetime,
    /// Put or deleted.
    pub theories: Vec<String>,
    /// Where the writer stood before.
    pub previous: Head,
}

impl Record {
    /// `weight` is what the revision counts for among the history's bytes, beside the log.
    pub(super) fn bytes(&self, weight: u64) -> Vec<u8> {
        let mut out = Vec::new();
        put_varint(&mut out, weight);
        put_varint(&mut out, self.time.cast_unsigned());
        self.previous.put_contents(&mut out);
        self.previous.put_clock(&mut out);
        self.lifetime.put(&mut out);
        for text in [&self.author, &self.note].into_iter().chain(&self.theories) {
            put_sized(&mut out, text.as_bytes());
        }
        out
    }

    /// The record and its weight.
    pub(super) fn read(bytes: &[u8]) -> Result<(Self, u64)> {
        let mut reader = Reader::new(bytes, "revision");
        let weight = reader.varint()?;
        let mut record = Self {
            time: reader.varint::<u64>()?.cast_signed(),
            previous: Head::read_contents(&mut reader)?.read_clock(&mut reader)?,
            lifetime: Lifetime::read(&mut reader)?,
            author: reader.sized_text()?,
            note: reader.sized_text()?,
            theories: Vec::new(),
        };
        while !reader.rest.is_empty() {
            record.theories.push(reader.sized_text()?);
        }
        Ok((record, weight))
    }
}
