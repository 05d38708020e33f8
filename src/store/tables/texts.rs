//! The texts of sources.
//!
//! A text is split at boundaries that depend on its content, and each chunk is stored under its
//! digest. An edit therefore rewrites only the chunks around it and the list of digests.

use fastcdc::v2020::FastCDC;
use hashbrown::HashSet;

use super::{Readable, Table};
use crate::store::encoding::bytes::put_ordered_text;
use crate::store::{Digest, Result, StoreError};

const SMALLEST_CHUNK: usize = 4 << 10;
const USUAL_CHUNK: usize = 16 << 10;
const LARGEST_CHUNK: usize = 60 << 10;

/// The key of a chunk, or with `None` of the list of chunks.
fn key(name: &str, chunk: Option<Digest>) -> Vec<u8> {
    let mut key = Vec::new();
    put_ordered_text(&mut key, name);
    key.extend(chunk.iter().flat_map(|digest| digest.0));
    key
}

pub(crate) fn chunk_list(table: &impl Readable, name: &str) -> Result<Vec<Digest>> {
    let Some(list) = table.get(&key(name, None)[..])? else { return Ok(Vec::new()) };
    Ok(list.value().as_chunks().0.iter().copied().map(Digest).collect())
}

/// Joins a text's chunks. `find_replaced` looks up a chunk that the present text no longer has.
pub(crate) fn join(
    table: &impl Readable,
    name: &str,
    chunks: &[Digest],
    find_replaced: impl Fn(Digest) -> Result<Option<Vec<u8>>>,
) -> Result<Vec<u8>> {
    let mut text = Vec::new();
    for &digest in chunks {
        match table.get(&key(name, Some(digest))[..])? {
            Some(chunk) => text.extend_from_slice(chunk.value()),
            None => {
                text.extend(find_replaced(digest)?.ok_or_else(|| StoreError::malformed("text"))?)
            }
        }
    }
    Ok(text)
}

/// Replaces a source's text, and returns how many keys it wrote. An empty text has no keys.
/// `on_removed` receives each chunk that is removed.
pub(crate) fn put(
    table: &mut Table<'_>,
    name: &str,
    text: &str,
    mut on_removed: impl FnMut(Digest, &[u8]) -> Result<()>,
) -> Result<u64> {
    let old: HashSet<_> = chunk_list(table, name)?.into_iter().collect();
    let (mut new, mut list, mut written) = (HashSet::new(), Vec::new(), 1);
    for chunk in FastCDC::new(text.as_bytes(), SMALLEST_CHUNK, USUAL_CHUNK, LARGEST_CHUNK) {
        let chunk = &text.as_bytes()[chunk.offset..][..chunk.length];
        let digest = Digest::of(chunk);
        list.extend(digest.0);
        if new.insert(digest) && !old.contains(&digest) {
            table.insert(&key(name, Some(digest))[..], chunk)?;
            written += 1;
        }
    }
    for &digest in old.difference(&new) {
        if let Some(chunk) = table.remove(&key(name, Some(digest))[..])? {
            on_removed(digest, chunk.value())?;
        }
        written += 1;
    }
    match list.is_empty() {
        true => table.remove(&key(name, None)[..])?,
        false => table.insert(&key(name, None)[..], &list[..])?,
    };
    Ok(written)
}
