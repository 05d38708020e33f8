//! The ListFacts RPC.

use super::Call;
use super::paging::{DEFAULT_PAGE_SIZE, Page, PageTokens};
use super::reads::patterns;
use crate::daemon::Error;
use crate::grpc::proto;
use crate::store::{Lifetime, Snapshot};

/// The facts of a page are collected before their size is known, so their number needs a limit.
const MAX_PAGE_SIZE: usize = 10_000;

impl Call {
    pub(super) async fn list_facts(
        self,
        request: proto::ListFactsRequest,
    ) -> Result<proto::ListFactsResponse, Error> {
        self.database.catch_up(false).await?;
        let snapshot = self.database.current().await?;
        self.run_blocking(move |_| page(&snapshot, &request)).await
    }
}

fn page(
    snapshot: &Snapshot,
    request: &proto::ListFactsRequest,
) -> Result<proto::ListFactsResponse, Error> {
    let (patterns, only_scheduled) = (patterns(&request.patterns)?, request.only_scheduled);
    let tokens = PageTokens::new(format!("ListFacts {patterns:?} {only_scheduled}"));
    let size = match request.page_size as usize {
        0 => DEFAULT_PAGE_SIZE,
        size => size.min(MAX_PAGE_SIZE),
    };
    let mut bookmark = tokens.read(&request.page_token)?;
    let (mut page, mut next_page_token) = (Page::of_size(size as u32), String::new());
    for (key, (fact, Lifetime { starts_at, expires_at })) in
        snapshot.list_facts(&patterns, only_scheduled, &bookmark, size + 1)?
    {
        let fact = proto::AssertedFact { literal: Some((&fact).into()), starts_at, expires_at };
        if page.push(fact).is_err() {
            next_page_token = tokens.write(&bookmark);
            break;
        }
        bookmark = key;
    }
    Ok(proto::ListFactsResponse {
        revision: snapshot.revision(),
        facts: page.items,
        next_page_token,
    })
}
