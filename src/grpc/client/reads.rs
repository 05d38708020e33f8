//! The calls that read.

use super::replies::{self, each};
use super::{Client, DaemonStatus, Instance, Page, Predicate, Reply, TheoryState, proto};

/// The daemon sends fewer if these do not fit in a reply.
pub(super) const PAGE_SIZE: u32 = 10_000;

impl Client {
    pub fn theories(&self) -> impl Iterator<Item = Reply<Page<TheoryState>>> {
        pages(|page_token| {
            let request = proto::ListTheoriesRequest { page_token };
            let reply = self.call(async |stub| stub.list_theories(request).await)?;
            let items = each(reply.theories, |theory| replies::theory(Some(theory)))?;
            Ok((Page { revision: None, items }, reply.next_page_token))
        })
    }

    pub fn predicates(&self) -> impl Iterator<Item = Reply<Page<Predicate>>> {
        pages(|page_token| {
            let request = proto::ListPredicatesRequest { page_token };
            let reply = self.call(async |stub| stub.list_predicates(request).await)?;
            let items = reply.predicates.into_iter().map(replies::predicate).collect();
            Ok((Page { revision: Some(reply.revision), items }, reply.next_page_token))
        })
    }

    pub fn instances(&self, rule: String) -> impl Iterator<Item = Reply<Page<Instance>>> {
        pages(move |page_token| {
            let request = proto::ListInstancesRequest {
                rule: rule.clone(),
                page_size: PAGE_SIZE,
                page_token,
            };
            let reply = self.call(async |stub| stub.list_instances(request).await)?;
            let items = each(reply.instances, replies::instance)?;
            Ok((Page { revision: Some(reply.revision), items }, reply.next_page_token))
        })
    }

    /// A theory's state and the text in force.
    pub fn theory(&self, name: String) -> Reply<(TheoryState, String)> {
        let stream =
            self.call(async |stub| stub.get_theory(proto::GetTheoryRequest { name }).await);
        let (mut state, mut text) = (None, String::new());
        for piece in self.messages(stream?) {
            let piece = piece?;
            state = state.or(piece.theory);
            text.push_str(&piece.text);
        }
        Ok((replies::theory(state)?, text))
    }

    pub fn status(&self) -> Reply<DaemonStatus> {
        self.call(async |stub| stub.get_status(proto::GetStatusRequest {}).await)
            .map(replies::status)
    }

    /// The pieces of a backup, each with the revision that is copied.
    pub fn backup(&self) -> Reply<impl Iterator<Item = Reply<(u64, Vec<u8>)>>> {
        let stream = self.call(async |stub| stub.backup(proto::BackupRequest {}).await)?;
        Ok(self.messages(stream).map(|piece| piece.map(|piece| (piece.revision, piece.data))))
    }
}

/// Fetches each page as it is needed. `fetch` takes a page token and also returns the next.
pub(super) fn pages<T>(
    mut fetch: impl FnMut(String) -> Reply<(Page<T>, String)>,
) -> impl Iterator<Item = Reply<Page<T>>> {
    let mut token = Some(String::new());
    std::iter::from_fn(move || {
        Some(fetch(token.take()?).map(|(page, next)| {
            token = Some(next).filter(|next| !next.is_empty());
            page
        }))
    })
}
