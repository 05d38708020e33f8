//! Finds the revisions of one page of the history.
//!
//! The `History` RPC lists revisions oldest first. The search therefore reads ranges of growing length,
//! going back from the latest revision, until it has enough.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use tonic::Status;

use crate::grpc::proto;
use crate::http::console::request::{PageRequest, literal};

const REVISIONS_PER_PAGE: usize = 25;
/// After this time the search reads no further range, and the page links to earlier revisions.
const MAX_SEARCH_TIME: Duration = Duration::from_secs(1);

pub(super) fn request(pattern: &str, after: u64, page_size: u32) -> proto::HistoryRequest {
    let patterns = Vec::from_iter((!pattern.is_empty()).then(|| literal(pattern)));
    proto::HistoryRequest { patterns, after_revision: Some(after), page_size, ..Default::default() }
}

/// Returns a page of revisions up to `last`, and the latest revision that is left for the next page.
pub(super) async fn backwards(
    page_request: &PageRequest,
    pattern: &str,
    oldest: u64,
    mut last: u64,
) -> Result<(Vec<proto::Revision>, u64), Status> {
    let (mut found, mut length, started) = (Vec::new(), REVISIONS_PER_PAGE as u64, Instant::now());
    // The RPC is called even for an empty history, because that call reports an invalid pattern.
    loop {
        let after = last.saturating_sub(length).max(oldest);
        found.extend(read_range(page_request, pattern, after, last).await?.into_iter().rev());
        if found.len() >= REVISIONS_PER_PAGE {
            found.truncate(REVISIONS_PER_PAGE);
            let unread = found[REVISIONS_PER_PAGE - 1].revision - 1;
            return Ok((found, unread));
        }
        if after == oldest || started.elapsed() > MAX_SEARCH_TIME {
            return Ok((found, after));
        }
        (last, length) = (after, length.saturating_mul(4));
    }
}

/// The latest revision of the page before the one that starts with `last`, or `None` if that page
/// is the first.
pub(super) async fn end_of_later_page(
    page_request: &PageRequest,
    pattern: &str,
    last: u64,
) -> Result<Option<u64>, Status> {
    if pattern.is_empty() {
        return Ok(Some(last + REVISIONS_PER_PAGE as u64));
    }
    let page = page_request.client.call(request(pattern, last, REVISIONS_PER_PAGE as u32)).await?;
    Ok(page.revisions.last().map(|it| it.revision).filter(|_| !page.next_page_token.is_empty()))
}

/// Returns the latest matching revisions in `after + 1..=last`, oldest first. Only the first page of
/// a large revision is read.
async fn read_range(
    page_request: &PageRequest,
    pattern: &str,
    mut after: u64,
    last: u64,
) -> Result<VecDeque<proto::Revision>, Status> {
    let (mut found, mut page_token) = (VecDeque::new(), String::new());
    loop {
        let page_size = last.saturating_sub(after).max(1).try_into().unwrap_or(u32::MAX);
        let request = proto::HistoryRequest { page_token, ..request(pattern, after, page_size) };
        let page = page_request.client.call(request).await?;
        let (is_last, is_partial) =
            (page.next_page_token.is_empty(), page.revisions.last().is_some_and(|it| it.partial));
        after = page.revisions.last().map_or(after, |it| it.revision);
        page_token = if is_partial { String::new() } else { page.next_page_token };
        found.extend(page.revisions.into_iter().filter(|it| it.revision <= last));
        found.drain(..found.len().saturating_sub(REVISIONS_PER_PAGE));
        if is_last || after >= last {
            return Ok(found);
        }
    }
}
