//! The operations in an entry of a cluster's log, and their encoding.

use std::sync::Arc;

use super::bytes::{Reader, put_diagnostics, put_sized, put_varint, read_diagnostics};
use super::key;
use crate::store::{Digest, Lifetime, Result};
use crate::theory::{Diagnostic, Literal, Severity};

pub(crate) enum Operation {
    Write(Box<AcceptedWrite>),
    /// The clock has reached this time.
    Tick(i64),
    /// The errors that keep the watched file of this name from being in force.
    Errors(String, Vec<Diagnostic>),
    /// Drops the history up to this revision. This operation is always alone in its entry.
    Forget(u64),
    /// The entry's proposer follows the folder from here on, and no other node does.
    TakeFolder,
}

/// A write that one node has accepted. The other nodes must apply it too.
#[derive(Default)]
pub(crate) struct AcceptedWrite {
    pub time: i64,
    pub from_file: bool,
    pub author: String,
    pub note: String,
    pub lifetime: Lifetime,
    pub request: Option<(String, Digest)>,
    pub assert: Vec<Literal>,
    pub retract: Vec<Literal>,
    /// Names and texts.
    pub put: Vec<(String, Arc<String>)>,
    pub delete: Vec<String>,
    /// The warnings from parsing the request.
    pub warnings: Vec<Diagnostic>,
}

impl Operation {
    pub fn bytes_of(operations: &[Self]) -> Vec<u8> {
        let mut out = Vec::new();
        put_list(&mut out, operations, |out, operation| operation.put(out));
        out
    }

    pub fn read_all(bytes: &[u8]) -> Result<Vec<Self>> {
        read_list(&mut Reader::new(bytes, "operation"), Self::read)
    }

    fn put(&self, out: &mut Vec<u8>) {
        match self {
            Self::Write(write) => {
                out.push(0);
                write.put(out);
            }
            Self::Tick(time) => {
                out.push(1);
                put_varint(out, time.cast_unsigned());
            }
            Self::Errors(name, errors) => {
                out.push(2);
                put_sized(out, name.as_bytes());
                put_diagnostics(out, errors);
            }
            Self::Forget(through) => {
                out.push(3);
                put_varint(out, *through);
            }
            Self::TakeFolder => out.push(4),
        }
    }

    fn read(reader: &mut Reader<'_>) -> Result<Self> {
        Ok(match reader.byte()? {
            0 => Self::Write(AcceptedWrite::read(reader)?.into()),
            1 => Self::Tick(reader.varint::<u64>()?.cast_signed()),
            2 => Self::Errors(reader.sized_text()?, read_diagnostics(reader, Severity::Error)?),
            3 => Self::Forget(reader.varint()?),
            4 => Self::TakeFolder,
            _ => return Err(reader.malformed()),
        })
    }
}

impl AcceptedWrite {
    fn put(&self, out: &mut Vec<u8>) {
        put_varint(out, self.time.cast_unsigned());
        out.push(self.from_file.into());
        put_sized(out, self.author.as_bytes());
        put_sized(out, self.note.as_bytes());
        self.lifetime.put(out);
        put_list(out, self.request.as_slice(), |out, (id, digest)| {
            put_sized(out, id.as_bytes());
            out.extend(digest.0);
        });
        let mut part = Vec::new();
        for facts in [&self.assert, &self.retract] {
            put_list(out, facts, |out, fact| {
                for put_part in [key::put_literal, key::put_spelling] {
                    part.clear();
                    put_part(&mut part, fact);
                    put_sized(out, &part);
                }
            });
        }
        put_list(out, &self.put, |out, (name, text)| {
            put_sized(out, name.as_bytes());
            put_sized(out, text.as_bytes());
        });
        put_list(out, &self.delete, |out, name| put_sized(out, name.as_bytes()));
        put_diagnostics(out, &self.warnings);
    }

    fn read(reader: &mut Reader<'_>) -> Result<Self> {
        let fact = |reader: &mut Reader<'_>| key::read_literal(reader.sized()?, reader.sized()?);
        Ok(Self {
            time: reader.varint::<u64>()?.cast_signed(),
            from_file: reader.flag()?,
            author: reader.sized_text()?,
            note: reader.sized_text()?,
            lifetime: Lifetime::read(reader)?,
            request: read_list(reader, |it| Ok((it.sized_text()?, Digest(it.array()?))))?.pop(),
            assert: read_list(reader, fact)?,
            retract: read_list(reader, fact)?,
            put: read_list(reader, |it| Ok((it.sized_text()?, Arc::new(it.sized_text()?))))?,
            delete: read_list(reader, Reader::sized_text)?,
            warnings: read_diagnostics(reader, Severity::Warning)?,
        })
    }
}

fn put_list<T>(out: &mut Vec<u8>, items: &[T], mut put: impl FnMut(&mut Vec<u8>, &T)) {
    put_varint(out, items.len() as u64);
    items.iter().for_each(|item| put(out, item));
}

fn read_list<'a, T>(
    reader: &mut Reader<'a>,
    read: impl Fn(&mut Reader<'a>) -> Result<T>,
) -> Result<Vec<T>> {
    (0..reader.varint::<u64>()?).map(|_| read(reader)).collect()
}
