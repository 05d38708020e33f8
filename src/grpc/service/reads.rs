//! Check, Query and GetStatus, which read one snapshot.

use serde_json::json;

use super::decision_log::PendingLogEntry;
use super::paging::{Page, PageTokens};
use super::views::{Cursor, MAX_PATTERNS, view, warnings};
use super::{Call, MAX_INLINE_LITERALS, check_count};
use crate::daemon::Heartbeat;
use crate::daemon::{Error, FollowerRecord, Membership, Phase, ReadSession, Reason, View, memory};
use crate::grpc::Wire;
use crate::grpc::access::Right;
use crate::grpc::literals::{disguised_ascii, each, ground, one, pattern};
use crate::grpc::{json, proto};
use crate::store::{FORMAT, Head, Snapshot};
use crate::theory::{Diagnostic, Literal, Pattern, Position, Severity, Signature, Verdict};

/// The answers to this many literals take 800 kB.
const MAX_CHECKS: usize = 100_000;
/// A first page of at most this size is computed without the rest of the answer. A client that asks
/// for larger pages probably reads them all.
const MAX_SHORT_PAGE: u32 = 200;

pub(super) fn checked_literals(
    field: &str,
    messages: &[proto::Literal],
) -> Result<Vec<Literal>, Error> {
    check_count(field, messages, MAX_CHECKS)?;
    each(field, messages, ground)
}

pub(super) fn patterns(messages: &[proto::Literal]) -> Result<Vec<Pattern>, Error> {
    check_count("patterns", messages, MAX_PATTERNS)?;
    each("patterns", messages, pattern)
}

/// The error for a pattern that asks for the changes of an on-demand predicate.
pub(super) fn no_changes_on_demand(signature: &Signature) -> Error {
    let name = signature.name.as_str();
    let message = format!("`{name}` is on demand, so the changes of its conclusions are not known");
    let error = Diagnostic::error("on-demand", message)
        .at("patterns", Position::default())
        .with_hint("name the stored predicates that it depends on, or check its literals");
    Error::refusal(Reason::InvalidInput, [error])
}

fn answers(
    session: &ReadSession<'_>,
    literals: &[Literal],
    check_names: bool,
    decision: &PendingLogEntry,
) -> Result<proto::CheckResponse, Error> {
    let session = &session.about(literals.iter().map(|it| it.predicate.clone()));
    session.check_strictly(literals.iter().map(Signature::of))?;
    let snapshot = session.snapshot();
    let stored = |it: &Literal| Ok([snapshot.verdict(it)?, snapshot.verdict(&it.opposite())?]);
    let verdicts: Vec<_> = match session.is_stored_for(Some(literals.iter().map(Signature::of)))? {
        true => {
            session.verify(literals.iter().map(Signature::of), |it| it.verdicts(literals))?;
            literals.iter().map(stored).collect::<Result<_, Error>>()?
        }
        false => session.answer(|inquiry| inquiry.verdicts(literals))?,
    };
    session.verify_sorts(literals, &verdicts, check_names)?;
    let inconclusive = !session.doubts().is_empty();
    let warnings = warnings(session, check_names, literals.iter().map(Signature::of))?;
    let logged = |&[own, opposite]: &[_; 2]| json!({ "verdict": json::verdict(own), "opposite": json::verdict(opposite) });
    decision.record(session, || verdicts.iter().map(logged).collect())?;
    Ok(proto::CheckResponse {
        revision: snapshot.revision(),
        answers: verdicts
            .iter()
            .map(|&[own, opposite]| proto::Answer::new(own, opposite))
            .collect(),
        warnings,
        inconclusive,
    })
}

/// A page of a query's stored conclusions, and the bookmark of the next if there is one.
fn stored_page(
    snapshot: &Snapshot,
    (pattern, request): (Option<&Pattern>, &proto::QueryRequest),
    mut bookmark: Vec<u8>,
) -> Result<(Vec<proto::Conclusion>, Option<Vec<u8>>), Error> {
    let (mut matches, mut page) =
        (snapshot.matches(pattern, &bookmark)?, Page::of_size(request.page_size));
    while let Some((literal, verdict)) = matches.next_match()? {
        if !verdict.is_proved() && !request.include_undecided {
            continue;
        }
        if page.push(proto::Conclusion::new(&literal, verdict)).is_err() {
            return Ok((page.items, Some(bookmark)));
        }
        matches.bookmark().clone_into(&mut bookmark);
    }
    Ok((page.items, None))
}

/// A page of conclusions that the store does not hold, and the token of the next page.
fn computed_page(
    session: &ReadSession<'_>,
    (pattern, request): (Option<&Pattern>, &proto::QueryRequest),
    cursor: &Cursor,
) -> Result<(Vec<proto::Conclusion>, String), Error> {
    let listed = |mut all: Vec<(Literal, Verdict)>| {
        all.retain(|it| it.1.is_proved() || request.include_undecided);
        all
    };
    let encode = |it: &(Literal, Verdict)| proto::Conclusion::new(&it.0, it.1);
    let page = (session, request.page_size);
    match pattern {
        Some(pattern)
            if !cursor.is_resumed() && (1..=MAX_SHORT_PAGE).contains(&request.page_size) =>
        {
            let count = request.page_size as usize;
            match session.answer(|inquiry| inquiry.first_conclusions(pattern, count))? {
                (all, true) => cursor.page(page, || Ok(listed(all)), encode),
                (first, false) => Ok(cursor.first_page(page, listed(first).iter().map(encode))),
            }
        }
        Some(_) => {
            cursor.page(page, || session.answer(|it| it.conclusions(pattern)).map(listed), encode)
        }
        // A listing of everything is no answer to act on, so no doubt refuses it.
        None => {
            cursor.page(page, || session.inquire(|it| it.conclusions(None)).map(listed), encode)
        }
    }
}

/// The tokens of a query whose pages are each of the latest revision.
fn latest_tokens(pattern: Option<&Pattern>) -> PageTokens {
    PageTokens::new(format!("Query {pattern:?}"))
}

/// If `is_latest`, each page of stored conclusions is of the latest revision. In every other case
/// the cursor keeps all pages on one view.
fn conclusions(
    session: &ReadSession<'_>,
    (pattern, request): (Option<&Pattern>, &proto::QueryRequest),
    (cursor, is_latest): (&Cursor, bool),
    decision: &PendingLogEntry,
) -> Result<proto::QueryResponse, Error> {
    let limited = pattern.map(|it| session.about([it.predicate.clone()]));
    let session = limited.as_ref().unwrap_or(session);
    session.check_strictly(pattern.map(Signature::of_pattern).into_iter())?;
    let asked = || pattern.map(|it| [Signature::of_pattern(it)]);
    let verify = || match request.page_token.is_empty() {
        true => session.verify(asked().into_iter().flatten(), |it| it.conclusions(pattern)),
        false => Ok(()),
    };
    let (conclusions, next_page_token) = match is_latest {
        true if session.find_on_demand(asked().into_iter().flatten())?.is_none() => {
            session.require_tick(asked())?;
            verify()?;
            let tokens = latest_tokens(pattern);
            let (page, next) = stored_page(
                session.snapshot(),
                (pattern, request),
                tokens.read(&request.page_token)?,
            )?;
            (page, next.map(|it| tokens.write(&it)).unwrap_or_default())
        }
        true if !request.page_token.is_empty() => {
            let message = "the predicate has become on demand since the first page; start again";
            return Err(Error::new(Reason::PageExpired, message));
        }
        false if session.is_stored_for(asked())? => {
            verify()?;
            let (page, next) =
                stored_page(session.snapshot(), (pattern, request), cursor.bookmark().to_vec())?;
            (page, next.map(|it| cursor.token(session, &it)).unwrap_or_default())
        }
        _ => computed_page(session, (pattern, request), cursor)?,
    };
    // A query without a pattern uses every fact of the context, so no fact deserves a warning.
    let are_wanted = request.check_names && request.page_token.is_empty() && pattern.is_some();
    let warnings = warnings(session, are_wanted, pattern.map(Signature::of_pattern))?;
    let logged = |it: &proto::Conclusion| {
        let verdict = Verdict::decode(it.verdict).map(json::verdict);
        json!({ "literal": it.literal.as_ref().map(|it| &it.text), "verdict": verdict })
    };
    decision.record(session, || conclusions.iter().map(logged).collect())?;
    Ok(proto::QueryResponse {
        revision: session.snapshot().revision(),
        conclusions,
        next_page_token,
        warnings,
    })
}

impl Call {
    pub(super) async fn check(
        self,
        request: proto::CheckRequest,
    ) -> Result<proto::CheckResponse, Error> {
        // Hiding facts can lift a denial, and reveals that the facts exist.
        if !request.without.is_empty() {
            self.caller.require(Right::Read)?;
        }
        self.database.catch_up(request.allow_stale).await?;
        let is_small = request.literals.len() + request.context.len() + request.without.len()
            <= MAX_INLINE_LITERALS;
        let check_names = request.check_names;
        let read = move |_: &Self| {
            let view =
                view(&request.context, &request.without, request.at_revision, request.at_time)?;
            let fields = [("literals", &request.literals), ("context", &request.context)];
            let disguised = fields.into_iter().find_map(|it| disguised_ascii(it.0, it.1));
            Ok((checked_literals("literals", &request.literals)?, view, disguised))
        };
        let (literals, view, disguised) =
            if is_small { read(&self)? } else { self.run_blocking(read).await? };
        if let Some(warning) = disguised.clone().filter(|_| self.database.config().is_strict) {
            let error = Diagnostic { severity: Severity::Error, ..warning };
            return Err(Error::refusal(Reason::InvalidInput, [error]));
        }
        let texts =
            || json!({ "literals": Vec::from_iter(literals.iter().map(ToString::to_string)) });
        let decision = self.decision("Check", &view, texts);
        let work =
            move |session: &ReadSession<'_>| answers(session, &literals, check_names, &decision);
        let mut reply = match is_small && !check_names {
            true => self.database.read_inline_first(view, work).await,
            false => self.database.read_stored_on_pool(view, work).await,
        }?;
        reply.warnings.extend(disguised.as_ref().map(Into::into));
        Ok(reply)
    }

    pub(super) async fn query(
        self,
        mut request: proto::QueryRequest,
    ) -> Result<proto::QueryResponse, Error> {
        self.database.catch_up(request.allow_stale).await?;
        let given = request.pattern.take().filter(|message| *message != proto::Literal::default());
        let pattern = given.map(|message| one("pattern", &message, pattern)).transpose()?;
        let view = view(&request.context, &request.without, request.at_revision, request.at_time)?;
        let decision = self.decision("Query", &view, || {
            json!({ "pattern": pattern.as_ref().map(ToString::to_string), "include_undecided": request.include_undecided,
                    "page_size": request.page_size, "page_token": request.page_token })
        });
        // A node that is cut off from the log cannot tick, so even a stale answer may need
        // reasoning.
        let is_latest = view == View::default()
            && !request.allow_stale
            && latest_tokens(pattern.as_ref()).read(&request.page_token).is_ok();
        let listing = format!("Query {pattern:?} {}", request.include_undecided);
        let (cursor, view) =
            Cursor::new(listing, view, if is_latest { "" } else { &request.page_token })?;
        let map_error = cursor.error_mapper();
        let work = move |it: &ReadSession<'_>| {
            conclusions(it, (pattern.as_ref(), &request), (&cursor, is_latest), &decision)
        };
        self.database.read_stored_on_pool(view, work).await.map_err(map_error)
    }

    pub(super) async fn get_status(
        self,
        _: proto::GetStatusRequest,
    ) -> Result<proto::GetStatusResponse, Error> {
        // The phase is read before the snapshot, so that a ready engine is reported with the
        // revision that it made.
        let engine_ready = self.database.phase() == Phase::Ready;
        let snapshot = self.database.snapshot();
        let (state, followers) = (snapshot.state, FollowerRecord::list(&snapshot)?);
        let Head { revision, settings, statistics, .. } = state.head;
        Ok(proto::GetStatusResponse {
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
            folder_problem: self.database.folder_problem().unwrap_or_default(),
            clock_problem: self.database.clock_problem().unwrap_or_default(),
            files_in_error: state.files_in_error,
            watchers: self.database.watchers() as u64,
            oldest_resumable_revision: state.oldest_resumable,
            // The memory of the process would tell a tenant about the others.
            memory_bytes: match self.tenant {
                Some(_) => memory::estimate(statistics, 0),
                None => memory::in_use(),
            },
            tenant: self.tenant_name().unwrap_or_default().into(),
            max_memory_bytes: self.database.config().memory.share(),
            file_format: FORMAT,
            has_views: true,
            has_without: true,
            postgres_followers: followers.into_iter().map(follower_status).collect(),
            cluster: self.database.membership().map(cluster_status),
            version: env!("CARGO_PKG_VERSION").into(),
        })
    }
}

fn follower_status(record: FollowerRecord) -> proto::PostgresFollower {
    let lag_milliseconds = record.lag();
    let FollowerRecord { name, position, problem, .. } = record;
    proto::PostgresFollower { name, position, lag_milliseconds, problem }
}

fn cluster_status(membership: &Membership) -> proto::Cluster {
    let node = |(Heartbeat { name, revision, follows_folder, .. }, lag)| proto::ClusterNode {
        name,
        revision,
        lag,
        follows_folder,
    };
    let problem = membership.node().check_contact().err().map(|fault| fault.to_string());
    proto::Cluster {
        name: membership.node().cluster_name().into(),
        problem: problem.unwrap_or_default(),
        nodes: membership.nodes().into_iter().map(node).collect(),
    }
}
