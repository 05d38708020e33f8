//! The History and Forget RPCs.

use prost::Message;

use super::Call;
use super::paging::{DEFAULT_PAGE_SIZE, PAGE_BYTES, PageTokens};
use super::reads::patterns;
use crate::daemon::{Error, ForgetBefore, Reason, is_selected};
use crate::grpc::proto::{self, forget_request::Before};
use crate::store::{FactRole, RevisionRecord, Snapshot};
use crate::theory::Pattern;

/// How many revisions and changes one page may scan, so that a search for a rare pattern does not
/// hold a snapshot for long.
const MAX_WORK: usize = 200_000;

impl Call {
    pub(super) async fn history(
        self,
        request: proto::HistoryRequest,
    ) -> Result<proto::HistoryResponse, Error> {
        self.database.catch_up(false).await?;
        // The history should show an expiry that other reads already reflect. If the clock is stuck,
        // the history must still answer, because it shows which write caused that.
        if self.database.clock_problem().is_none() {
            self.database.current().await.ok();
        }
        let snapshot = self.database.snapshot();
        self.run_blocking(move |_| page(&snapshot, &request)).await
    }

    pub(super) async fn forget(
        self,
        request: proto::ForgetRequest,
    ) -> Result<proto::ForgetResponse, Error> {
        let horizon = match request.before {
            Some(Before::BeforeRevision(revision)) => ForgetBefore::Revision(revision),
            Some(Before::BeforeTime(time)) => ForgetBefore::Time(time),
            None => {
                let message = "set `before_revision` or `before_time`";
                return Err(Error::new(Reason::InvalidInput, message));
            }
        };
        Ok(proto::ForgetResponse {
            oldest_resumable_revision: self.database.forget(horizon).await?,
        })
    }
}

/// A position in the history. A revision's changes are read before its facts, because the changes
/// decide whether the revision is listed.
#[derive(Clone, Copy, Default)]
struct HistoryPosition {
    revision: u64,
    is_reading_facts: bool,
    part: u32,
    has_match: bool,
}

impl HistoryPosition {
    fn after(revision: u64) -> Self {
        Self { revision: revision.saturating_add(1), ..Self::default() }
    }

    fn bookmark(self) -> Vec<u8> {
        let flags = [self.is_reading_facts, self.has_match].map(u8::from);
        [&self.revision.to_be_bytes()[..], &self.part.to_be_bytes(), &flags].concat()
    }

    fn from_bookmark(bookmark: &[u8]) -> Option<Self> {
        let (revision, rest) = bookmark.split_first_chunk()?;
        let (part, &[is_reading_facts, has_match]) = rest.split_first_chunk()? else { return None };
        Some(Self {
            revision: u64::from_be_bytes(*revision),
            part: u32::from_be_bytes(*part),
            is_reading_facts: is_reading_facts == 1,
            has_match: has_match == 1,
        })
    }
}

fn page(
    snapshot: &Snapshot,
    request: &proto::HistoryRequest,
) -> Result<proto::HistoryResponse, Error> {
    let patterns = patterns(&request.patterns)?;
    let tokens = PageTokens::new(format!("History {} {patterns:?}", snapshot.state.history_id()));
    let (oldest, latest) = (snapshot.state.oldest_resumable, snapshot.revision());
    let position = HistoryPosition::from_bookmark(&tokens.read(&request.page_token)?)
        .unwrap_or(HistoryPosition::after(request.after_revision.unwrap_or(oldest)));
    if !(oldest + 1..=latest + 1).contains(&position.revision) {
        let message = format!("the history starts after revision {oldest}, and ends with {latest}");
        return Err(Error::new(Reason::HistoryUnavailable, message));
    }
    let size = if request.page_size == 0 { DEFAULT_PAGE_SIZE } else { request.page_size as usize };
    let mut reader = HistoryReader { snapshot, patterns, position, bytes: 0, work: 0 };
    let mut response = proto::HistoryResponse::default();
    while reader.position.revision <= latest {
        if response.revisions.len() == size || reader.is_full() {
            response.next_page_token = tokens.write(&reader.position.bookmark());
            break;
        }
        response.revisions.extend(reader.read_revision()?);
    }
    Ok(response)
}

struct HistoryReader<'a> {
    snapshot: &'a Snapshot,
    patterns: Vec<Pattern>,
    position: HistoryPosition,
    bytes: usize,
    work: usize,
}

impl HistoryReader<'_> {
    fn is_full(&self) -> bool {
        self.bytes >= PAGE_BYTES || self.work >= MAX_WORK
    }

    /// Reads on until the revision ends or the page is full.
    fn read_revision(&mut self) -> Result<Option<proto::Revision>, Error> {
        let revision = self.position.revision;
        let mut entry = proto::Revision { revision, ..Default::default() };
        self.position.has_match |= self.patterns.is_empty();
        loop {
            let has_more = self.read_part(&mut entry)?;
            entry.partial = has_more;
            if !has_more || self.is_full() {
                break;
            }
        }
        let has_match = self.position.has_match;
        if !entry.partial {
            self.position = HistoryPosition::after(revision);
        }
        if !has_match {
            return Ok(None);
        }
        let Some(RevisionRecord { time, author, note, lifetime, theories, .. }) =
            self.snapshot.record(revision)?
        else {
            self.bytes += size_of_val(&revision) * 2;
            return Ok(Some(proto::Revision { changes_only: true, ..entry }));
        };
        let (starts_at, expires_at) = (lifetime.starts_at, lifetime.expires_at);
        let heading = proto::Revision {
            revision,
            time,
            author,
            note,
            starts_at,
            expires_at,
            theories,
            ..Default::default()
        };
        self.bytes += heading.encoded_len();
        let proto::Revision { changes, asserted, retracted, rescheduled, partial, .. } = entry;
        Ok(Some(proto::Revision { changes, asserted, retracted, rescheduled, partial, ..heading }))
    }

    /// Adds one part to the entry, and returns whether the revision may have more.
    fn read_part(&mut self, entry: &mut proto::Revision) -> Result<bool, Error> {
        let HistoryPosition { revision, part, .. } = self.position;
        self.position.part = part.saturating_add(1);
        self.work += 1;
        if self.position.is_reading_facts {
            let Some((role, facts)) = self.snapshot.fact_part(revision, part)? else {
                return Ok(false);
            };
            let list = match role {
                FactRole::Retracted => &mut entry.retracted,
                FactRole::Asserted => &mut entry.asserted,
                FactRole::Rescheduled => &mut entry.rescheduled,
            };
            list.extend(
                facts.iter().map(proto::Literal::from).inspect(|it| self.bytes += it.encoded_len()),
            );
            return Ok(true);
        }
        let Some(changes) = self.snapshot.change_part(revision, part)? else {
            (self.position.is_reading_facts, self.position.part) = (true, 0);
            return Ok(self.position.has_match);
        };
        self.work += changes.len();
        for change in changes.iter().filter(|it| is_selected(&self.patterns, &it.literal)) {
            let change = proto::Change::new(&change.literal, change.before, change.after);
            self.bytes += change.encoded_len();
            self.position.has_match = true;
            entry.changes.push(change);
        }
        Ok(true)
    }
}
