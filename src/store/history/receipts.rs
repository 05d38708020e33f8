//! Receipts store the reply to a request that had an id, so that a repeated request gets the same
//! reply.

use crate::store::encoding::bytes::{
    Reader, put_diagnostics, put_ordered_text, put_time, put_varint, read_diagnostics,
};
use crate::store::{Digest, Result};
use crate::theory::{Diagnostic, Severity};

/// The edit that drops a receipt.
pub(crate) const REMOVAL: &[u8] = &[0];

/// The result of a committed write.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Commit {
    /// The new revision, or the current one if the write changed nothing.
    pub revision: u64,
    /// That revision's time.
    pub time: Option<i64>,
    pub verdicts_changed: u64,
    pub warnings: Vec<Diagnostic>,
}

#[derive(Clone, Debug)]
pub(crate) struct Receipt {
    /// The digest of the request.
    pub digest: Digest,
    /// The receipt's number, from 1, among those for requests that changed nothing. Otherwise 0.
    pub noop_number: u64,
    pub commit: Commit,
}

pub(crate) fn key(id: &str) -> Vec<u8> {
    let mut key = Vec::new();
    put_ordered_text(&mut key, id);
    key
}

impl Receipt {
    pub(in crate::store) fn value(&self) -> Vec<u8> {
        let mut out = vec![1];
        out.extend(self.digest.0);
        for number in [self.noop_number, self.commit.revision, self.commit.verdicts_changed] {
            put_varint(&mut out, number);
        }
        put_time(&mut out, self.commit.time);
        put_diagnostics(&mut out, &self.commit.warnings);
        out
    }

    pub(in crate::store) fn read(value: &[u8]) -> Result<Self> {
        let mut reader = Reader::new(value, "receipt");
        reader.flag()?;
        Ok(Self {
            digest: Digest(reader.array()?),
            noop_number: reader.varint()?,
            commit: Commit {
                revision: reader.varint()?,
                verdicts_changed: reader.varint()?,
                time: reader.time()?,
                warnings: read_diagnostics(&mut reader, Severity::Warning)?,
            },
        })
    }
}
