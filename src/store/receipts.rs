//! What a request with an id was answered, so that a repeat gets the same.

use super::bytes::{Reader, put_ordered_text, put_time, put_varint};
use super::{Digest, Result, diagnostics};
use crate::theory::{Diagnostic, Severity};

/// The edit that drops a receipt.
pub(super) const REMOVAL: &[u8] = &[0];

/// A write that is on disk.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Commit {
    /// For a write that changes nothing, the revision that it found.
    pub revision: u64,
    /// That revision's time.
    pub time: Option<i64>,
    pub verdicts_changed: u64,
    pub warnings: Vec<Diagnostic>,
}

#[derive(Clone, Debug)]
pub(crate) struct Receipt {
    /// Of the request.
    pub digest: Digest,
    /// Its number among the receipts for requests that changed nothing, from 1; or else 0.
    pub idle_number: u64,
    pub commit: Commit,
}

pub(super) fn key(id: &str) -> Vec<u8> {
    let mut key = Vec::new();
    put_ordered_text(&mut key, id);
    key
}

impl Receipt {
    pub(super) fn value(&self) -> Vec<u8> {
        let mut out = vec![1];
        out.extend(self.digest.0);
        for number in [self.idle_number, self.commit.revision, self.commit.verdicts_changed] {
            put_varint(&mut out, number);
        }
        put_time(&mut out, self.commit.time);
        diagnostics::put(&mut out, &self.commit.warnings);
        out
    }

    pub(super) fn read(value: &[u8]) -> Result<Self> {
        let mut reader = Reader::new(value, "receipt");
        reader.flag()?;
        Ok(Self {
            digest: Digest(reader.array()?),
            idle_number: reader.varint()?,
            commit: Commit {
                revision: reader.varint()?,
                verdicts_changed: reader.varint()?,
                time: reader.time()?,
                warnings: diagnostics::read(&mut reader, Severity::Warning)?,
            },
        })
    }
}
