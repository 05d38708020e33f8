//! Reads the view of a request, and keeps all pages of a listing on the same view.

use prost::Message;

use super::check_count;
use super::paging::{Page, PageTokens};
use crate::daemon::{Error, ReadSession, Reason, View};
use crate::grpc::literals::{each, fact, pattern};
use crate::grpc::proto;
use crate::present::time;
use crate::theory::{Position, Signature};

const MAX_CONTEXT_FACTS: usize = 10_000;
/// The limit is low because every pattern is matched against every change.
pub(super) const MAX_PATTERNS: usize = 1000;

pub(super) fn check_unit(field: &str, time: Option<i64>) -> Result<(), Error> {
    let error = time.and_then(time::in_seconds).map(|it| it.at(field, Position::default()));
    error.map_or(Ok(()), |error| Err(Error::refusal(Reason::InvalidInput, [error])))
}

pub(super) fn view(
    context: &[proto::Literal],
    without: &[proto::Literal],
    at_revision: Option<u64>,
    at_time: Option<i64>,
) -> Result<View, Error> {
    check_count("context", context, MAX_CONTEXT_FACTS)?;
    check_unit("at_time", at_time)?;
    check_count("without", without, MAX_PATTERNS)?;
    let (context, without) = (each("context", context, fact)?, each("without", without, pattern)?);
    Ok(View { context, without, at_revision, at_time })
}

/// The warnings about a question. Those about doubts, and about a rule that the context left without
/// a value, are returned even when none are wanted, because the rule might have denied.
pub(super) fn warnings(
    session: &ReadSession<'_>,
    are_wanted: bool,
    asked: impl IntoIterator<Item = Signature>,
) -> Result<Vec<proto::Diagnostic>, Error> {
    let found = match are_wanted {
        true => session.warnings(asked.into_iter().collect())?,
        false => session.context_drops(),
    };
    Ok(found.iter().map(Into::into).collect())
}

/// The position of a paged listing. Its tokens hold the revision and the time of the first page.
pub(super) struct Cursor {
    tokens: PageTokens,
    bookmark: Vec<u8>,
    is_resumed: bool,
}

impl Cursor {
    /// Reads a page token, and returns the cursor and the view to read. `listing` must describe
    /// everything else that determines the items and their order.
    pub fn new(listing: String, view: View, token: &str) -> Result<(Self, View), Error> {
        let tokens = PageTokens::new(format!("{listing} {view:?}"));
        let bytes = tokens.read(token)?;
        let [revision, time, ..] = *bytes.as_chunks().0 else {
            return Ok((Self { tokens, bookmark: Vec::new(), is_resumed: false }, view));
        };
        let (at_revision, at_time) =
            (Some(u64::from_be_bytes(revision)), Some(i64::from_be_bytes(time)));
        let cursor = Self { tokens, bookmark: bytes[16..].to_vec(), is_resumed: true };
        Ok((cursor, View { at_revision, at_time, ..view }))
    }

    pub fn is_resumed(&self) -> bool {
        self.is_resumed
    }

    pub fn bookmark(&self) -> &[u8] {
        &self.bookmark
    }

    pub fn token(&self, session: &ReadSession<'_>, bookmark: &[u8]) -> String {
        let (revision, time) =
            (session.snapshot().revision().to_be_bytes(), session.time().to_be_bytes());
        self.tokens.write(&[&revision, &time, bookmark].concat())
    }

    /// Returns the next page of an answer and the token of the page after it. `compute` produces
    /// the whole answer. It is not called if an earlier page left the remaining items in the cache.
    pub fn page<T, M: Message + Default>(
        &self,
        (session, size): (&ReadSession<'_>, u32),
        compute: impl FnOnce() -> Result<Vec<T>, Error>,
        encode: impl Fn(&T) -> M,
    ) -> Result<(Vec<M>, String), Error> {
        let skip = self.bookmark.first_chunk().map_or(0, |it| u64::from_be_bytes(*it)) as usize;
        let token = |at: usize| self.token(session, &(at as u64).to_be_bytes());
        let request = |at| format!("{} {}", token(at), self.tokens.listing());
        let (mut page, page_cache) = (Page::of_size(size), session.page_cache());
        let kept = if self.is_resumed { page_cache.take(&request(skip)) } else { None };
        let rest = if let Some(mut rest) = kept {
            while let Some(bytes) = rest.first() {
                let item = M::decode(bytes).map_err(|it| Error::new(Reason::Internal, it))?;
                let Ok(()) = page.push(item) else { break };
                rest.drop_first();
            }
            rest
        } else {
            let all = compute()?;
            let left_out = (skip..all.len()).find(|&at| page.push(encode(&all[at])).is_err());
            let rest = all[left_out.unwrap_or(all.len())..].iter();
            page_cache.collect_items(rest.map(|it| encode(it).encode_to_vec()))
        };
        if rest.first().is_none() && !rest.is_cut {
            return Ok((page.items, String::new()));
        }
        let next = skip + page.items.len();
        page_cache.keep(request(next), rest);
        Ok((page.items, token(next)))
    }

    /// Returns the first page of an answer that goes on after `items`, and the token of the next page.
    pub fn first_page<M: Message>(
        &self,
        (session, size): (&ReadSession<'_>, u32),
        mut items: impl Iterator<Item = M>,
    ) -> (Vec<M>, String) {
        let mut page = Page::of_size(size);
        items.try_for_each(|item| page.push(item)).ok();
        let token = self.token(session, &(page.items.len() as u64).to_be_bytes());
        (page.items, token)
    }

    /// Returns a function that reports a forgotten revision as an expired page token, if the
    /// revision came from a token.
    pub fn error_mapper(&self) -> impl Fn(Error) -> Error + use<> {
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
