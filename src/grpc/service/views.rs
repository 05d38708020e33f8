//! The view of a request, and pages that stay with it.

use super::check_count;
use crate::daemon::{Error, Reading, Reason, View};
use crate::grpc::literals::{each, fact};
use crate::grpc::paging::{Page, Tokens};
use crate::grpc::proto;

const MOST_CONTEXT_FACTS: usize = 10_000;

pub(super) fn view(
    context: &[proto::Literal],
    at_revision: Option<u64>,
    at_time: Option<i64>,
) -> Result<View, Error> {
    check_count("context", context, MOST_CONTEXT_FACTS)?;
    Ok(View { context: each("context", context, fact)?, at_revision, at_time })
}

/// Where a listing goes on. Its tokens hold the revision and the time of its first page.
pub(super) struct Cursor {
    tokens: Tokens,
    bookmark: Vec<u8>,
    is_resumed: bool,
}

impl Cursor {
    /// Returns the view to read, too. `listing` is all else that decides the items and their order.
    pub fn new(listing: String, view: View, token: &str) -> Result<(Self, View), Error> {
        let tokens = Tokens::new(format!("{listing} {view:?}"));
        let bytes = tokens.read(token)?;
        let [revision, time, ..] = *bytes.as_chunks().0 else {
            return Ok((Self { tokens, bookmark: Vec::new(), is_resumed: false }, view));
        };
        let (at_revision, at_time) =
            (Some(u64::from_be_bytes(revision)), Some(i64::from_be_bytes(time)));
        let cursor = Self { tokens, bookmark: bytes[16..].to_vec(), is_resumed: true };
        Ok((cursor, View { at_revision, at_time, ..view }))
    }

    pub fn bookmark(&self) -> &[u8] {
        &self.bookmark
    }

    pub fn token(&self, reading: &Reading<'_>, bookmark: &[u8]) -> String {
        let (revision, time) =
            (reading.snapshot().revision().to_be_bytes(), reading.time().to_be_bytes());
        self.tokens.write(&[&revision, &time, bookmark].concat())
    }

    /// The next page of all the items, and the token that follows it.
    pub fn page<T, M: prost::Message>(
        &self,
        reading: &Reading<'_>,
        (items, size): (&[T], u32),
        encode: impl Fn(&T) -> M,
    ) -> (Vec<M>, String) {
        let skip = self.bookmark.first_chunk().map_or(0, |it| u64::from_be_bytes(*it)) as usize;
        let mut page = Page::of_size(size);
        let left_out = (skip..items.len()).find(|&at| page.push(encode(&items[at])).is_err());
        let token = left_out.map(|at| self.token(reading, &(at as u64).to_be_bytes()));
        (page.items, token.unwrap_or_default())
    }

    /// Words a lost revision as the fault of the token that names it.
    pub fn blame(&self) -> impl Fn(Error) -> Error + use<> {
        let is_resumed = self.is_resumed;
        move |error| match is_resumed && error.reason == Reason::HistoryUnavailable {
            true => Error::new(
                Reason::PageExpired,
                "the first page's revision is no longer kept; start again",
            ),
            false => error,
        }
    }
}
