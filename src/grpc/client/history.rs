//! The calls that read and drop the history.

use super::reads::pages;
use super::replies::{self, each};
use super::{Client, Page, Reply, VerdictChange, literals, proto};
use crate::daemon::Horizon;
use crate::grpc::proto::forget_request::Before;
use crate::theory::Literal;

/// One whole revision.
pub(crate) struct Revision {
    pub revision: u64,
    /// `None` for one of file format 1, of which only the changes are known.
    pub time: Option<i64>,
    pub author: String,
    pub note: String,
    pub starts_at: Option<i64>,
    pub expires_at: Option<i64>,
    pub asserted: Vec<Literal>,
    pub retracted: Vec<Literal>,
    pub rescheduled: Vec<Literal>,
    pub theories: Vec<String>,
    pub changes: Vec<VerdictChange>,
}

impl Client {
    pub fn history(
        &self,
        patterns: &[String],
        after_revision: Option<u64>,
    ) -> impl Iterator<Item = Reply<Page<Revision>>> {
        let mut unfinished: Option<proto::Revision> = None;
        pages(move |page_token| {
            let request = proto::HistoryRequest {
                patterns: literals(patterns),
                after_revision,
                page_size: 0,
                page_token,
            };
            let reply = self.call(async |stub| stub.history(request).await)?;
            let mut items = Vec::new();
            for entry in reply.revisions {
                let entry = match unfinished.take() {
                    Some(start) => joined(start, entry),
                    None => entry,
                };
                match entry.partial {
                    true => unfinished = Some(entry),
                    false => items.push(revision(entry)?),
                }
            }
            Ok((Page { revision: None, items }, reply.next_page_token))
        })
    }

    /// Returns the revision after which the history then starts.
    pub fn forget(&self, horizon: Horizon) -> Reply<u64> {
        let before = Some(match horizon {
            Horizon::Revision(revision) => Before::BeforeRevision(revision),
            Horizon::Time(time) => Before::BeforeTime(time),
        });
        let reply = self.call(async |stub| stub.forget(proto::ForgetRequest { before }).await)?;
        Ok(reply.oldest_resumable_revision)
    }
}

fn joined(mut start: proto::Revision, rest: proto::Revision) -> proto::Revision {
    start.asserted.extend(rest.asserted);
    start.retracted.extend(rest.retracted);
    start.rescheduled.extend(rest.rescheduled);
    start.changes.extend(rest.changes);
    proto::Revision { partial: rest.partial, ..start }
}

fn revision(entry: proto::Revision) -> Reply<Revision> {
    let facts = |list| each(list, |fact| replies::literal(Some(fact)));
    Ok(Revision {
        revision: entry.revision,
        time: (!entry.changes_only).then_some(entry.time),
        author: entry.author,
        note: entry.note,
        starts_at: entry.starts_at,
        expires_at: entry.expires_at,
        asserted: facts(entry.asserted)?,
        retracted: facts(entry.retracted)?,
        rescheduled: facts(entry.rescheduled)?,
        theories: entry.theories,
        changes: each(entry.changes, replies::change)?,
    })
}
