//! The keys of `by_argument`, the index of the conclusions.
//!
//! The index holds each conclusion again for each later argument, with the arguments rotated so
//! that this argument comes first. Whichever arguments a pattern binds, some rotation starts with one.
//!
//! A long argument would be copied into every rotation. The rotations hold its beginning and its
//! hash instead, and one more entry, at position 0, holds the whole conclusion.

use ring::digest::{SHA256, digest};

use crate::store::Result;
use crate::store::encoding::bytes::{Reader, put_sized};
use crate::store::encoding::changes::VerdictChange;
use crate::store::encoding::key::KeyParts;

/// Each indexed argument costs a copy of the key, so very wide literals are indexed in part.
const INDEXED_ARGUMENTS: usize = 16;

/// An argument with more bytes in a key is *long*. Only a symbol can be long.
pub(crate) const MAX_ARGUMENT_BYTES: usize = 256;
/// A shortened argument keeps this many bytes. The hash in hexadecimal and a terminator follow, so
/// it is still a long argument, and cannot be mistaken for one that was not shortened.
const KEPT_BYTES: usize = MAX_ARGUMENT_BYTES - 64;

/// The number of arguments by which a conclusion can be looked up, including the first.
pub(crate) fn positions(arity: usize) -> usize {
    arity.min(INDEXED_ARGUMENTS)
}

/// A quick test that rules out most keys.
pub(crate) fn may_have_long_argument(key: &[u8]) -> bool {
    key.len() > MAX_ARGUMENT_BYTES
}

/// Whether the index holds this conclusion in shortened form. The key may already have that form.
pub(crate) fn is_shortened(parts: &KeyParts<'_>) -> bool {
    may_have_long_argument(parts.body)
        && parts.arity() > 1
        && parts.arguments().any(|argument| argument.len() > MAX_ARGUMENT_BYTES)
}

/// Estimates the size of a conclusion's index entries from the size of its own entry.
pub(crate) fn estimated_bytes(key: &[u8], arity: usize, entry_bytes: usize) -> usize {
    let rotations = positions(arity).saturating_sub(1);
    let parts = may_have_long_argument(key).then(|| KeyParts::of(key).ok()).flatten();
    let Some(parts) = parts.filter(is_shortened) else { return rotations * entry_bytes };
    let short_bytes: usize = parts.arguments().map(|it| it.len().min(MAX_ARGUMENT_BYTES)).sum();
    entry_bytes + rotations * short_bytes
}

/// Shortens the argument that takes up `key[start..]`, if it is long.
pub(crate) fn shorten_last_argument(key: &mut Vec<u8>, start: usize) {
    if key.len() - start > MAX_ARGUMENT_BYTES {
        // The hash is cryptographic, so that no client can write two arguments with one index key.
        let hash = hex::encode(digest(&SHA256, &key[start..]));
        key.truncate(start + KEPT_BYTES);
        key.extend(hash.bytes().chain([0]));
    }
}

/// Returns the key with its long arguments shortened, or `None` if the index uses the key as it is.
pub(crate) fn shortened_key(parts: &KeyParts<'_>) -> Option<Vec<u8>> {
    is_shortened(parts).then(|| {
        let mut key = parts.header.to_vec();
        for argument in parts.arguments() {
            let start = key.len();
            key.extend_from_slice(argument);
            shorten_last_argument(&mut key, start);
        }
        key.extend_from_slice(parts.window());
        key
    })
}

/// Returns the value of the entry at position 0: the verdict entry, with the key's body inserted
/// before the spelling.
pub(crate) fn full_value(parts: &KeyParts<'_>, value: &[u8]) -> Vec<u8> {
    let (verdicts, spelling) = value.split_at(value.len().min(1));
    let mut full = verdicts.to_vec();
    put_sized(&mut full, parts.body);
    full.extend_from_slice(spelling);
    full
}

/// Decodes what [`full_value`] wrote.
pub(crate) fn read_full_value(header: &[u8], value: &[u8]) -> Result<VerdictChange> {
    let mut reader = Reader::new(value, "index");
    let (verdicts, body) = (reader.take(1)?, reader.sized()?);
    VerdictChange::read(&[header, body].concat(), &[verdicts, reader.rest].concat())
}
