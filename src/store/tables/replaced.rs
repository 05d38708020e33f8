//! Former versions of sources, and the chunks of text that only they have.
//!
//! Each value starts with the revision that replaced it.

use std::collections::BTreeSet;

use redb::ReadableTableMetadata;

use crate::store::encoding::bytes::{Reader, put_ordered_text, put_sized};
use crate::store::tables::{Readable, Table};
use crate::store::{Digest, Result};

const VERSION: u8 = 0;
const CHUNK: u8 = 1;

fn key(kind: u8, name: &str, suffix: &[u8]) -> Vec<u8> {
    let mut key = vec![kind];
    put_ordered_text(&mut key, name);
    key.extend_from_slice(suffix);
    key
}

/// A source as it was before some revision.
pub(crate) struct ReplacedSource {
    /// Empty if no version was in force.
    pub record: Vec<u8>,
    pub chunks: Vec<Digest>,
}

impl ReplacedSource {
    /// Stores this version, unless `revision` has already replaced one, and returns its size.
    pub fn keep(&self, table: &mut Table<'_>, name: &str, revision: u64) -> Result<u64> {
        let (key, mut value) =
            (key(VERSION, name, &revision.to_be_bytes()), revision.to_be_bytes().to_vec());
        if redb::ReadableTable::get(table, &key[..])?.is_some() {
            return Ok(0);
        }
        put_sized(&mut value, &self.record);
        value.extend(self.chunks.iter().flat_map(|digest| digest.0));
        table.insert(&key[..], &value[..])?;
        Ok((key.len() + value.len()) as u64)
    }

    /// The source at `revision`, if a later one has replaced it.
    pub fn at(table: &impl Readable, name: &str, revision: u64) -> Result<Option<Self>> {
        let [from, to] = [revision + 1, u64::MAX].map(|it| key(VERSION, name, &it.to_be_bytes()));
        let Some((_, value)) = table.range(&from[..]..&to[..])?.next().transpose()? else {
            return Ok(None);
        };
        let mut reader = Reader::new(value.value(), "former version");
        reader.take(size_of::<u64>())?;
        let record = reader.sized()?.to_vec();
        Ok(Some(Self {
            record,
            chunks: reader.rest.as_chunks().0.iter().copied().map(Digest).collect(),
        }))
    }
}

/// The names of the sources that have former versions.
pub(crate) fn names(table: &impl Readable) -> Result<BTreeSet<String>> {
    let (mut names, mut from) = (BTreeSet::new(), vec![VERSION]);
    while let Some((found, _)) = table.range(&from[..]..&[CHUNK][..])?.next().transpose()? {
        let name = Reader::new(&found.value()[1..], "former version").ordered_text()?;
        from = key(VERSION, &name, &[0xff]);
        names.insert(name);
    }
    Ok(names)
}

pub(crate) fn keep_chunk(
    table: &mut Table<'_>,
    name: &str,
    revision: u64,
    digest: Digest,
    chunk: &[u8],
) -> Result<()> {
    table
        .insert(&key(CHUNK, name, &digest.0)[..], &[&revision.to_be_bytes(), chunk].concat()[..])?;
    Ok(())
}

pub(crate) fn chunk(table: &impl Readable, name: &str, digest: Digest) -> Result<Option<Vec<u8>>> {
    let value = table.get(&key(CHUNK, name, &digest.0)[..])?;
    Ok(value.and_then(|value| Some(value.value().get(size_of::<u64>()..)?.to_vec())))
}

/// Drops what the revisions up to this one replaced, and returns how many keys that removed.
pub(crate) fn drop_through(table: &mut Table<'_>, revision: u64) -> Result<u64> {
    let before = table.len()?;
    table.retain(|_, value| {
        value.first_chunk().is_some_and(|by| u64::from_be_bytes(*by) > revision)
    })?;
    Ok(before - table.len()?)
}
