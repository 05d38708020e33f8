//! The record of one revision: all that the history holds besides its facts and changes of verdict.

use crate::store::encoding::bytes::{Reader, put_sized, put_varint};
use crate::store::{Head, Lifetime, Result};

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct RevisionRecord {
    pub time: i64,
    pub author: String,
    pub note: String,
    /// The lifetime that the write gave to the facts that it asserted.
    pub lifetime: Lifetime,
    /// The names of the theories that the write put or deleted.
    pub theories: Vec<String>,
    /// The head before this revision.
    pub previous: Head,
}

impl RevisionRecord {
    /// Encodes the record. `weight` is the revision's estimated size in the history, apart from the
    /// change log.
    pub(in crate::store) fn bytes(&self, weight: u64) -> Vec<u8> {
        let mut out = Vec::new();
        put_varint(&mut out, weight);
        put_varint(&mut out, self.time.cast_unsigned());
        self.previous.put_contents(&mut out);
        self.previous.put_times(&mut out);
        self.lifetime.put(&mut out);
        for text in [&self.author, &self.note].into_iter().chain(&self.theories) {
            put_sized(&mut out, text.as_bytes());
        }
        out
    }

    /// Decodes a record and its weight.
    pub(in crate::store) fn read(bytes: &[u8]) -> Result<(Self, u64)> {
        let mut reader = Reader::new(bytes, "revision");
        let weight = reader.varint()?;
        let mut record = Self {
            time: reader.varint::<u64>()?.cast_signed(),
            previous: Head::read_contents(&mut reader)?.read_times(&mut reader)?,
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
