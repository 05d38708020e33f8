//! The History and Forget RPCs.

use prost::Message;

use super::reads::patterns;
use crate::daemon::{Error, Horizon, Reason, is_selected};
use crate::grpc::paging::{DEFAULT_PAGE_SIZE, PAGE_BYTES, Tokens};
use crate::grpc::proto::{self, forget_request::Before};
use crate::store::{FactRole, Record, Snapshot};
use crate::theory::Pattern;

/// Revisions and changes that one page looks at, so that a search for something rare holds no
/// snapshot for long.
const MOST_WORK: usize = 200_000;

pub(super) fn horizon(request: proto::ForgetRequest) -> Result<Horizon, Error> {
    match request.before {
        Some(Before::BeforeRevision(revision)) => Ok(Horizon::Revision(revision)),
        Some(Before::BeforeTime(time)) => Ok(Horizon::Time(time)),
        None => Err(Error::new(Reason::InvalidInput, "set `before_revision` or `before_time`")),
    }
}

/// Where a listing stands. A revision's changes come first, since they decide whether it is listed.
#[derive(Clone, Copy, Default)]
struct Place {
    revision: u64,
    is_among_facts: bool,
    part: u32,
    has_match: bool,
}

impl Place {
    fn after(revision: u64) -> Self {
        Self { revision: revision.saturating_add(1), ..Self::default() }
    }

    fn bookmark(self) -> Vec<u8> {
        let flags = [self.is_among_facts, self.has_match].map(u8::from);
        [&self.revision.to_be_bytes()[..], &self.part.to_be_bytes(), &flags].concat()
    }

    fn of_bookmark(bookmark: &[u8]) -> Option<Self> {
        let (revision, rest) = bookmark.split_first_chunk()?;
        let (part, &[is_among_facts, has_match]) = rest.split_first_chunk()? else { return None };
        Some(Self {
            revision: u64::from_be_bytes(*revision),
            part: u32::from_be_bytes(*part),
            is_among_facts: is_among_facts == 1,
            has_match: has_match == 1,
        })
    }
}

pub(super) fn page(
    snapshot: &Snapshot,
    request: &proto::HistoryRequest,
) -> Result<proto::HistoryResponse, Error> {
    let patterns = patterns(&request.patterns)?;
    let tokens = Tokens::new(format!("History {} {patterns:?}", snapshot.state.history_id()));
    let (oldest, latest) = (snapshot.state.oldest_resumable, snapshot.revision());
    let place = Place::of_bookmark(&tokens.read(&request.page_token)?)
        .unwrap_or(Place::after(request.after_revision.unwrap_or(oldest)));
    if !(oldest + 1..=latest + 1).contains(&place.revision) {
        let message = format!("the history starts after revision {oldest}, and ends with {latest}");
        return Err(Error::new(Reason::HistoryUnavailable, message));
    }
    let size = if request.page_size == 0 { DEFAULT_PAGE_SIZE } else { request.page_size as usize };
    let mut listing = Listing { snapshot, patterns, place, bytes: 0, work: 0 };
    let mut response = proto::HistoryResponse::default();
    while listing.place.revision <= latest {
        if response.revisions.len() == size || listing.is_full() {
            response.next_page_token = tokens.write(&listing.place.bookmark());
            break;
        }
        response.revisions.extend(listing.read_revision()?);
    }
    Ok(response)
}

struct Listing<'a> {
    snapshot: &'a Snapshot,
    patterns: Vec<Pattern>,
    place: Place,
    bytes: usize,
    work: usize,
}

impl Listing<'_> {
    fn is_full(&self) -> bool {
        self.bytes >= PAGE_BYTES || self.work >= MOST_WORK
    }

    /// Reads on until the revision ends or the page is full.
    fn read_revision(&mut self) -> Result<Option<proto::Revision>, Error> {
        let revision = self.place.revision;
        let mut entry = proto::Revision { revision, ..Default::default() };
        self.place.has_match |= self.patterns.is_empty();
        loop {
            let has_more = self.read_part(&mut entry)?;
            entry.partial = has_more;
            if !has_more || self.is_full() {
                break;
            }
        }
        let has_match = self.place.has_match;
        if !entry.partial {
            self.place = Place::after(revision);
        }
        if !has_match {
            return Ok(None);
        }
        let Some(Record { time, author, note, lifetime, theories, .. }) =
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
        let Place { revision, part, .. } = self.place;
        self.place.part = part.saturating_add(1);
        self.work += 1;
        if self.place.is_among_facts {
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
            (self.place.is_among_facts, self.place.part) = (true, 0);
            return Ok(self.place.has_match);
        };
        self.work += changes.len();
        for change in changes.iter().filter(|it| is_selected(&self.patterns, &it.literal)) {
            let change = proto::Change::new(&change.literal, change.before, change.after);
            self.bytes += change.encoded_len();
            self.place.has_match = true;
            entry.changes.push(change);
        }
        Ok(true)
    }
}
