//! Check, Query and GetStatus, which read one snapshot.

use super::{Service, check_count};
use crate::daemon::{Error, Phase, memory};
use crate::grpc::literals::{each, ground, one, pattern};
use crate::grpc::paging::{Page, Tokens};
use crate::grpc::proto;
use crate::store::{FORMAT, Head, Snapshot};
use crate::theory::{Literal, Pattern};

/// Their answers take 800 kB.
const MOST_CHECKS: usize = 100_000;
/// Each is tried on every change.
pub(super) const MOST_PATTERNS: usize = 1000;

pub(super) fn checked_literals(
    field: &str,
    messages: &[proto::Literal],
) -> Result<Vec<Literal>, Error> {
    check_count(field, messages, MOST_CHECKS)?;
    each(field, messages, ground)
}

pub(super) fn patterns(messages: &[proto::Literal]) -> Result<Vec<Pattern>, Error> {
    check_count("patterns", messages, MOST_PATTERNS)?;
    each("patterns", messages, pattern)
}

pub(super) fn answers(
    snapshot: &Snapshot,
    literals: &[proto::Literal],
) -> Result<proto::CheckResponse, Error> {
    let literals = checked_literals("literals", literals)?;
    let answer = |mut literal: Literal| {
        let verdict = snapshot.verdict(&literal)?;
        literal.negated ^= true;
        Ok(proto::Answer::new(verdict, snapshot.verdict(&literal)?))
    };
    let answers = literals.into_iter().map(answer).collect::<Result<_, Error>>()?;
    Ok(proto::CheckResponse { revision: snapshot.revision(), answers })
}

pub(super) fn conclusions(
    snapshot: &Snapshot,
    request: proto::QueryRequest,
) -> Result<proto::QueryResponse, Error> {
    let given = request.pattern.filter(|message| *message != proto::Literal::default());
    let pattern = given.map(|message| one("pattern", &message, pattern)).transpose()?;
    let tokens = Tokens::new(format!("Query {pattern:?}"));
    let mut bookmark = tokens.read(&request.page_token)?;
    let mut matches = snapshot.matches(pattern.as_ref(), &bookmark)?;
    let (mut page, mut next_page_token) = (Page::of_size(request.page_size), String::new());
    while let Some((literal, verdict)) = matches.next_match()? {
        if !verdict.is_proved() && !request.include_undecided {
            continue;
        }
        if page.push(proto::Conclusion::new(&literal, verdict)).is_err() {
            next_page_token = tokens.write(&bookmark);
            break;
        }
        matches.bookmark().clone_into(&mut bookmark);
    }
    Ok(proto::QueryResponse {
        revision: snapshot.revision(),
        conclusions: page.items,
        next_page_token,
    })
}

impl Service {
    pub(super) fn status(&self) -> proto::GetStatusResponse {
        // In this order, a ready engine comes with the revision that it made.
        let engine_ready = self.daemon.phase() == Phase::Ready;
        let state = self.daemon.snapshot().state;
        let Head { revision, settings, statistics, .. } = state.head;
        proto::GetStatusResponse {
            revision,
            facts: statistics.facts,
            rules: statistics.rules,
            ground_rules: statistics.ground_rules,
            conclusions: statistics.conclusions,
            history_id: state.history_id(),
            mode: proto::Mode::from(settings.options.mode).into(),
            negation: proto::Negation::from(settings.negation).into(),
            chase_depth: settings.options.chase_depth,
            engine_ready,
            folder_problem: self.daemon.folder_problem().unwrap_or_default(),
            files_in_error: state.files_in_error,
            watchers: self.daemon.watchers() as u64,
            oldest_resumable_revision: state.oldest_resumable,
            memory_bytes: memory::in_use(),
            max_memory_bytes: self.daemon.config().memory.most(),
            file_format: FORMAT,
            version: env!("CARGO_PKG_VERSION").into(),
        }
    }
}
