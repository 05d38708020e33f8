//! The blocking client that the command line uses.
//!
//! [`Client`] makes the calls and returns the API's own messages. [`connection`] carries them and
//! fails over between nodes, [`requests`] holds the argument types, and [`error`] says why a call failed.
//! [`watch`] resumes a watch, and [`older_daemons`] refuses what an older daemon would ignore.

mod connection;
mod error;
mod older_daemons;
mod replay;
mod requests;
mod schemas;
mod tenants;
mod watch;

use std::sync::Arc;
use std::time::Duration;
use std::{iter, mem, thread};

use bytes::Bytes;
use futures_util::stream::{self, BoxStream, StreamExt};
use prost::Message;

use super::Wire;
use super::schema::RpcRequest;
use super::schema::proto::{self, forget_request::Before};
use crate::daemon::ForgetBefore;
use crate::engine::explain::{ExplainTarget, Explanation, Node, Options, Step};
use crate::theory::{Diagnostic, Literal};
use connection::Connection;
pub(crate) use connection::{ConnectOptions, TokenSource};
pub(crate) use error::ClientError;
use error::Reply;
pub(crate) use replay::Log;
pub(crate) use requests::{Edit, View};
use requests::{Upload, literals};
pub(crate) use watch::WatchEvent;

/// The daemon sends fewer items if this many do not fit in a reply.
const PAGE_SIZE: u32 = 10_000;
/// The pauses before a write is sent again, which together outlast a quick restart.
const RETRY_PAUSES: [Duration; 4] = [
    Duration::from_millis(100),
    Duration::from_millis(300),
    Duration::from_millis(600),
    Duration::from_secs(1),
];

/// Receives the warnings about a question.
pub(crate) type Warn = fn(&[Diagnostic]);

pub(crate) struct Page<T> {
    /// `None` for a listing whose reply has no revision.
    pub revision: Option<u64>,
    pub items: Vec<T>,
}

/// A client of one daemon or one cluster.
///
/// [`Client::call`] and [`Client::stream`] serve any RPC. The other methods add what particular RPCs
/// need: retries of writes, paging, the resumption of a watch, and checks that an older daemon will not
/// ignore a field.
pub(crate) struct Client(Connection);

impl Client {
    pub fn connect(options: &ConnectOptions) -> Reply<Self> {
        Connection::open(options).map(Self)
    }

    /// Calls a unary RPC. In a cluster the request may be sent to several nodes in turn.
    pub fn call<R: RpcRequest>(&self, request: &R) -> Reply<R::Response> {
        let request = encode(request);
        decode(self.0.call(R::METHOD, &|| single(&request))?)
    }

    /// Calls an RPC whose reply is a stream. Stop iterating at the first error.
    pub fn stream<R: RpcRequest>(
        &self,
        request: R,
    ) -> Reply<impl Iterator<Item = Reply<R::Response>>> {
        let request = encode(&request);
        let mut stream = self.0.open_stream(R::METHOD, &|| single(&request))?;
        Ok(iter::from_fn(move || {
            Some(self.0.next_message(&mut stream).transpose()?.and_then(decode))
        }))
    }

    pub fn status(&self) -> Reply<proto::GetStatusResponse> {
        self.call(&proto::GetStatusRequest {})
    }

    pub fn apply(&self, edit: Edit) -> Reply<proto::Commit> {
        self.check_edit_support(&edit)?;
        let request = proto::ApplyRequest::from(edit.with_request_id()?);
        self.retry_write(|| Ok(self.call(&request)?.commit))
    }

    /// Like [`Client::apply`], but also asserts `facts`, and sends the write in many messages.
    /// `progress` receives the fraction that has been sent.
    pub fn import(
        &self,
        facts: Vec<Literal>,
        mut edit: Edit,
        progress: impl Fn(f64) + Send + Sync + 'static,
    ) -> Reply<proto::Commit> {
        self.check_edit_support(&edit)?;
        // A daemon of file format 1 would silently ignore the theories of an import.
        if !(edit.put.is_empty() && edit.delete.is_empty() || self.keeps_history()?) {
            return self
                .apply(Edit { assert: facts.iter().map(ToString::to_string).collect(), ..edit });
        }
        let theories = mem::take(&mut edit.put);
        let change = edit.with_request_id()?.into();
        let upload = Arc::new(Upload { facts, theories, change, progress: Box::new(progress) });
        self.retry_write(|| {
            let messages =
                || stream::iter(Arc::clone(&upload).messages().map(|it| encode(&it))).boxed();
            let reply = self.0.call(proto::ImportRequest::METHOD, &messages)?;
            Ok(decode::<proto::ImportResponse>(reply)?.commit)
        })
    }

    pub fn what_if(
        &self,
        edit: Edit,
        question: proto::WhatIfRequest,
    ) -> Reply<proto::WhatIfResponse> {
        self.check_edit_support(&edit)?;
        if !question.context.is_empty() {
            self.require_without("to try a change in a context", "upgrade it")?;
        }
        self.call(&proto::WhatIfRequest { change: Some(edit.into()), ..question })
    }

    /// Returns the revision after which the history then starts.
    pub fn forget(&self, horizon: ForgetBefore) -> Reply<u64> {
        let before = Some(match horizon {
            ForgetBefore::Revision(revision) => Before::BeforeRevision(revision),
            ForgetBefore::Time(time) => Before::BeforeTime(time),
        });
        Ok(self.call(&proto::ForgetRequest { before })?.oldest_resumable_revision)
    }

    pub fn check(&self, asked: &[String], view: &View) -> Reply<proto::CheckResponse> {
        self.check_view_support(view)?;
        let request = proto::CheckRequest {
            literals: literals(asked),
            context: literals(&view.context),
            without: literals(&view.without),
            at_revision: view.at_revision,
            at_time: view.at_time,
            allow_stale: view.allow_stale,
            check_names: true,
        };
        self.call(&request)
    }

    pub fn query(
        &self,
        pattern: Option<String>,
        include_undecided: bool,
        view: View,
        warn: Warn,
    ) -> impl Iterator<Item = Reply<Page<proto::Conclusion>>> {
        pages(move |page_token| {
            self.check_view_support(&view)?;
            let request = proto::QueryRequest {
                pattern: pattern.clone().map(proto::Literal::from_text),
                page_size: PAGE_SIZE,
                page_token,
                include_undecided,
                context: literals(&view.context),
                without: literals(&view.without),
                at_revision: view.at_revision,
                at_time: view.at_time,
                allow_stale: view.allow_stale,
                check_names: true,
            };
            let reply = self.call(&request)?;
            report_warnings(reply.warnings, warn);
            Ok((
                Page { revision: Some(reply.revision), items: reply.conclusions },
                reply.next_page_token,
            ))
        })
    }

    /// Returns all rows in one reply. `query` gives the body, the parameters, the columns and the order.
    pub fn select(
        &self,
        query: proto::SelectRequest,
        view: &View,
        warn: Warn,
    ) -> Reply<proto::SelectResponse> {
        self.check_without_support(view)?;
        let mut request = proto::SelectRequest {
            page_size: u32::MAX,
            page_token: String::new(),
            context: literals(&view.context),
            without: literals(&view.without),
            at_revision: view.at_revision,
            at_time: view.at_time,
            allow_stale: view.allow_stale,
            check_names: true,
            ..query
        };
        let mut rows = Vec::new();
        loop {
            let mut reply = self.call(&request)?;
            report_warnings(mem::take(&mut reply.warnings), warn);
            rows.append(&mut reply.rows);
            if reply.next_page_token.is_empty() {
                return Ok(proto::SelectResponse { rows, ..reply });
            }
            request.page_token = reply.next_page_token;
        }
    }

    /// Returns the revision and the explanation. The explanation has a first node, and all its
    /// indexes are valid.
    pub fn explain(
        &self,
        asked: &ExplainTarget,
        options: Options,
        view: &View,
        warn: Warn,
    ) -> Reply<(u64, Explanation)> {
        self.check_view_support(view)?;
        let request = proto::ExplainRequest {
            literal: Some(match asked {
                ExplainTarget::Literal(literal) => literal.into(),
                ExplainTarget::Pattern(pattern) => proto::Literal::from_text(pattern.to_string()),
            }),
            context: literals(&view.context),
            without: literals(&view.without),
            at_revision: view.at_revision,
            at_time: view.at_time,
            allow_stale: view.allow_stale,
            check_names: true,
            all_supports: options.all_supports,
            max_literals: options.max_literals.try_into().unwrap_or(u32::MAX),
        };
        let reply = self.call(&request)?;
        report_warnings(reply.warnings, warn);
        let explanation = required(reply.explanation.and_then(Explanation::decode))?;
        if !has_valid_indexes(&explanation) {
            return Err(ClientError::malformed_reply("an index is out of bounds"));
        }
        Ok((reply.revision, explanation))
    }

    /// Yields whole revisions only: a revision that spans pages is joined.
    pub fn history(
        &self,
        patterns: &[String],
        after_revision: Option<u64>,
    ) -> impl Iterator<Item = Reply<Page<proto::Revision>>> {
        let mut unfinished: Option<proto::Revision> = None;
        pages(move |page_token| {
            let request = proto::HistoryRequest {
                patterns: literals(patterns),
                after_revision,
                page_size: 0,
                page_token,
            };
            let reply = self.call(&request)?;
            let mut items = Vec::new();
            for entry in reply.revisions {
                let entry = match unfinished.take() {
                    Some(start) => joined(start, entry),
                    None => entry,
                };
                match entry.partial {
                    true => unfinished = Some(entry),
                    false => items.push(entry),
                }
            }
            Ok((Page { revision: None, items }, reply.next_page_token))
        })
    }

    pub fn theories(&self) -> impl Iterator<Item = Reply<Page<proto::Theory>>> {
        pages(|page_token| {
            let request = proto::ListTheoriesRequest { page_token };
            let reply = self.call(&request)?;
            Ok((Page { revision: None, items: reply.theories }, reply.next_page_token))
        })
    }

    pub fn predicates(&self) -> impl Iterator<Item = Reply<Page<proto::Predicate>>> {
        pages(|page_token| {
            let request = proto::ListPredicatesRequest { page_token, include_on_demand: false };
            let reply = self.call(&request)?;
            Ok((
                Page { revision: Some(reply.revision), items: reply.predicates },
                reply.next_page_token,
            ))
        })
    }

    pub fn facts(
        &self,
        request: proto::ListFactsRequest,
    ) -> impl Iterator<Item = Reply<Page<proto::AssertedFact>>> {
        pages(move |page_token| {
            let reply = self.call(&proto::ListFactsRequest { page_token, ..request.clone() })?;
            Ok((Page { revision: Some(reply.revision), items: reply.facts }, reply.next_page_token))
        })
    }

    pub fn instances(&self, rule: String) -> impl Iterator<Item = Reply<Page<proto::Instance>>> {
        pages(move |page_token| {
            let request = proto::ListInstancesRequest {
                rule: rule.clone(),
                page_size: PAGE_SIZE,
                page_token,
            };
            let reply = self.call(&request)?;
            Ok((
                Page { revision: Some(reply.revision), items: reply.instances },
                reply.next_page_token,
            ))
        })
    }

    /// Returns a theory's status and the text that is in force, now or at a revision.
    pub fn theory(&self, name: String, at_revision: Option<u64>) -> Reply<(proto::Theory, String)> {
        if at_revision.is_some() {
            self.require_without("to show a former text", "upgrade it")?;
        }
        let mut whole = proto::GetTheoryResponse::default();
        for piece in self.stream(proto::GetTheoryRequest { name, at_revision })? {
            whole.append(piece?);
        }
        Ok((required(whole.theory)?, whole.text))
    }

    /// Sends a write again if its reply is lost. The request id makes the repeat safe.
    fn retry_write(&self, send: impl Fn() -> Reply<Option<proto::Commit>>) -> Reply<proto::Commit> {
        let mut reply = send();
        for pause in RETRY_PAUSES {
            // With several nodes, the connection has already repeated the call.
            if self.0.has_several_nodes()
                || !reply.as_ref().is_err_and(ClientError::is_interruption)
            {
                break;
            }
            thread::sleep(pause);
            if self.keeps_history().unwrap_or(false) {
                // A transient refusal does not show whether the first attempt took effect, so the
                // first error is kept.
                reply = match send() {
                    Err(error) if error.is_transient() => reply,
                    answer => answer,
                };
            }
        }
        required(reply.map_err(ClientError::for_write)?)
    }
}

fn encode(message: &impl Message) -> Bytes {
    message.encode_to_vec().into()
}

fn decode<M: Message + Default>(bytes: Bytes) -> Reply<M> {
    M::decode(bytes).map_err(ClientError::malformed_reply)
}

fn single(message: &Bytes) -> BoxStream<'static, Bytes> {
    stream::iter([message.clone()]).boxed()
}

fn required<T>(field: Option<T>) -> Reply<T> {
    field.ok_or_else(|| ClientError::malformed_reply("a field is missing"))
}

fn report_warnings(warnings: Vec<proto::Diagnostic>, warn: Warn) {
    warn(&Vec::from_iter(warnings.into_iter().map(Into::into)));
}

/// Fetches each page as it is needed. `fetch` takes a page token and also returns the next.
fn pages<T>(
    mut fetch: impl FnMut(String) -> Reply<(Page<T>, String)>,
) -> impl Iterator<Item = Reply<Page<T>>> {
    let mut token = Some(String::new());
    iter::from_fn(move || {
        Some(fetch(token.take()?).map(|(page, next)| {
            token = Some(next).filter(|next| !next.is_empty());
            page
        }))
    })
}

fn joined(mut start: proto::Revision, rest: proto::Revision) -> proto::Revision {
    start.asserted.extend(rest.asserted);
    start.retracted.extend(rest.retracted);
    start.rescheduled.extend(rest.rescheduled);
    start.changes.extend(rest.changes);
    proto::Revision { partial: rest.partial, ..start }
}

fn has_valid_indexes(Explanation { nodes, rules, .. }: &Explanation) -> bool {
    let step_fits = |step: &Step| {
        let mut mentioned = step.findings.iter().flat_map(|it| it.nodes.iter().chain(&it.unproved));
        step.rule < rules.len() && mentioned.all(|&node| node < nodes.len())
    };
    let node_fits = |Node { steps, attacks, preferred, .. }: &Node| {
        steps
            .iter()
            .chain(preferred)
            .chain(attacks.iter().map(|attack| &attack.step))
            .all(step_fits)
            && attacks.iter().filter_map(|attack| attack.rival).all(|rival| rival < steps.len())
    };
    !nodes.is_empty() && nodes.iter().all(node_fits)
}
