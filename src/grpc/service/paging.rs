//! Keeps replies small, and makes the tokens that lead from one page to the next.

use prost::Message;
use xxhash_rust::xxh3::xxh3_64;

use crate::daemon::{Error, Reason};
use crate::theory::{Diagnostic, Position};

/// This is far below the 4 MiB that clients accept, which leaves room for one large item and for
/// the reply's other fields.
pub(super) const PAGE_BYTES: usize = 1 << 20;
/// Many long values could make a single item larger than any client accepts.
pub(super) const MAX_ITEM_BYTES: usize = 3 << 20;
pub(super) const DEFAULT_PAGE_SIZE: usize = 1000;
/// The most that an item's field number and length can take.
const FRAMING_BYTES: usize = 6;

/// The items of one reply. A page always accepts its first item, whatever its size.
pub(super) struct Page<T> {
    pub items: Vec<T>,
    max_items: usize,
    bytes: usize,
    max_bytes: usize,
}

impl<T: Message> Page<T> {
    /// A page for a request's `page_size`, in which zero means the default.
    pub fn of_size(size: u32) -> Self {
        let max_items = if size == 0 { DEFAULT_PAGE_SIZE } else { size as usize };
        Self { items: Vec::new(), max_items, bytes: 0, max_bytes: PAGE_BYTES }
    }

    /// A page that only bytes limit.
    pub fn largest() -> Self {
        Self::of_size(u32::MAX)
    }

    /// Lowers the page's limit on bytes.
    pub fn within(self, bytes: usize) -> Self {
        Self { max_bytes: self.max_bytes.min(bytes), ..self }
    }

    /// Adds an item, or hands it back if the page is full.
    pub fn push(&mut self, item: T) -> Result<(), T> {
        let bytes = self.bytes + item.encoded_len() + FRAMING_BYTES;
        if self.items.len() == self.max_items || bytes > self.max_bytes && !self.items.is_empty() {
            return Err(item);
        }
        self.items.push(item);
        self.bytes = bytes;
        Ok(())
    }
}

/// Writes and reads the page tokens of one listing. A token is a bookmark and a checksum in
/// hexadecimal. The checksum detects a damaged token and a token of another listing.
pub(super) struct PageTokens {
    /// The name of the RPC, and the parts of the request that determine the order of the items.
    listing: String,
}

impl PageTokens {
    pub fn new(listing: impl Into<String>) -> Self {
        Self { listing: listing.into() }
    }

    pub fn listing(&self) -> &str {
        &self.listing
    }

    fn checksum(&self, bookmark: &[u8]) -> [u8; 8] {
        xxh3_64(&[self.listing.as_bytes(), bookmark].concat()).to_be_bytes()
    }

    pub fn write(&self, bookmark: &[u8]) -> String {
        hex::encode([bookmark, &self.checksum(bookmark)].concat())
    }

    /// Returns the bookmark in a token. An empty token gives an empty bookmark.
    pub fn read(&self, token: &str) -> Result<Vec<u8>, Error> {
        if token.is_empty() {
            return Ok(Vec::new());
        }
        self.decode(token).ok_or_else(|| {
            let error = Diagnostic::error("invalid-page-token", "this request gave no such token")
                .at("page_token", Position::default())
                .with_hint("send next_page_token as it came, and keep the other fields");
            Error::refusal(Reason::InvalidInput, [error])
        })
    }

    fn decode(&self, token: &str) -> Option<Vec<u8>> {
        let bytes = hex::decode(token).ok()?;
        let (bookmark, checksum) = bytes.split_last_chunk()?;
        (*checksum == self.checksum(bookmark)).then(|| bookmark.to_vec())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_an_intact_token_of_the_same_listing_is_read() {
        let mut random = fastrand::Rng::with_seed(1);
        let (tokens, others) = (PageTokens::new("Query p"), PageTokens::new("Query q"));
        for _ in 0..5000 {
            let bookmark: Vec<_> = (0..random.usize(..20)).map(|_| random.u8(..)).collect();
            let token = tokens.write(&bookmark);
            assert_eq!(tokens.read(&token).unwrap(), bookmark);
            assert!(others.read(&token).is_err());

            let (mut mangled, place) = (token.clone(), random.usize(..token.len()));
            let replacement = ["", "0", "f", "00", "g", "é", "+", "\0"][random.usize(..8)];
            mangled.replace_range(place..=place, replacement);
            assert_eq!(tokens.read(&mangled).is_ok(), mangled == token, "{mangled}");
        }
    }
}
